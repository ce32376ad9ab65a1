"""Trains and units: status, history, forecasts and commands. Any node answers for any train."""

import asyncio
import re
from contextlib import suppress
from typing import Annotated, Any
from zoneinfo import ZoneInfo

import numpy as np
from fastapi import APIRouter, Path, Query, Request, Response

from wheeltap.domain.alarms import Alarm, AlarmKind
from wheeltap.domain.batches import COMPRESSOR_LOAD, Series
from wheeltap.domain.errors import BadInputError, NotFoundError
from wheeltap.domain.fleet import Component
from wheeltap.domain.records import (
    Command,
    Delete,
    Maintenance,
    MaintenanceOver,
    Rebaseline,
    RemoveMeasurement,
)
from wheeltap.domain.signals import APU_SIGNALS
from wheeltap.domain.times import DAY, SECOND, Micros, parse_instant, rfc3339
from wheeltap.store.alarms import AlarmFilter
from wheeltap.web import schemas
from wheeltap.web.bodies import DepotVisit, NewNormal, Remark
from wheeltap.web.chart_rows import excursion_rows, series_rows, window_rows
from wheeltap.web.context import Id, Name, actor_of, answer, node_of
from wheeltap.web.filters import Classes

router = APIRouter(prefix="/v1", tags=["trains"])

_DELETION_SECONDS = 5.0

Limit = Annotated[int, Query(ge=1, le=20_000)]
Offset = Annotated[int, Query(ge=0, le=10**9)]
Search = Annotated[Name | None, Query(description="Part of an id, in any case.")]
Part = Annotated[int | None, Query(ge=1, description="By default the part that is fitted now.")]
ComponentName = Annotated[Name | None, Query(description="By default the first.")]
Start = Annotated[str | None, Query(description="By default a week before `end`.")]
End = Annotated[str | None, Query(description="By default the train's clock.")]


@router.get("/trains", response_model=schemas.FleetSchema)
def list_trains(
    request: Request, classes: Classes, q: Search = None, offset: Offset = 0, limit: Limit = 1000
) -> Response:
    """In the work list's order. Those with no alarm follow, by score."""
    return _fleet(request, q, offset, limit, classes, units=False)


@router.get("/units", response_model=schemas.FleetSchema)
def list_units(
    request: Request, classes: Classes, q: Search = None, offset: Offset = 0, limit: Limit = 1000
) -> Response:
    return _fleet(request, q, offset, limit, classes, units=True)


def _fleet(
    request: Request, q: str | None, offset: int, limit: int, classes: Classes, *, units: bool
) -> Response:
    node = node_of(request)
    page = node.store.trains.worst_first(
        q or "", offset, limit, units=units, classes=classes, serving=node.model_cache.serving
    )
    labels = {each.name: each.labels for each in node.settings.description.classes}
    items = [item | {"labels": labels.get(item["train_class"], {})} for item in page.items]
    return answer({"items": items, "total": page.total, "counts": page.counts})


@router.get("/trains/{id}", response_model=schemas.TrainSchema)
@router.get("/units/{id}", response_model=schemas.TrainSchema)
def show_status(request: Request, id: Id) -> Response:
    node = node_of(request)
    return answer(node.store.trains.get(id, node.model_cache.serving))


@router.get("/trains/{id}/history", response_model=schemas.HistorySchema)
def show_history(
    request: Request,
    id: Id,
    start: Start = None,
    end: End = None,
    points: Limit = 2000,
    component: ComponentName = None,
) -> Response:
    """The mean of each signal and the score, window by window, and the excursions among them."""
    node = node_of(request)
    part = node.store.trains.component(id, component)
    windows = node.store.history.windows(id, *_period(request, id, start, end), part["key"])
    window = round(part.get("window_seconds", 0) * SECOND) or node.settings.window
    rows = window_rows(Component.from_json(part).in_own_terms(windows), window, points)
    wanted = AlarmFilter(kind=AlarmKind.APU_ANOMALY, train_id=id, component=part["name"])
    alarms = [Alarm.from_json(each) for each in node.store.alarms.newest(wanted, limit=1000).items]
    return answer(rows | {"excursions": excursion_rows(windows, window, part["kind"], alarms)})


@router.get("/trains/{id}/events", response_model=schemas.Items[schemas.EventSchema])
def show_events(
    request: Request, id: Id, start: Start = None, end: End = None, limit: Limit = 2000
) -> Response:
    node = node_of(request)
    events = node.store.history.events_of(id, *_period(request, id, start, end), limit)
    codes = [node.settings.description.code(code).to_json() for code in events.codes]
    items = [
        {"timestamp": rfc3339(time)} | codes[index]
        for time, index in zip(events.times, events.code_indexes, strict=True)
    ]
    return answer({"items": items})


@router.get("/trains/{id}/compressor-load", response_model=schemas.Items[dict[str, Any]])
def show_compressor_load(request: Request, id: Id, limit: Limit = 2000) -> Response:
    """Each day's share of time under load."""
    node = node_of(request)
    node.store.trains.get(id)
    stored = node.store.history.series(COMPRESSOR_LOAD, node.settings.max_job_rows, id)
    return answer({"items": series_rows(stored.get(id, Series.empty()).take(slice(-limit, None)))})


