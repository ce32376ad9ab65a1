"""`data_quality` alarms for what a logger sends: frozen rows, bad sensors and wrong units."""

import math
from dataclasses import dataclass, replace
from typing import Annotated, TypeAlias

from wheeltap.domain.alarms import Alarm, AlarmKind, Evidence, Severity
from wheeltap.domain.arrays import Floats
from wheeltap.domain.episodes import Episode, Finding
from wheeltap.domain.fleet import Component
from wheeltap.domain.levels import likely_unit
from wheeltap.domain.packing import State
from wheeltap.domain.signals import BAR
from wheeltap.domain.state import Stateful, StoredAs
from wheeltap.domain.times import HOUR, MINUTE, Micros, rfc3339
from wheeltap.methods.anomaly.notes import likely_units
from wheeltap.models.apu import tally
from wheeltap.models.apu.features import TERMS, FeatureLayout, Statistic
from wheeltap.models.apu.summaries import Summaries

MODEL_VERSION = "data-quality-1"

FROZEN = "frozen"
MISSING = "missing"
OUT_OF_RANGE = "out_of_range"
STUCK = "stuck"
UNIT = "unit"
# The time that a sensor's fault must add up to before it is raised.
_RAISED_AFTER = {MISSING: 15 * MINUTE, OUT_OF_RANGE: 2 * MINUTE, STUCK: 2 * MINUTE}
_CALM_TO_CLOSE = 15 * MINUTE
_LONGEST_REST = 2 * HOUR
_AT_ZERO_BETWEEN_RUNS = ("TP2", "DV_pressure", "Motor_current", "Flowmeter")
_MOST_NAMED = 8
_THE_UNIT = "the unit in brackets after the column's name, or in the fleet description"
_UNIT_RAISED_AFTER = 15 * MINUTE  # A guess from a few garbled readings does not last so long.

_Faults: TypeAlias = dict[tuple[str, str], tuple[float, float | None]]
"""By fault and signal: the share of a window's readings that it spoils, and the value shown."""


@dataclass(slots=True)
class _SensorFault(Stateful):
    """One fault of one sensor, from its first window until it has been gone for a while."""

    fault: str
    signal: str
    started_at: Micros
    ended_at: Micros = 0
    lasted: float = 0.0
    calm: float = 0.0
    value: float | None = None

    @property
    def is_raised(self) -> bool:
        return self.lasted >= _RAISED_AFTER[self.fault]

    @property
    def has_cleared(self) -> bool:
        """A sensor that is only wrong under load must not raise an alarm for each run."""
        may_rest = self.fault == OUT_OF_RANGE and self.signal in _AT_ZERO_BETWEEN_RUNS
        return self.calm >= (_LONGEST_REST if may_rest and self.is_raised else _CALM_TO_CLOSE)


