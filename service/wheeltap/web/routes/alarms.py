"""Polling alarms, and acting on them."""

import asyncio
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import StreamingResponse

from wheeltap import clock
from wheeltap.domain.alarms import Alarm, AlarmKind, Verdict
from wheeltap.domain.errors import BadInputError
from wheeltap.domain.records import Command, Feedback, Repair
from wheeltap.domain.times import SECOND, Micros, parse_instant, rfc3339
from wheeltap.store.alarm_actions import (
    Acknowledge,
    AlarmAction,
    GiveVerdict,
    MarkRepaired,
    Snooze,
    is_repaired,
)
from wheeltap.web import schemas
from wheeltap.web.alarm_export import alarms_as_csv
from wheeltap.web.bodies import BulkAction, Judgement, Remark, SnoozeOrder
from wheeltap.web.context import Id, Name, actor_of, answer, node_of
from wheeltap.web.filters import WantedAlarms

router = APIRouter(prefix="/v1", tags=["alarms"])

Cursor = Annotated[str | None, Query(pattern=r"^[0-9]{1,18}$")]

_LEARNING_KINDS = (AlarmKind.APU_ANOMALY, AlarmKind.RECURRING_FAULT)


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
async def acknowledge_alarm(request: Request, id: Id, remark: Remark | None = None) -> Response:
    return await _act_on_one(request, id, Acknowledge(*_signed(request, remark)))


@router.post("/alarms/{id}/feedback", response_model=schemas.AlarmSchema)
async def judge_alarm(request: Request, id: Id, judgement: Judgement) -> Response:
    """Confirm or dismiss. The monitor learns from those on `apu_anomaly` and `recurring_fault`."""
    action = GiveVerdict(*_signed(request, judgement), judgement.verdict)
    return await _act_on_one(request, id, action)


@router.post("/alarms/{id}/snooze", response_model=schemas.AlarmSchema)
async def snooze_alarm(request: Request, id: Id, order: SnoozeOrder) -> Response:
    """Take it off the work list until a time, or until it becomes critical."""
    action = Snooze(*_signed(request, order), _future(request, order.until))
    return await _act_on_one(request, id, action)


@router.post("/alarms/{id}/repair", response_model=schemas.AlarmSchema)
async def repair_alarm(request: Request, id: Id, remark: Remark | None = None) -> Response:
    """Close it as repaired. The monitor then checks the repair, and tells in `details.repair`."""
    return await _act_on_one(request, id, MarkRepaired(*_signed(request, remark)))


@router.post("/alarms/actions", response_model=schemas.Items[schemas.AlarmSchema])
async def act_on_alarms(request: Request, order: BulkAction) -> Response:
    """Do one thing to several alarms. If any id is unknown, nothing is done."""
    signed = _signed(request, order)
    action = {
        "ack": Acknowledge(*signed),
        "confirm": GiveVerdict(*signed, Verdict.CONFIRMED),
        "dismiss": GiveVerdict(*signed, Verdict.DISMISSED),
        "snooze": Snooze(*signed, _future(request, order.until)),
        "repair": MarkRepaired(*signed),
    }[order.action]
    return answer({"items": await _act(request, list(dict.fromkeys(order.ids)), action)})


def _signed(request: Request, remark: Remark | None) -> tuple[str, str]:
    remark = remark or Remark()
    return actor_of(request, remark.by), remark.note


def _future(request: Request, until: str | None) -> Micros | None:
    if until is None:
        return None
    instant = parse_instant(until, ZoneInfo(node_of(request).settings.timezone))
    if instant <= (now := clock.now()):
        raise BadInputError(
            f"a snooze must end in the future, but {rfc3339(instant)} has passed: "
            f"it is now {rfc3339(now - now % SECOND)}"
        )
    return instant


async def _act_on_one(request: Request, id: str, action: AlarmAction) -> Response:
    (alarm,) = await _act(request, [id], action)
    return answer(alarm)


async def _act(request: Request, ids: list[str], action: AlarmAction) -> list[dict[str, Any]]:
    """The log comes first, so that the store never shows what a monitor will not hear of."""
    node = node_of(request)
    alarms = await asyncio.to_thread(node.store.alarms.get_all, ids)
    await asyncio.gather(
        *(
            node.intake.command(alarm["train_id"], command)
            for alarm in alarms
            if (command := _command_for(alarm, action))
        )
    )
    return await asyncio.to_thread(node.store.alarms.act, ids, action)


def _command_for(alarm: dict[str, Any], action: AlarmAction) -> Command | None:
    """What the train's monitor must be told."""
    if isinstance(action, GiveVerdict) and alarm["kind"] in _LEARNING_KINDS:
        return Feedback(alarm["id"], action.verdict.value, action.note)
    if isinstance(action, MarkRepaired) and not is_repaired(alarm):
        return Repair(alarm["id"], action.note, action.actor, Alarm.from_json(alarm))
    return None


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