@router.get("/units/{id}/measurements", response_model=schemas.MeasurementsSchema)
def show_measurements(request: Request, id: Id, limit: Limit = 2000, part: Part = None) -> Response:
    """Each signal under its own name. A lone one is also given as `value`."""
    series = _measurements(request, id, part)
    items = series_rows(series.take(slice(-limit, None)))
    return answer({"items": items, "signals": series.signals, "units": series.units})


@router.delete(
    "/units/{id}/measurements/{at}", status_code=202, response_model=schemas.AcceptedSchema
)
async def remove_measurement(
    request: Request,
    id: Id,
    at: Annotated[Name, Path(description="Its step, or its timestamp.")],
    signal: Annotated[Name | None, Query(description="By default every signal.")] = None,
    remark: Remark | None = None,
) -> Response:
    """Remove a measurement of the part that is fitted now. To correct one, send it again."""
    series = await asyncio.to_thread(_measurements, request, id, None)
    if series.timed:
        step = parse_instant(at, ZoneInfo(node_of(request).settings.timezone))
    elif re.fullmatch(r"-?[0-9]{1,16}", at):
        step = int(at)
    else:
        raise BadInputError(f"{id!r} is numbered by step, and {at!r} is not a whole number")
    row = series.take(series.steps == step)
    what = f"the {signal or 'measurement'} at {at if series.timed else f'step {step}'}"
    if not len(row) or (signal and not (row.has(signal) and np.isfinite(row.column(signal)[0]))):
        raise NotFoundError(f"{id!r} lacks {what}")
    removal = RemoveMeasurement(step, signal)
    return await _issue(request, id, removal, f"removed {what}", remark or Remark())


@router.get("/trains/{id}/forecasts", response_model=schemas.Items[schemas.ForecastSchema])
@router.get("/units/{id}/forecasts", response_model=schemas.Items[schemas.ForecastSchema])
def show_forecasts(request: Request, id: Id) -> Response:
    """The latest forecast of each model that serves it."""
    node = node_of(request)
    node.store.trains.get(id)
    return answer({"items": node.store.trains.forecasts(id, node.model_cache.serving)})


@router.get("/signals", response_model=schemas.Items[schemas.SignalSchema])
def list_signals() -> Response:
    """The APU signals that are known by name."""
    items = [
        {name: getattr(signal, name) for name in schemas.SignalSchema.model_fields}
        for signal in APU_SIGNALS.values()
    ]
    return answer({"items": items})


def _period(request: Request, id: str, start: str | None, end: str | None) -> tuple[Micros, Micros]:
    node = node_of(request)
    zone = ZoneInfo(node.settings.timezone)
    clock = node.store.trains.get(id)["clock"] or rfc3339(0)
    last = parse_instant(end or clock, zone)
    return parse_instant(start, zone) if start else last - 7 * DAY, last


def _measurements(request: Request, id: str, part: int | None) -> Series:
    node = node_of(request)
    latest = node.store.trains.get(id)["part"]
    if part is not None and part > latest:
        raise NotFoundError(f"{id!r} has no part {part}; its latest is part {latest}")
    return node.store.history.measurements_of(id, part or latest, node.settings.max_job_rows)


@router.post("/trains/{id}/maintenance", status_code=202, response_model=schemas.AcceptedSchema)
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


@router.post("/trains/{id}/rebaseline", status_code=202, response_model=schemas.AcceptedSchema)
async def rebaseline(request: Request, id: Id, order: NewNormal | None = None) -> Response:
    """What the train does from now on is its new normal."""
    node = node_of(request)
    if id not in node.intake.known_trains:
        await asyncio.to_thread(node.store.trains.get, id)
    order = order or NewNormal()
    if order.component is not None:
        await asyncio.to_thread(node.store.trains.component, id, order.component)
    return await _issue(
        request, id, Rebaseline(order.rewind, order.component), "re-baselined", order
    )


@router.delete("/trains/{id}", status_code=204, responses={202: {"model": schemas.AcceptedSchema}})
@router.delete("/units/{id}", status_code=204, responses={202: {"model": schemas.AcceptedSchema}})
async def delete_train(request: Request, id: Id, remark: Annotated[Remark, Query()]) -> Response:
    """Delete it with all its data. 202 means that the engine is busy, and will get to it."""
    node = node_of(request)
    if id not in node.intake.known_trains:
        await asyncio.to_thread(node.store.trains.get, id)
    accepted = await _issue(request, id, Delete(), "deleted", remark)
    node.intake.known_trains.discard(id)
    with suppress(TimeoutError):
        async with asyncio.timeout(_DELETION_SECONDS):
            while await asyncio.to_thread(node.store.trains.has, id):
                await asyncio.sleep(0.05)
        return Response(status_code=204)
    return accepted


async def _issue(
    request: Request, train_id: str, command: Command, action: str, remark: Remark
) -> Response:
    """Each command is a record in the train's log."""
    node = node_of(request)
    actor = actor_of(request, remark.by)
    await node.intake.command(train_id, command)
    await asyncio.to_thread(node.store.actions.record, actor, action, train_id, remark.note)
    return answer({"train_id": train_id, "action": action}, 202)