class QualityAlarms(Stateful):
    """One episode for each kind of fault, however many sensors share it."""

    _ongoing: Annotated[list[_SensorFault], StoredAs("troubles")]
    _retired: tuple[str, ...] = ()
    _frozen_until: Micros = 0
    _unit_doubted_at: Micros | None = None
    _expected_late: dict[str, Micros]
    """Signals from a logger that lags, and until when each is therefore not missing."""

    def __init__(self, train_id: str, component: Component) -> None:
        self.episodes = {
            fault: Episode(train_id, AlarmKind.DATA_QUALITY, fault, component)
            for fault in (FROZEN, UNIT, *_RAISED_AFTER)
        }
        self._component = component
        self._ongoing = []
        self._expected_late = {}

    def inspect(self, summaries: Summaries) -> list[tuple[Micros, Alarm]]:
        """Each change, with the time at which it became known."""
        sums = summaries.sums[:, len(TERMS) :]
        windows = summaries.windows
        at_rest = not (self._ongoing or self._retired or self.episodes[FROZEN].is_open)
        changes = self._inspect_units(summaries)
        if at_rest and tally.are_sound(windows, summaries.sums, len(TERMS)):
            return changes
        suspect = (sums[:, :, tally.COUNT] == 0) | (sums[:, :, tally.REFUSED] > 0)
        rows = zip(summaries.starts.tolist(), windows.tolist(), strict=True)
        for row, (start, window) in enumerate(rows):
            end = start + summaries.layout.window
            alarms = self._inspect_logger(window, end)
            if span := window[tally.LIVE_SPAN]:
                faults = _faults(summaries.layout, sums[row], suspect[row].nonzero()[0].tolist())
                alarms += self._inspect_sensors(summaries.layout, faults, start, span)
            changes += [(end, alarm) for alarm in alarms]
        return changes

    def expect_late(
        self, layout: FeatureLayout, until: dict[str, Micros], now: Micros
    ) -> list[Alarm]:
        """These signals are arriving after all, though too late to be judged live."""
        self._expected_late |= until
        found = [each for each in self._ongoing if each.fault == MISSING and each.signal in until]
        self._ongoing = [each for each in self._ongoing if each not in found]
        was_raised = any(each.is_raised for each in found)
        return self._report(layout, MISSING, now, now) if was_raised else []

    def retire_missing(self) -> list[Alarm]:
        """Stop expecting the signals that are missing, until they are seen again."""
        gone = [each for each in self._ongoing if each.fault == MISSING]
        self._ongoing = [each for each in self._ongoing if each.fault != MISSING]
        self._retired += tuple(each.signal for each in gone)
        return self.episodes[MISSING].resolve(max((each.ended_at for each in gone), default=0))

    def repair(self, fault: str, at: Micros) -> list[Alarm]:
        """The fault must show anew, and for as long as usual, to be raised again."""
        self._ongoing = [each for each in self._ongoing if each.fault != fault]
        if fault == UNIT:
            self._unit_doubted_at = None
        return self.episodes[fault].repair(at)

    def to_state(self) -> State:
        alarms = {fault: episode.to_state() for fault, episode in self.episodes.items()}
        return {"alarms": alarms} | super().to_state()

    def _restore(self, state: State) -> None:
        super()._restore({"unit_doubted_at": None} | state)
        for fault, episode in self.episodes.items():
            episode._restore(state["alarms"].get(fault))

    def _inspect_units(self, summaries: Summaries) -> list[tuple[Micros, Alarm]]:
        layout = summaries.layout
        episode = self.episodes[UNIT]
        if not (layout.levels.mistaken or self._unit_doubted_at):
            return []
        ends = summaries.starts + layout.window
        if not layout.levels.mistaken:
            self._unit_doubted_at = None
            return [(int(ends[0]), alarm) for alarm in episode.resolve(int(summaries.starts[0]))]
        since = self._unit_doubted_at = self._unit_doubted_at or int(summaries.starts[0])
        due = ends[ends >= since + _UNIT_RAISED_AFTER][:1].tolist()
        return [
            (now, alarm)
            for now in due
            for alarm in episode.report(_wrong_units(layout, self._component), since, now)
        ]

    def _inspect_logger(self, window: list[float], end: Micros) -> list[Alarm]:
        episode = self.episodes[FROZEN]
        if not window[tally.FROZEN]:
            return episode.resolve(self._frozen_until) if window[tally.LIVE_SPAN] else []
        self._frozen_until = end
        since = int(window[tally.FROZEN_SINCE])
        if episode.is_open:
            return []
        summary = (
            f"The logger is frozen: it has repeated the same readings since {rfc3339(since)}. "
            f"The {self._component.kind or 'component'} is not monitored meanwhile."
        )
        return episode.report(finding(FROZEN, summary), since, end)

    def _inspect_sensors(
        self, layout: FeatureLayout, faults: _Faults, start: Micros, span: float
    ) -> list[Alarm]:
        end = start + layout.window
        self._retired = tuple(name for name in self._retired if (MISSING, name) in faults)
        ongoing = {(each.fault, each.signal): each for each in self._ongoing}
        changed: dict[str, Micros] = {}
        for key, (share, value) in faults.items():
            is_lagging = key[0] == MISSING and start < self._expected_late.get(key[1], 0)
            if not (is_lagging or key[1] in self._retired):
                was_raised = key in ongoing and ongoing[key].is_raised
                present = ongoing.setdefault(key, _SensorFault(*key, start, value=value))
                present.lasted += share * span
                present.calm = 0.0
                present.ended_at = end
                if present.is_raised and not was_raised:
                    changed[present.fault] = end
        for key in [key for key in ongoing if key not in faults]:
            absent = ongoing[key]
            absent.calm += span
            # A slow sensor is absent from most windows; that is missing only if it lasts unbroken.
            if absent.has_cleared or (absent.fault == MISSING and not absent.is_raised):
                del ongoing[key]
                if absent.is_raised:
                    changed[absent.fault] = absent.ended_at
        self._ongoing = list(ongoing.values())
        return [
            alarm
            for fault, ended_at in changed.items()
            for alarm in self._report(layout, fault, ended_at, end)
        ]

    def _report(
        self, layout: FeatureLayout, fault: str, ended_at: Micros, now: Micros
    ) -> list[Alarm]:
        of_kind = [each for each in self._ongoing if each.fault == fault]
        raised = [each for each in of_kind if each.is_raised]
        if not raised:
            for each in of_kind:  # An earlier start would give the next alarm this one's id.
                each.started_at = max(each.started_at, ended_at)
            return self.episodes[fault].resolve(ended_at)
        named = ", ".join(each.signal for each in raised[:_MOST_NAMED])
        if len(raised) > _MOST_NAMED:
            named += f" and {len(raised) - _MOST_NAMED} more"
        summary = {
            MISSING: f"No values are arriving for {named}.",
            OUT_OF_RANGE: f"Values that no working sensor gives are arriving for {named}.",
            STUCK: f"Frozen on one value while the compressor cycles: {named}.",
        }[fault]
        if fault == OUT_OF_RANGE and any(_may_be_another_unit(layout, each) for each in raised):
            summary += f" If they are not in bar, give {_THE_UNIT}."
        if len(raised) < len(layout.signals):
            summary += " The other signals are still monitored."
        evidence = (_evidence(layout, each) for each in raised[:_MOST_NAMED])
        signals = tuple(map(self._component.own_evidence, evidence))
        started_at = min(each.started_at for each in raised)
        return self.episodes[fault].report(finding(fault, summary, signals), started_at, now)


