"""A train as its partition's owner holds it: its monitor, loaded on demand, and its faults."""

import logging
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, fields
from functools import partial
from typing import Any

from wheeltap import clock, metrics
from wheeltap.domain.alarms import Alarm, AlarmState
from wheeltap.domain.errors import NewerFormatError, NotFoundError, UnavailableError
from wheeltap.domain.history import HistoryWindows
from wheeltap.domain.packing import pack, unpack
from wheeltap.domain.records import Delete, Maintenance, MaintenanceOver, Record, Refresh, Tick
from wheeltap.domain.results import Results
from wheeltap.domain.times import SECOND, Micros, parse_instant, rfc3339
from wheeltap.engine.model_cache import ModelCache
from wheeltap.log.base import Entry
from wheeltap.monitor.config import MonitorConfig
from wheeltap.monitor.coverage import ValueCounts
from wheeltap.monitor.train import TrainMonitor
from wheeltap.store import Store
from wheeltap.store.alarms import AlarmFilter
from wheeltap.store.partitions import Checkpoint
from wheeltap.store.trains import status_columns

_logger = logging.getLogger(__name__)

QUIET_BEFORE_A_TICK = 10 * SECOND
"""So that a tick does not give up on a gap while a logger is still emptying its buffer."""

_MAY_COME_FIRST = (Maintenance, MaintenanceOver)
"""A depot visit can be marked before a train has sent anything."""
_COUNTERS = {
    "readings": metrics.READINGS,
    "events": metrics.EVENTS,
    "duplicates": metrics.DUPLICATES,
    "late": metrics.LATE,
    **{each.name: metrics.VALUES.labels(each.name) for each in fields(ValueCounts)},
}


@dataclass(frozen=True, slots=True)
class EngineContext:
    """What all of a node's trains share."""

    store: Store
    models: ModelCache
    config: MonitorConfig


