"""`data_quality` alarms for what a logger sends: frozen rows, and sensors lost or out of range."""

import math
from dataclasses import dataclass
from typing import TypeAlias

from wheeltap.domain.alarms import Alarm, AlarmKind, Evidence, Severity
from wheeltap.domain.arrays import Floats
from wheeltap.domain.episodes import Episode, Finding
from wheeltap.domain.packing import State, fields_of
from wheeltap.domain.signals import APU_SIGNALS
from wheeltap.domain.times import MINUTE, Micros, rfc3339
from wheeltap.models.apu import tally
from wheeltap.models.apu.layout import TERMS, Layout
from wheeltap.models.apu.summaries import Summaries

MODEL_VERSION = "data-quality-1"

FROZEN, MISSING, OUT_OF_RANGE, STUCK = "frozen", "missing", "out_of_range", "stuck"
# The time that a sensor's fault must add up to before it is raised.
_PATIENCE = {MISSING: 15 * MINUTE, OUT_OF_RANGE: 2 * MINUTE, STUCK: 0}
_CALM_TO_CLOSE = 15 * MINUTE
_MOST_NAMED = 8

_Faults: TypeAlias = dict[tuple[str, str], tuple[float, float | None]]
"""By fault and signal: the share of a window's readings that it spoils, and the value shown."""


@dataclass(slots=True)
class _Trouble:
    """One fault of one sensor, from its first window until it has been gone for a while."""

    fault: str
    signal: str
    started_at: Micros
    ended_at: Micros = 0
    lasted: float = 0.0
    calm: float = 0.0
    value: float | None = None