def finding(fault: str, summary: str, signals: tuple[Evidence, ...] = ()) -> Finding:
    return Finding(Severity.WARNING, 1.0, summary, signals, MODEL_VERSION, {"fault": fault})


def _wrong_units(layout: FeatureLayout, part: Component) -> Finding:
    suggested = likely_units(layout, part)
    sentences = []
    for ours, likely in layout.levels.mistaken:
        names = [sensor.name for sensor in layout.sensors if sensor.unit == ours]
        assumed = part.signal(names[0])
        if assumed.name in suggested:
            doubt = f"look like {likely}, not {ours}, and are judged as that"
        else:
            doubt = f"are not those of a compressor in {assumed.unit}"
        sentences.append(f"The values of {', '.join(names)} {doubt}.")
    found = finding(UNIT, " ".join([*sentences, f"Give {_THE_UNIT}, and then re-baseline."]))
    return replace(found, details=found.details | {"units": suggested})


def _may_be_another_unit(layout: FeatureLayout, fault: _SensorFault) -> bool:
    """Such a gauge is out of range beside others that do read in bar."""
    return layout.unit(fault.signal) == BAR and likely_unit(fault.value or 0.0, BAR) != BAR


def _faults(layout: FeatureLayout, sums: Floats, suspects: list[int]) -> _Faults:
    faults: _Faults = {}
    for index in suspects:
        fields = sums[index].tolist()
        sensor = layout.sensors[index]
        refused = fields[tally.REFUSED]
        value = fields[tally.REFUSED_VALUE]
        if refused:
            low, high = layout.bounds[index]
            fault = STUCK if low <= value <= high else OUT_OF_RANGE
            share = refused / (refused + fields[tally.COUNT])
            faults[fault, sensor.name] = share, value if math.isfinite(value) else None
        else:
            faults[MISSING, sensor.name] = 1.0, None
    return faults


def _evidence(layout: FeatureLayout, fault: _SensorFault) -> Evidence:
    trailing = layout.index(fault.signal, Statistic.TRAILING)
    if trailing is None or not layout.is_apu:
        return Evidence(fault.signal, fault.value, None)
    typical = float(f"{layout.typical[trailing]:.3g}")
    return Evidence(fault.signal, fault.value, typical, layout.unit(fault.signal))
