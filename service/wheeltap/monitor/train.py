"""One train's monitor: (state, records) -> (state, results), with no clock, socket or file."""

from collections.abc import Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import TYPE_CHECKING, Annotated, Any, TypeAlias

import numpy as np

from wheeltap.domain import records
from wheeltap.domain.alarms import Alarm, AlarmKind, Verdict
from wheeltap.domain.batches import Events, Readings, Series
from wheeltap.domain.errors import NewerFormatError
from wheeltap.domain.history import HistoryReader, HistoryWindows, no_history
from wheeltap.domain.packing import State
from wheeltap.domain.records import Record
from wheeltap.domain.results import Results
from wheeltap.domain.state import Stateful, StoredAs
from wheeltap.domain.times import DAY, HOUR, SECOND, Micros, optional_rfc3339, rfc3339
from wheeltap.methods.anomaly.options import ApuConfig
from wheeltap.methods.forecaster import Recent
from wheeltap.monitor.component import ComponentMonitor
from wheeltap.monitor.components import ComponentSet
from wheeltap.monitor.config import MonitorConfig
from wheeltap.monitor.depot_visits import DepotVisits
from wheeltap.monitor.fault_codes import FaultCodes
from wheeltap.monitor.forecasters import ForecasterSet
from wheeltap.monitor.measurements import Measurements
from wheeltap.monitor.recent_events import RecentEvents
from wheeltap.monitor.recent_series import RecentSeries
from wheeltap.monitor.repair_check import ON_SERIES, code_of
from wheeltap.monitor.repairs import RepairChecks
from wheeltap.monitor.silence import SILENT
from wheeltap.monitor.translation import alarm_with_codes_named, forecast_with_codes_named
from wheeltap.monitor.upgrade import from_format_1

if TYPE_CHECKING:
    from wheeltap.methods.versions import ModelVersion

STATE_FORMAT = 2
LIVE_WITHIN = DAY
"""The wall clock counts for a train only while its newest data is this close to it."""
_KEEPS_UP_WITHIN = HOUR

_Models: TypeAlias = Mapping[str, "ModelVersion"]
_NO_MODELS: _Models = MappingProxyType({})
_TELL_TIME = (Readings, records.Tick)