class QualityAlarms:
    """One episode for each kind of fault, however many sensors share it."""

    def __init__(self, train_id: str, window: Micros, state: State | None = None) -> None:
        self._window = window
        self.episodes = {
            fault: Episode.from_state(
                state["alarms"][fault] if state else {}, train_id, AlarmKind.DATA_QUALITY, fault
            )
            for fault in (FROZEN, *_PATIENCE)
        }
        troubles = [_Trouble(**trouble) for trouble in (state["troubles"] if state else ())]
        self._troubles = {(trouble.fault, trouble.signal): trouble for trouble in troubles}
        self._retired: list[str] = state["retired"] if state else []
        self._frozen_until: Micros = state["frozen_until"] if state else 0

    def inspect(self, summaries: Summaries) -> list[tuple[Micros, Alarm]]:
        """Each change, with the time at which it became known."""
        sums, windows = summaries.sums[:, len(TERMS) :], summaries.windows
        suspect = (sums[:, :, tally.COUNT] == 0) | (sums[:, :, tally.REFUSED] > 0)
        at_rest = not (self._troubles or self._retired or self.episodes[FROZEN].is_open)
        if at_rest and not suspect.any() and not windows[:, tally.FROZEN].any():
            return []
        changes: list[tuple[Micros, Alarm]] = []
        for row, (start, window) in enumerate(
            zip(summaries.starts.tolist(), windows.tolist(), strict=True)
        ):
            end = start + self._window
            alarms = self._inspect_logger(window, end)
            if span := window[tally.LIVE_SPAN]:
                faults = _faults(summaries.layout, sums[row], suspect[row].nonzero()[0].tolist())
                alarms += self._inspect_sensors(summaries.layout, faults, start, span)
            changes += [(end, alarm) for alarm in alarms]
        return changes

    def retire_missing(self) -> list[Alarm]:
        """Stop expecting the signals that are missing, until they are seen again."""
        gone = [trouble for trouble in self._troubles.values() if trouble.fault == MISSING]
        for trouble in gone:
            self._retired.append(trouble.signal)
            del self._troubles[MISSING, trouble.signal]
        return self.episodes[MISSING].resolve(max((t.ended_at for t in gone), default=0))

    def to_state(self) -> State:
        return {
            "alarms": {fault: episode.to_state() for fault, episode in self.episodes.items()},
            "troubles": [fields_of(trouble) for trouble in self._troubles.values()],
            "retired": list(self._retired),
            "frozen_until": self._frozen_until,
        }

    def _inspect_logger(self, window: list[float], end: Micros) -> list[Alarm]:
        episode = self.episodes[FROZEN]
        if not window[tally.FROZEN]:
            return episode.resolve(self._frozen_until) if window[tally.LIVE_SPAN] else []
        self._frozen_until, since = end, int(window[tally.FROZEN_SINCE])
        if episode.is_open:
            return []
        summary = (
            f"The logger is frozen: it has repeated the same readings since {rfc3339(since)}. "
            "The compressor is not monitored meanwhile."
        )
        return episode.report(finding(FROZEN, summary), since, end)

    def _inspect_sensors(
        self, layout: Layout, faults: _Faults, start: Micros, span: float
    ) -> list[Alarm]:
        self._retired = [name for name in self._retired if (MISSING, name) in faults]
        changed: dict[str, Micros] = {}
        for key, (share, value) in faults.items():
            if key[1] not in self._retired:
                if trouble := self._troubles.get(key):
                    was_raised = _is_raised(trouble)
                else:
                    trouble, was_raised = _Trouble(*key, start, value=value), False
                self._troubles[key] = trouble
                trouble.lasted += share * span
                trouble.calm, trouble.ended_at = 0.0, start + self._window
                if _is_raised(trouble) and not was_raised:
                    changed[trouble.fault] = trouble.ended_at
        for key in [key for key in self._troubles if key not in faults]:
            trouble = self._troubles[key]
            trouble.calm += span
            # A slow sensor is absent from most windows; that is missing only if it lasts unbroken.
            if trouble.calm >= _CALM_TO_CLOSE or (key[0] == MISSING and not _is_raised(trouble)):
                del self._troubles[key]
                if _is_raised(trouble):
                    changed[trouble.fault] = trouble.ended_at
        return [
            alarm
            for fault, ended_at in changed.items()
            for alarm in self._report(layout, fault, ended_at, start + self._window)
        ]

    def _report(self, layout: Layout, fault: str, ended_at: Micros, now: Micros) -> list[Alarm]:
        raised = [t for t in self._troubles.values() if t.fault == fault and _is_raised(t)]
        if not raised:
            for trouble in self._troubles.values():
                if trouble.fault == fault:  # Its start would give the next alarm this one's id.
                    trouble.started_at = max(trouble.started_at, ended_at)
            return self.episodes[fault].resolve(ended_at)
        named = ", ".join(trouble.signal for trouble in raised[:_MOST_NAMED])
        if len(raised) > _MOST_NAMED:
            named += f" and {len(raised) - _MOST_NAMED} more"
        summary = {
            MISSING: f"No values are arriving for {named}.",
            OUT_OF_RANGE: f"Values that no working sensor gives are arriving for {named}.",
            STUCK: f"Frozen on one value while the compressor cycles: {named}.",
        }[fault]
        if len(raised) < len(layout.signals):
            summary += " The other signals are still monitored."
        signals = tuple(_evidence(trouble) for trouble in raised[:_MOST_NAMED])
        started_at = min(trouble.started_at for trouble in raised)
        return self.episodes[fault].report(finding(fault, summary, signals), started_at, now)


def finding(fault: str, summary: str, signals: tuple[Evidence, ...] = ()) -> Finding:
    return Finding(Severity.WARNING, 1.0, summary, signals, MODEL_VERSION, {"fault": fault})


def _faults(layout: Layout, sums: Floats, suspects: list[int]) -> _Faults:
    faults: _Faults = {}
    for index in suspects:
        fields, sensor = sums[index].tolist(), layout.sensors[index]
        refused, value = fields[tally.REFUSED], fields[tally.REFUSED_VALUE]
        if refused:
            fault = STUCK if sensor.low <= value <= sensor.high else OUT_OF_RANGE
            share = refused / (refused + fields[tally.COUNT])
            faults[fault, sensor.name] = share, value if math.isfinite(value) else None
        else:
            faults[MISSING, sensor.name] = 1.0, None
    return faults


def _is_raised(trouble: _Trouble) -> bool:
    return trouble.lasted >= _PATIENCE[trouble.fault]


def _evidence(trouble: _Trouble) -> Evidence:
    sensor = APU_SIGNALS.get(trouble.signal)
    if sensor is None:
        return Evidence(trouble.signal, trouble.value, None)
    return Evidence(sensor.name, trouble.value, sensor.typical, sensor.unit)
