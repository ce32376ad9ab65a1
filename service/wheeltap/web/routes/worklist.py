"""The work list: which trains need what, most urgent first."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import APIRouter, Depends, Query, Request, Response

from wheeltap.store.alarms import AlarmFilter
from wheeltap.triage.urgency import Urgency
from wheeltap.triage.worklist import WorkItem, count_by_urgency, work_items
from wheeltap.web import work_schemas
from wheeltap.web.alarm_export import work_as_csv
from wheeltap.web.context import Name, answer, node_of
from wheeltap.web.filters import Classes

router = APIRouter(prefix="/v1", tags=["work list"])


@dataclass(frozen=True, slots=True)
class _Work:
    wanted: list[WorkItem]
    listed: list[WorkItem]
    snoozed: list[WorkItem]


def _work(
    request: Request,
    classes: Classes,
    train_id: Name | None = None,
    urgency: Annotated[list[Urgency] | None, Query(description="Repeat it for several.")] = None,
    snoozed: Annotated[bool, Query(description="List the snoozed rows instead.")] = False,
) -> _Work:
    node = node_of(request)
    alarms = node.store.alarms.standing(AlarmFilter(train_id=train_id, classes=classes))
    awake: list[WorkItem] = []
    asleep: list[WorkItem] = []
    for item in work_items(alarms, node.settings.description):
        (asleep if item.snoozed_until else awake).append(item)
    shown = asleep if snoozed else awake
    wanted = [item for item in shown if not urgency or item.rank.urgency in urgency]
    return _Work(wanted, awake, asleep)


Work = Annotated[_Work, Depends(_work)]


@router.get("/worklist", response_model=work_schemas.WorkListSchema)
def list_work(
    request: Request,
    work: Work,
    offset: Annotated[int, Query(ge=0, le=10**9)] = 0,
    limit: Annotated[int, Query(ge=1, le=20_000)] = 1000,
) -> Response:
    """One row for each train and fault, most urgent first."""
    fleet = node_of(request).settings.description
    return answer(
        {
            "items": [item.to_json(fleet) for item in work.wanted[offset : offset + limit]],
            "total": len(work.wanted),
            "counts": count_by_urgency(item.rank.urgency for item in work.listed),
            "snoozed": len(work.snoozed),
        }
    )


@router.get(
    "/worklist.csv", response_class=Response, responses={200: {"content": {"text/csv": {}}}}
)
def export_work(request: Request, work: Work) -> Response:
    """The whole work list, for a spreadsheet."""
    fleet = node_of(request).settings.description
    text = work_as_csv(item.to_json(fleet) for item in work.wanted)
    headers = {"content-disposition": 'attachment; filename="worklist.csv"'}
    return Response(text, media_type="text/csv", headers=headers)