class TrainMonitor(Stateful):
    """Applies one train's log records in order, and returns what each one changes."""

    _visits: DepotVisits
    _repairs: RepairChecks
    components: ComponentSet
    _derived_from: tuple[str, int] | None = None
    """The key of the component that the derived series come from, and its count of restarts."""
    _events: RecentEvents
    _fault_codes: FaultCodes
    _series: RecentSeries
    _measurements: Measurements
    _forecasters: Annotated[ForecasterSet, StoredAs("panel")]
    _received_at: Micros = 0
    _keeps_up: bool = False
    """Whether its newest data came as it was taken, so that its clock is the wall's."""

    def __init__(self, train_id: str, config: MonitorConfig) -> None:
        self.train_id = train_id
        self._config = config
        self._class = config.fleet.class_of(train_id)
        self._visits = DepotVisits()
        self._repairs = RepairChecks()
        self.components = ComponentSet(train_id, config, self._visits, self._repairs)
        self._events = RecentEvents()
        self._fault_codes = FaultCodes(train_id, config.fleet)
        self._series = RecentSeries()
        self._measurements = Measurements()
        self._forecasters = ForecasterSet(train_id)
        self.faults: list[str] = []
        """What went wrong in the forecasters during the last `apply`."""

    @property
    def clock(self) -> Micros | None:
        """The newest timestamp that the train has sent."""
        return max(self.components.newest or 0, self._events.newest or 0) or None

    def models_in_use(self, named: Mapping[str, str]) -> Mapping[str, str] | None:
        """Given those that the last record named; None if no model could concern this train."""
        if not (len(self._events.events) or self._series.by_name or self._measurements.by_name()):
            return None
        return dict.fromkeys(self._forecasters.active_slots(), "") | dict(named)

    def open_alarms(self) -> list[Alarm]:
        owners = (self.components, self._forecasters, self._fault_codes)
        held = [self._translated(alarm) for each in owners for alarm in each.open_alarms()]
        return self._repairs.as_published(held)

    def apply(
        self, record: Record, models: _Models = _NO_MODELS, history: HistoryReader = no_history
    ) -> Results:
        """`models` holds, by id, the versions that the record names.

        `history` gives back the windows of all earlier results. Only late values call on it.
        """
        self._received_at = max(self._received_at, record.received_at)
        results = self._catch_up(record.received_at, history)
        clock = self.clock
        results += self._take(record, _including(results, history))
        if self.clock != clock:
            self._keeps_up = record.received_at - (self.clock or 0) <= _KEEPS_UP_WITHIN
        results.alarms += self._notice_silence(record)
        self._conclude(results)
        is_live = self._is_live(record.received_at)
        self._events.move_clock(record.received_at - self._config.reorder_hold if is_live else None)
        results.alarms += self._fault_codes.update(
            self._events, self.clock or 0, record.received_at
        )
        self.faults = []
        if record.models or self._forecasters.active_slots():
            results += self._forecast(record, models, results)
        self._repairs.observe_events(self._events, self._visits)
        self._repairs.observe_forecasts(self._forecasters.sound_at)
        self._events.trim()
        self._series.trim(results)
        self._measurements.trim()
        return self._translate(results)

    def give_up_on(self, record: Record) -> Results:
        """`apply` has failed on this record. Its values must not vanish in silence."""
        if not isinstance(record.payload, Readings):
            return Results()
        why = "the monitor failed on them, as the train's `fault` and the service's log explain"
        return self._translate(Results(self.components.give_up_on(record.payload, why)))

    def finish(self) -> Results:
        """No more data will come, as at the end of a replay."""
        results = Results()
        for component in self.components.all:
            results += component.finish()
        self._conclude(results)
        return self._translate(results)

    def wake_at(self) -> Micros | None:
        """When a tick would next have something to do."""
        wakes = [component.wake_at() for component in self.components.all]
        wakes.append(self._fault_codes.wake_at())
        live_until = self._expected_at() + LIVE_WITHIN
        next_hour = self._received_at - self._received_at % HOUR + HOUR
        excused = self._visits.excusing_silence()
        silences = [component.live.wake_at(excused) for component in self.components.all]
        for wake in (*silences, next_hour if len(self._events.events) else None):
            if wake is not None and max(wake, self._received_at) <= live_until:
                wakes.append(wake)
        return min((wake for wake in wakes if wake is not None), default=None)

    def status(self) -> dict[str, Any]:
        rows = self.components
        events = self._events
        measured = self._measurements.status()
        status: dict[str, Any] = rows.status() | {
            "train_class": self._class.name,
            "labels": dict(self._class.labels),
            "clock": optional_rfc3339(self.clock),
            "readings": rows.readings,
            "events": events.distinct,
            **{name: measured[name] for name in ("measurements", "corrections", "removed", "part")},
            "failed": measured["failed"],
            "duplicates": rows.duplicates + events.duplicates + measured["duplicates"],
            "late": rows.late + events.late + measured["late"],
            "maintenance": [
                {"start": rfc3339(start), "end": optional_rfc3339(end)}
                for start, end in self._visits.visits
            ],
        }
        status["notes"] = [*status["notes"], *measured["notes"]]
        if self._visits.includes(self._next_instant()):
            status["phase"] = "maintenance"
        return status

    def carry_counts(self, status: Mapping[str, Any]) -> None:
        """Go on counting from a published status, when the state behind it is lost."""
        self.components.carry_counts(dict(status))
        self._events.distinct = status["events"]
        self._measurements = Measurements(status.get("part", 1))
        self._measurements.counts["measurements"] = status["measurements"]

    def to_state(self) -> State:
        return {"format": STATE_FORMAT} | super().to_state()

    def _restore(self, state: State) -> None:
        if state["format"] > STATE_FORMAT:
            raise NewerFormatError(f"the state of {self.train_id!r} was saved by a later release")
        if state["format"] == 1:
            state = from_format_1(state, self.train_id, self._config)
        super()._restore({"repairs": self._repairs.to_state(), "keeps_up": False} | state)

    def _catch_up(self, now: Micros, history: HistoryReader) -> Results:
        """Any record tells the time, since a train that keeps sending something gets no tick."""
        results = Results()
        for place, component in enumerate(self.components.all):
            if (component.wake_at() or now + 1) > now:
                continue
            reviewed = component.review(now, history)
            if reviewed.late_windows and place == 0:
                reviewed += self._derive_again(component, reviewed, history)
            results += reviewed
            results += component.advance(now)
        return results

    def _derive_again(
        self, component: ComponentMonitor, reviewed: Results, history: HistoryReader
    ) -> Results:
        days = np.unique(np.concatenate([part.starts for part in reviewed.late_windows]) // DAY)
        results = Results()
        for run in np.split(days, np.flatnonzero(np.diff(days) > 1) + 1):
            period = (int(run[0]) * DAY, int(run[-1] + 1) * DAY - 1)
            parts = _including(reviewed, history)(component.component.key, *period)
            windows = component.component.in_own_terms(HistoryWindows.join(parts).between(*period))
            results += self._series.derive_again(windows, component.live.last_heard or 0)
        return results

    def _take(self, record: Record, history: HistoryReader) -> Results:
        results = Results()
        match record.payload:
            case Readings() as readings if len(readings):
                return self.components.receive(readings, record.received_at, history)
            case Events() as events:
                return self._events.add(events, record.received_at)
            case Series() | records.Preview() | records.RemoveMeasurement() as change:
                return self._measure(change, record.received_at)
            case records.Rebaseline(rewind, name):
                for component in self.components.all:
                    if name in (None, component.component.name):
                        results += component.rebaseline(rewind=rewind)
            case records.Repair() as repair:
                return self._repair(repair, record.received_at)
            case records.Feedback(alarm_id, verdict, note):
                for component in self.components.all:
                    results += component.live.feedback(alarm_id, Verdict(verdict), note)
            case records.Maintenance(start, end):
                self._visits.add(self._next_instant() if start is None else start, end)
                for component in self.components.all:
                    results += component.live.excuse_silence(record.received_at)
            case records.MaintenanceOver(end):
                self._visits.end(self._next_instant() if end is None else end, record.received_at)
        return results

    def _repair(self, repair: records.Repair, now: Micros) -> Results:
        """Begin its check, and have whatever raised the alarm forget its evidence."""
        open_alarms = self.open_alarms()
        alarm = next((each for each in open_alarms if each.id == repair.alarm_id), repair.alarm)
        if alarm is None or self._repairs.has(alarm.id):
            return Results()
        at = self._time_of_repair(alarm, now)
        slot = self._forecasters.slot_of(alarm)
        if not self._repairs.begin(alarm, repair, now, at, slot, open_alarms):
            return Results()
        if slot:
            return self._forecasters.repair(slot, at, self._all_series())
        if alarm.kind is AlarmKind.FAULT_CODE:
            self._fault_codes.repair(alarm.details["code"], at)
            return Results()
        return Results(self.components.repair(alarm, at))

    def _time_of_repair(self, alarm: Alarm, now: Micros) -> Micros:
        """In the time of the alarm's data. What a live train has yet to send is from before it."""
        if alarm.kind in ON_SERIES:
            own = self._all_series().values()
            clocks = [int(rows.steps[-1]) if rows.timed else now for rows in own if len(rows)]
        elif code_of(alarm):
            clocks = [self._events.clock or 0]
        else:
            clocks = [each.newest or 0 for each in self.components.behind(alarm)]
        is_silent = alarm.details.get("fault") == SILENT and alarm.ended_at is None
        return max([alarm.raised_at, *clocks, now if self._keeps_up or is_silent else 0])

    def _all_series(self) -> dict[str, Series]:
        return self._series.by_name | self._measurements.by_name()

    def _expected_at(self) -> Micros:
        """When the train was last heard, or its silent logger was said to be repaired."""
        repairs = [each.live.silence.repaired_at for each in self.components.all]
        return max([self.clock or 0, *repairs])

    def _measure(
        self, change: Series | records.Preview | records.RemoveMeasurement, now: Micros
    ) -> Results:
        measurements = self._measurements
        part = measurements.part
        revisions = measurements.revisions
        if isinstance(change, Series):
            results = measurements.add(change, now)
        elif isinstance(change, records.Preview):
            results = measurements.expect(change, now)
        else:
            results = measurements.remove(change)
        if measurements.part != part:
            results.alarms += self._forecasters.start_over(self._received_at)
        elif measurements.revisions != revisions:
            self._forecasters.revise()
        return results

    def _notice_silence(self, record: Record) -> list[Alarm]:
        """While new readings come, they tell the time: the logger may be catching up."""
        now = record.received_at
        clock = self.components.newest
        if clock is None or not isinstance(record.payload, _TELL_TIME):
            return []
        quiet = [each for each in self.components.all if not each.is_sending(now)]
        until = min(now, clock) if len(quiet) < len(self.components.all) else now
        return [
            alarm
            for each in quiet
            if not each.held_rows and abs(now - self._expected_at()) <= LIVE_WITHIN
            for alarm in each.live.advance(until, self._visits.excusing_silence()).alarms
        ]

    def _conclude(self, results: Results) -> None:
        """Tell of a silence once, and derive the slow series from the first component's windows."""
        results.alarms = self.components.without_repeated_silences(results.alarms)
        for first in self.components.all[:1]:
            source = (first.component.key, first.restarts)
            if self._derived_from not in (None, source):
                self._series.forget_derived()
            self._derived_from = source
            for windows in [each for each in results.windows if each.component == source[0]]:
                results += self._series.derive(first.component.in_own_terms(windows))

    def _translate(self, results: Results) -> Results:
        if results.alarms or results.forecasts:
            fleet = self._config.fleet
            results.alarms = list(map(self._translated, results.alarms))
            results.forecasts = [forecast_with_codes_named(f, fleet) for f in results.forecasts]
        results.alarms = self._repairs.publish(results.alarms)
        return results

    def _translated(self, alarm: Alarm) -> Alarm:
        alarm = alarm_with_codes_named(self.components.in_own_terms(alarm), self._config.fleet)
        return replace(alarm, train_class=self._class.name, labels=dict(self._class.labels))

    def _next_instant(self) -> Micros:
        newest = self.components.newest
        return 0 if newest is None else newest + 1

    def _is_live(self, now: Micros) -> bool:
        return abs(now - (self.clock or 0)) <= LIVE_WITHIN

    def _forecast(self, record: Record, models: _Models, taken: Results) -> Results:
        derived_from = {name: int(rows.steps[0]) for name, rows in taken.series if len(rows)}
        recent = Recent(
            events=self._events.believable,
            events_since=self._events.complete_since,
            clock=self._events.clock,
            sensors=self._series.sensors(),
            series=self._all_series(),
            received_at=self._received_at,
            fresh_from=derived_from | self._measurements.fresh_from,
            arrived=self._events.arrived,
            redated=self._events.redated,
        )
        results = Results(
            self._forecasters.withdraw_unserved(record, self.clock or record.received_at)
        )
        serving = [models[id_] for id_ in record.models.values() if id_ in models]
        for version in serving:
            try:
                results += self._forecasters.update(version, serving, recent)
            except Exception as error:  # One model's fault must not cost a leak alarm.
                self.faults.append(f"model {version.id} failed: {error!r}")
        return results


def _including(results: Results, history: HistoryReader) -> HistoryReader:
    return lambda *period: history(*period) + results.window_parts(*period)


def compile_loops() -> None:
    """Run each loop once at start, so that no train's first readings wait for the compiler."""
    seconds = np.arange(720)
    level = np.where(seconds < 480, seconds // 60 % 2, 100.0)
    readings = Readings.of(DAY + seconds * SECOND, {"level": level})
    monitor = TrainMonitor("", MonitorConfig(ApuConfig(warmup=4)))
    for rows in (slice(100, 700), slice(700, None), slice(100)):
        monitor.apply(Record("", readings.take(rows)))
    hours = np.arange(240)
    related = Readings.of(DAY + hours * HOUR, {"a": np.sin(hours), "b": 2 * np.sin(hours + 0.1)})
    TrainMonitor("", MonitorConfig(ApuConfig(HOUR, warmup=200))).apply(Record("", related))
