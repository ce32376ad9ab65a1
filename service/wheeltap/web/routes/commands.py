"""What an operator can tell a train's monitor. Each command is a record in the train's log."""

import asyncio
from zoneinfo import ZoneInfo

from fastapi import APIRouter, Request, Response

from wheeltap.domain.errors import BadInputError
from wheeltap.domain.records import Command, Maintenance, MaintenanceOver, Rebaseline
from wheeltap.domain.times import parse_instant
from wheeltap.web.bodies import DepotVisit, NewNormal, Remark
from wheeltap.web.context import Id, actor_of, answer, node_of
from wheeltap.web.schemas import Accepted

router = APIRouter(prefix="/v1", tags=["trains"])


@router.post("/trains/{id}/maintenance", status_code=202, response_model=Accepted)
async def mark_maintenance(request: Request, id: Id, visit: DepotVisit | None = None) -> Response:
    """Readings of a depot visit that have yet to be judged raise nothing and teach nothing."""
    visit = visit or DepotVisit()
    zone = ZoneInfo(node_of(request).settings.timezone)
    start, end = (None if t is None else parse_instant(t, zone) for t in (visit.start, visit.end))
    if start is not None and end is not None and end <= start:
        raise BadInputError("a visit's end must come after its start")
    if visit.ends_a_visit:
        return await _issue(request, id, MaintenanceOver(end), "ended maintenance", visit)
    return await _issue(request, id, Maintenance(start, end), "marked maintenance", visit)


@router.post("/trains/{id}/rebaseline", status_code=202, response_model=Accepted)
async def rebaseline(request: Request, id: Id, order: NewNormal | None = None) -> Response:
    """What the train does from now on is its new normal."""
    node = node_of(request)
    if id not in node.intake.known_trains:
        await asyncio.to_thread(node.store.trains.get, id)
    order = order or NewNormal()
    return await _issue(request, id, Rebaseline(order.rewind), "re-baselined", order)


async def _issue(
    request: Request, train_id: str, command: Command, action: str, remark: Remark
) -> Response:
    node, actor = node_of(request), actor_of(request, remark.by)
    await node.intake.command(train_id, command)
    await asyncio.to_thread(node.store.actions.record, actor, action, train_id, remark.note)
    return answer({"train_id": train_id, "action": action}, 202)