class TrainRuntime:
    """Restores one train's monitor, feeds it log entries, and contains its failures."""

    def __init__(
        self,
        train_id: str,
        wake_at: Micros | None = None,
        models: Mapping[str, str] | None = None,
        fault: str | None = None,
        description: str | None = None,
        *,
        exists: bool = False,
    ) -> None:
        self.train_id = train_id
        self.exists = exists
        """False once it is deleted. A command that was on its way does not bring it back."""
        self.must_be_erased = False
        self.backlog: list[Entry] = []
        """Entries published before a restart. They are replayed when the state is next needed,
        so that a large fleet is served again as soon as the log has been read."""
        self.corrections: list[Alarm] = []
        """To publish, so that the store's open alarms are the monitor's."""
        self.must_checkpoint = False
        """Replaying its log would not give its state: that was lost, or drew on stored history."""
        self._monitor: TrainMonitor | None = None
        self._position = -1
        self._wake_at = wake_at
        self._models = models
        self._fault = fault
        self._description = description
        """The digest of the fleet description under which its row was published."""
        self._heard_at = self._refreshed_at = clock.now()
        self._counts = dict.fromkeys(_COUNTERS, 0)

    def load(self, context: EngineContext) -> TrainMonitor:
        if self._monitor is None:
            self._monitor = self._restore(context)
            for entry in self.backlog:
                if entry.position > self._position:
                    self._apply(entry, context)
            self.backlog = []
            self._reconcile(self._monitor, context)
            status = self._monitor.status()
            self._counts = _counts_in(status)
        return self._monitor

    def take(self, entry: Entry, context: EngineContext, unpublished: Results) -> Results:
        self._heard_at = clock.now()
        return self._apply(entry, context, unpublished)

    def row(self, context: EngineContext) -> dict[str, Any]:
        """The train as the store should show it now."""
        monitor = self.load(context)
        status = monitor.status()
        for name, count in _counts_in(status).items():
            if count > self._counts[name]:
                _COUNTERS[name].inc(count - self._counts[name])
                self._counts[name] = count
        self._wake_at = monitor.wake_at()
        self._description = context.config.fleet.digest
        return status_columns(status) | {
            "id": self.train_id,
            "clock": monitor.clock,
            "wake_at": self._wake_at,
            "models": self._models,
            "fault": self._fault,
            "description": self._description,
        }

    def checkpoint(self, context: EngineContext) -> Checkpoint:
        state = pack(self.load(context).to_state())
        return Checkpoint(self.train_id, self._position, state)

    def start_afresh(self, context: EngineContext, because: str) -> TrainMonitor:
        _logger.error("train %r warms up afresh, because %s", self.train_id, because)
        self._note_fault(f"warming up afresh, because {because}")
        self._monitor = TrainMonitor(self.train_id, context.config)
        self._position = max([self._position, *(entry.position for entry in self.backlog)])
        self.backlog = []
        self.must_checkpoint = True
        with suppress(NotFoundError):
            self._monitor.carry_counts(context.store.trains.get(self.train_id))
        self._reconcile(self._monitor, context)
        return self._monitor

    def reminder(
        self, now: Micros, serving: Mapping[str, str], description: str | None
    ) -> Tick | Refresh | None:
        """The record, if any, that time, a model swap or an edited description calls for."""
        is_quiet = now - self._heard_at >= QUIET_BEFORE_A_TICK
        if is_quiet and self._wake_at is not None and self._wake_at <= now:
            self._heard_at = now
            return Tick()
        is_stale = self._models is not None and self._models != serving
        is_stale |= self._description != description
        if is_stale and now - self._refreshed_at >= 2 * SECOND:
            self._refreshed_at = now
            return Refresh()
        return None

    def _apply(
        self, entry: Entry, context: EngineContext, unpublished: Results | None = None
    ) -> Results:
        """`unpublished` is None for an entry whose results are in the store already."""
        monitor = self.load(context)
        self._position = entry.position
        record = None
        try:
            record = Record.decode(entry.encoded)
            if isinstance(record.payload, Delete):
                self.must_be_erased = unpublished is not None
                self.exists = False
                self._monitor = TrainMonitor(self.train_id, context.config)
                self._fault = None
            self.exists |= record.is_data or isinstance(record.payload, _MAY_COME_FIRST)
            if not self.exists:
                return Results()
            versions = context.models.versions(record.models.values())
            history = partial(self._read_history, context.store, unpublished or Results())
            results = monitor.apply(record, versions, history)
        except (UnavailableError, NewerFormatError):
            raise
        except Exception as error:  # One train's trouble must not stop the others.
            _logger.exception("train %r failed on entry %d", self.train_id, entry.position)
            self._note_fault(f"a record could not be processed: {error!r}")
            return monitor.give_up_on(record) if record else Results()
        for fault in monitor.faults:
            _logger.error("train %r: %s", self.train_id, fault)
            self._note_fault(fault)
        self._models = monitor.models_in_use(record.models)
        if unpublished is not None and record.is_data:
            metrics.RESULT_SECONDS.observe(max(clock.now() - record.received_at, 0) / SECOND)
        return results

    def _read_history(
        self, store: Store, unpublished: Results, component: str, start: Micros, end: Micros
    ) -> list[HistoryWindows]:
        """A replay would find the store changed, so a checkpoint goes with the results."""
        self.must_checkpoint = True
        stored = store.history.window_parts(self.train_id, component, start, end)
        return stored + unpublished.window_parts(component, start, end)

    def _reconcile(self, monitor: TrainMonitor, context: EngineContext) -> None:
        """They differ only if state or log was lost, or the settings changed before a replay."""
        wanted = AlarmFilter(AlarmState.OPEN, train_id=self.train_id)
        stored = {a["id"]: Alarm.from_json(a) for a in context.store.alarms.changed(wanted).items}
        held = {alarm.id: alarm for alarm in monitor.open_alarms()}
        self.corrections = [
            alarm
            for id_, alarm in held.items()
            if id_ not in stored or _as_described(alarm) != _as_described(stored[id_])
        ]
        if orphans := [alarm for id_, alarm in stored.items() if id_ not in held]:
            heard = context.store.trains.get(self.train_id)["clock"]
            end = parse_instant(heard) if heard else 0
            self.corrections += [alarm.resolved(end) for alarm in orphans]

    def _note_fault(self, fault: str) -> None:
        metrics.TRAIN_FAULTS.inc()
        self.exists = True
        self._fault = f"{rfc3339(clock.now() // SECOND * SECOND)}: {fault}"

    def _restore(self, context: EngineContext) -> TrainMonitor:
        saved = context.store.partitions.checkpoint(self.train_id)
        if saved is None:
            return TrainMonitor(self.train_id, context.config)
        self._position = saved.position
        try:
            state = unpack(saved.state, "the state")
            return TrainMonitor.from_state(state, self.train_id, context.config)
        except NewerFormatError:
            raise
        except (ValueError, LookupError, TypeError) as error:
            metrics.CHECKPOINTS_DAMAGED.inc()
            return self.start_afresh(context, f"its checkpoint is unreadable: {error}")


def _counts_in(status: dict[str, Any]) -> dict[str, int]:
    return {name: status["values"].get(name, status.get(name)) for name in _COUNTERS}


def _as_described(alarm: Alarm) -> tuple[object, ...]:
    return alarm.train_class, alarm.labels, alarm.component, alarm.details.get("codes")
