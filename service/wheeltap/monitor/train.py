"""One train's monitor: (state, records) -> (state, results), with no clock, socket or file."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import TYPE_CHECKING, Annotated, Any, TypeAlias

from wheeltap.domain import records
from wheeltap.domain.alarms import Alarm, Verdict
from wheeltap.domain.batches import Events, Readings, Series
from wheeltap.domain.errors import NewerFormatError
from wheeltap.domain.packing import State
from wheeltap.domain.records import Record
from wheeltap.domain.results import Results
from wheeltap.domain.state import Stateful, StoredAs
from wheeltap.domain.times import DAY, HOUR, MINUTE, Micros, optional_rfc3339, rfc3339
from wheeltap.methods.anomaly.options import ApuConfig
from wheeltap.methods.forecaster import Recent
from wheeltap.monitor.apu import ApuMonitor
from wheeltap.monitor.depot_visits import DepotVisits
from wheeltap.monitor.forecasters import ForecasterSet
from wheeltap.monitor.measurements import Measurements
from wheeltap.monitor.recent_events import RecentEvents
from wheeltap.monitor.recent_series import RecentSeries
from wheeltap.monitor.sequencer import Sequencer

if TYPE_CHECKING:
    from wheeltap.methods.versions import ModelVersion

STATE_FORMAT = 2
LIVE_WITHIN = DAY
"""The wall clock counts for a train only while its newest data is this close to it."""

_Models: TypeAlias = Mapping[str, "ModelVersion"]
_NO_MODELS: _Models = MappingProxyType({})


@dataclass(frozen=True, slots=True)
class MonitorConfig:
    """How each train is monitored, in the service and in `replay`.

    Parameters
    ----------
    apu
        The settings of the compressor's anomaly detector.
    reorder_hold
        For how long, in microseconds, readings that follow a gap wait for the missing ones.

    Examples
    --------
    >>> from wheeltap import ApuConfig, MonitorConfig
    >>> hourly = MonitorConfig(ApuConfig(window=3_600_000_000, warmup=600))
    >>> hourly.apu.warmup
    600
    """

    apu: ApuConfig = field(default_factory=ApuConfig)
    reorder_hold: Micros = 15 * MINUTE


class TrainMonitor(Stateful):
    """Applies one train's log records in order, and returns what each one changes."""

    _sequencer: Sequencer
    _visits: DepotVisits
    _events: RecentEvents
    _series: RecentSeries
    _measurements: Measurements
    _forecasters: Annotated[ForecasterSet, StoredAs("panel")]
    _received_at: Micros = 0

    def __init__(self, train_id: str, config: MonitorConfig) -> None:
        self.train_id = train_id
        self._config = config
        self._sequencer = Sequencer(config.reorder_hold)
        self._visits = DepotVisits()
        self._apu = ApuMonitor(train_id, config.apu)
        self._events = RecentEvents()
        self._series = RecentSeries()
        self._measurements = Measurements()
        self._forecasters = ForecasterSet(train_id)
        self.faults: list[str] = []
        """What went wrong in the forecasters during the last `apply`."""

    @property
    def clock(self) -> Micros | None:
        """The newest timestamp that the train has sent."""
        return max(self._sequencer.newest or 0, self._events.newest or 0) or None

    def models_in_use(self, named: Mapping[str, str]) -> Mapping[str, str] | None:
        """Given those that the last record named; None if no model could concern this train."""
        if not (len(self._events.events) or self._series.by_name or self._measurements.by_name()):
            return None
        return dict.fromkeys(self._forecasters.active_slots(), "") | dict(named)

    def open_alarms(self) -> list[Alarm]:
        return self._apu.open_alarms() + self._forecasters.open_alarms()

    def apply(self, record: Record, models: _Models = _NO_MODELS) -> Results:
        """`models` holds, by id, the versions that the record names."""
        self._received_at = max(self._received_at, record.received_at)
        results = self._take(record)
        is_live = self._is_live(record.received_at)
        self._events.move_clock(record.received_at - self._config.reorder_hold if is_live else None)
        self.faults = []
        if record.models or self._forecasters.active_slots():
            results += self._forecast(record, models, results)
        self._events.trim()
        self._series.trim(results)
        self._measurements.trim()
        return results

    def finish(self) -> Results:
        """No more data will come, as at the end of a replay."""
        results = self._observe(self._sequencer.flush())
        results += self._apu.finish()
        return results

    def wake_at(self) -> Micros | None:
        """When a tick would next have something to do."""
        wakes = [self._sequencer.wake_at()]
        live_until = (self.clock or 0) + LIVE_WITHIN
        next_hour = self._received_at - self._received_at % HOUR + HOUR
        silence = self._apu.wake_at(self._visits.excusing_silence())
        for wake in (silence, next_hour if len(self._events.events) else None):
            if wake is not None and max(wake, self._received_at) <= live_until:
                wakes.append(wake)
        return min((wake for wake in wakes if wake is not None), default=None)

    def status(self) -> dict[str, Any]:
        sequencer = self._sequencer
        events = self._events
        measured = self._measurements.status()
        status: dict[str, Any] = self._apu.status() | {
            "clock": optional_rfc3339(self.clock),
            "readings": sequencer.distinct,
            "events": events.distinct,
            **{name: measured[name] for name in ("measurements", "corrections", "removed", "part")},
            "duplicates": sequencer.duplicates + events.duplicates + measured["duplicates"],
            "late": sequencer.late + events.late + measured["late"],
            "held": sequencer.held,
            "maintenance": [
                {"start": rfc3339(start), "end": optional_rfc3339(end)}
                for start, end in self._visits.visits
            ],
            "normal_bands": self._apu.normal_bands(),
        }
        status["notes"] = [*status["notes"], *measured["notes"]]
        if self._visits.includes(self._next_instant()):
            status["phase"] = "maintenance"
        return status

    def carry_counts(self, status: Mapping[str, Any]) -> None:
        """Go on counting from a published status, when the state behind it is lost."""
        self._sequencer.distinct = status["readings"]
        self._sequencer.duplicates = status["duplicates"]
        self._sequencer.late = status["late"]
        self._events.distinct = status["events"]
        self._measurements = Measurements(status.get("part", 1))
        self._measurements.counts["measurements"] = status["measurements"]

    def to_state(self) -> State:
        return {"format": STATE_FORMAT, "apu": self._apu.to_state()} | super().to_state()

    def _restore(self, state: State) -> None:
        if state["format"] > STATE_FORMAT:
            raise NewerFormatError(f"the state of {self.train_id!r} was saved by a later release")
        self._apu = ApuMonitor.from_state(state["apu"], self.train_id, self._config.apu)
        if "event_clock" in state:  # Format 1.
            state = state | {"events": state["events"] | {"clock": state["event_clock"]}}
        if "measurements" not in state:
            state = state | {"measurements": Measurements.converted(state["series"])}
        super()._restore(state)

    def _take(self, record: Record) -> Results:
        match record.payload:
            case Readings() as readings:
                release = self._sequencer.push(readings)
                if release.from_the_start:
                    self._start_readings_over()
                return self._observe(release.readings)
            case Events() as events:
                return self._events.add(events, record.received_at)
            case Series() | records.RemoveMeasurement() as change:
                return self._measure(change)
            case records.Tick():
                return self._tick(record.received_at)
            case records.Rebaseline(rewind):
                results = self._observe(self._sequencer.flush())
                results += self._rewind() if rewind else self._apu.rebaseline()
                return results
            case records.Feedback(alarm_id, verdict, note):
                return self._apu.feedback(alarm_id, Verdict(verdict), note)
            case records.Maintenance(start, end):
                self._visits.add(self._next_instant() if start is None else start, end)
                return self._apu.excuse_silence(record.received_at)
            case records.MaintenanceOver(end):
                self._visits.end(self._next_instant() if end is None else end, record.received_at)
        return Results()

    def _measure(self, change: Series | records.RemoveMeasurement) -> Results:
        measurements = self._measurements
        part = measurements.part
        revisions = measurements.revisions
        results = (
            measurements.add(change) if isinstance(change, Series) else measurements.remove(change)
        )
        if measurements.part != part:
            results.alarms += self._forecasters.start_over(self._received_at)
        elif measurements.revisions != revisions:
            self._forecasters.revise()
        return results

    def _rewind(self) -> Results:
        """Forget how far the readings had got, as after one with a wrong date."""
        end = self._next_instant()
        resolved = [alarm.resolved(end) for alarm in self._apu.open_alarms()]
        self._sequencer = self._sequencer.rewound()
        self._start_readings_over()
        return Results(resolved)

    def _start_readings_over(self) -> None:
        self._apu = ApuMonitor(self.train_id, self._config.apu)
        self._series.forget_derived()

    def _next_instant(self) -> Micros:
        newest = self._sequencer.newest
        return 0 if newest is None else newest + 1

    def _is_live(self, now: Micros) -> bool:
        return abs(now - (self.clock or 0)) <= LIVE_WITHIN

    def _observe(self, readings: Readings) -> Results:
        if not len(readings):
            return Results()
        results = self._apu.observe(self._visits.marked(readings), self._visits.excusing_silence())
        for windows in filter(len, results.windows):
            results += self._series.derive(windows)
        if results.alarms:
            self._sequencer.settle()
        return results

    def _tick(self, now: Micros) -> Results:
        results = self._observe(self._sequencer.expire(now))
        if self._is_live(now) and not self._sequencer.held:
            results += self._apu.advance(now, self._visits.excusing_silence())
        return results

    def _forecast(self, record: Record, models: _Models, taken: Results) -> Results:
        derived_from = {name: int(rows.steps[0]) for name, rows in taken.series if len(rows)}
        recent = Recent(
            events=self._events.believable,
            events_since=self._events.complete_since,
            clock=self._events.clock,
            sensors=self._series.sensors(),
            series=self._series.by_name | self._measurements.by_name(),
            received_at=self._received_at,
            fresh_from=derived_from | self._measurements.fresh_from,
            arrived=self._events.arrived,
            redated=self._events.redated,
        )
        results = Results(
            self._forecasters.withdraw_unserved(record, self.clock or record.received_at)
        )
        for version in (models[id_] for id_ in record.models.values() if id_ in models):
            try:
                results += self._forecasters.update(version, recent)
            except Exception as error:  # One model's fault must not cost a leak alarm.
                self.faults.append(f"model {version.id} failed: {error!r}")
        return results
