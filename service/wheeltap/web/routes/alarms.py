"""Polling alarms, and acting on them."""

import asyncio
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import StreamingResponse

from wheeltap.domain.alarms import AlarmKind
from wheeltap.domain.records import Feedback
from wheeltap.web import schemas
from wheeltap.web.alarm_export import alarms_as_csv
from wheeltap.web.bodies import Judgement, Remark
from wheeltap.web.context import Id, Name, actor_of, answer, node_of
from wheeltap.web.filters import WantedAlarms

router = APIRouter(prefix="/v1", tags=["alarms"])

Cursor = Annotated[str | None, Query(pattern=r"^[0-9]{1,18}$")]


@router.get("/alarms", response_model=schemas.AlarmPageSchema)
def list_alarms(
    request: Request,
    wanted: WantedAlarms,
    after: Cursor = None,
    order: Literal["oldest", "newest"] = "oldest",
    before: Cursor = None,
    limit: Annotated[int, Query(ge=1, le=10_000)] = 500,
) -> Response:
    """Alarms by their last change. Pass `cursor` back as `after` to miss no change.

    To browse, ask for `order=newest`, and page on with the last item's `change` as `before`.
    """
    alarms = node_of(request).store.alarms
    if order == "newest":
        page = alarms.newest(wanted, int(before) if before else None, limit)
    else:
        page = alarms.changed(wanted, int(after or 0), limit)
    return answer({"items": page.items, "cursor": str(page.cursor), "more": page.more})


@router.get("/alarms.csv", response_class=Response, responses={200: {"content": {"text/csv": {}}}})
def export_alarms(request: Request, wanted: WantedAlarms) -> Response:
    rows = alarms_as_csv(node_of(request).store.alarms, wanted)
    headers = {"content-disposition": 'attachment; filename="alarms.csv"'}
    return StreamingResponse(rows, media_type="text/csv", headers=headers)


@router.get("/alarms/{id}", response_model=schemas.AlarmSchema)
def show_alarm(request: Request, id: Id) -> Response:
    return answer(node_of(request).store.alarms.get(id))


@router.post("/alarms/{id}/ack", response_model=schemas.AlarmSchema)
def acknowledge_alarm(request: Request, id: Id, remark: Remark | None = None) -> Response:
    remark = remark or Remark()
    alarms = node_of(request).store.alarms
    return answer(alarms.acknowledge(id, actor_of(request, remark.by), remark.note))


@router.post("/alarms/{id}/feedback", response_model=schemas.AlarmSchema)
async def judge_alarm(request: Request, id: Id, judgement: Judgement) -> Response:
    """Confirm or dismiss. The monitor learns from those on `apu_anomaly` and `recurring_fault`."""
    node = node_of(request)
    alarms = node.store.alarms
    verdict = judgement.verdict
    alarm = await asyncio.to_thread(alarms.get, id)
    if alarm["kind"] in (AlarmKind.APU_ANOMALY, AlarmKind.RECURRING_FAULT):
        await node.intake.command(alarm["train_id"], Feedback(id, verdict.value, judgement.note))
    who = actor_of(request, judgement.by)
    return answer(await asyncio.to_thread(alarms.record_verdict, id, verdict, who, judgement.note))


@router.get("/feedback", response_model=schemas.Items[schemas.TallySchema])
def tally_feedback(request: Request) -> Response:
    """The share of judged alarms that were confirmed, by kind."""
    return answer({"items": node_of(request).store.alarms.verdicts()})


@router.get("/actions", response_model=schemas.Items[schemas.ActionSchema])
def list_actions(
    request: Request,
    train_id: Name | None = None,
    limit: Annotated[int, Query(ge=1, le=10_000)] = 200,
) -> Response:
    """Who did what, newest first."""
    return answer({"items": node_of(request).store.actions.latest(train_id, limit)})
