"""Compares alarms with a list of known failures."""

import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Self, TypeAlias

import numpy as np

from wheeltap.domain.alarms import Alarm, AlarmKind
from wheeltap.domain.arrays import Flags, Ints
from wheeltap.domain.times import DAY, HOUR, MINUTE, Micros, optional_rfc3339, rfc3339
from wheeltap.formats import Failure

GRACE: Micros = 2 * HOUR
"""An alarm that comes this close to a failure is not false."""

NOTICE: Micros = 2 * HOUR
"""A warning must have been open for this long when a failure begins."""

Span: TypeAlias = tuple[Micros, Micros]
"""From its start up to, but not including, its end."""


@dataclass(frozen=True, slots=True)
class FailureOutcome:
    """What became of one failure."""

    train_id: str
    start: Micros
    end: Micros
    raised_at: Micros | None
    """When the first alarm that overlaps it was raised; None if it was missed."""
    warned_at: Micros | None = None
    """When the `recurring_fault` alarm that warned of it was raised; None if there was none."""

    @property
    def delay_minutes(self) -> float | None:
        """Negative for an alarm that came before the listed start."""
        return None if self.raised_at is None else (self.raised_at - self.start) / MINUTE

    def to_json(self) -> dict[str, Any]:
        return {
            "train_id": self.train_id,
            "start": rfc3339(self.start),
            "end": rfc3339(self.end),
            "found": self.raised_at is not None,
            "raised_at": optional_rfc3339(self.raised_at),
            "delay_minutes": self.delay_minutes,
            "warned_at": optional_rfc3339(self.warned_at),
        }


@dataclass(slots=True)
class Scoring:
    """Counts that add up over trains. A ratio with nothing to divide by is None."""

    outcomes: list[FailureOutcome] = field(default_factory=list)
    false_alarm_ids: list[str] = field(default_factory=list)
    train_weeks: float = 0.0
    windows: int = 0
    failing_windows: int = 0
    alarmed_windows: int = 0
    alarmed_failing_windows: int = 0
    warned_weeks: float = 0.0
    """The part of `train_weeks` for which a `recurring_fault` was open."""

    def __iadd__(self, other: Self) -> Self:
        self.outcomes += other.outcomes
        self.false_alarm_ids += other.false_alarm_ids
        self.train_weeks += other.train_weeks
        self.windows += other.windows
        self.failing_windows += other.failing_windows
        self.alarmed_windows += other.alarmed_windows
        self.alarmed_failing_windows += other.alarmed_failing_windows
        self.warned_weeks += other.warned_weeks
        return self

    @property
    def found(self) -> int:
        return sum(outcome.raised_at is not None for outcome in self.outcomes)

    @property
    def warned(self) -> int:
        return sum(outcome.warned_at is not None for outcome in self.outcomes)

    @property
    def warning_share(self) -> float | None:
        """Read `warned` beside this, since a warning that is always open foresees everything."""
        return _ratio(self.warned_weeks, self.train_weeks)

    @property
    def false_alarms_per_week(self) -> float | None:
        return _ratio(len(self.false_alarm_ids), self.train_weeks)

    @property
    def precision(self) -> float | None:
        return _ratio(self.alarmed_failing_windows, self.alarmed_windows)

    @property
    def recall(self) -> float | None:
        return _ratio(self.alarmed_failing_windows, self.failing_windows)

    @property
    def f1(self) -> float | None:
        """Window by window: one hit earns no credit for the rest of a failure."""
        return _ratio(2 * self.alarmed_failing_windows, self.alarmed_windows + self.failing_windows)

    @property
    def median_delay_minutes(self) -> float | None:
        delays = [o.delay_minutes for o in self.outcomes if o.delay_minutes is not None]
        return statistics.median(delays) if delays else None

    def to_json(self) -> dict[str, Any]:
        return {
            "failures": len(self.outcomes),
            "found": self.found,
            "false_alarms": len(self.false_alarm_ids),
            "false_alarms_per_week": self.false_alarms_per_week,
            "precision": self.precision,
            "recall": self.recall,
            "f1": self.f1,
            "median_delay_minutes": self.median_delay_minutes,
            "warned": self.warned,
            "warning_share": self.warning_share,
            "train_weeks": self.train_weeks,
            "windows": self.windows,
            "outcomes": [outcome.to_json() for outcome in self.outcomes],
            "false_alarm_ids": self.false_alarm_ids,
        }


def score_train(
    train_id: str,
    alarms: Iterable[Alarm],
    failures: Iterable[Failure],
    starts: Ints,
    window: Micros,
    period: tuple[Micros | None, Micros | None] = (None, None),
) -> Scoring:
    """Score one train's anomalies and warnings over the part of `period` that its data spans.

    `starts` are those of the windows that had data, ascending. A failure that names no train is
    taken to be this one's.
    """
    if not len(starts):
        return Scoring()
    data_end = int(starts[-1]) + window
    begin = int(starts[0]) if period[0] is None else max(period[0], int(starts[0]))
    end = data_end if period[1] is None else min(period[1], data_end)
    if begin >= end:
        return Scoring()

    listed = [failure for failure in failures if failure.train_id in (None, train_id)]
    failing = [(failure.start, max(failure.end, failure.start + 1)) for failure in listed]
    near_failing = [(start - GRACE - 1, stop + GRACE + 1) for start, stop in failing]
    alarms = list(alarms)
    anomalies = [
        (alarm, (alarm.started_at, data_end if alarm.ended_at is None else alarm.ended_at))
        for alarm in alarms
        if alarm.kind is AlarmKind.APU_ANOMALY
    ]
    warnings = sorted(
        (alarm.raised_at, data_end if alarm.ended_at is None else alarm.ended_at)
        for alarm in alarms
        if alarm.kind is AlarmKind.RECURRING_FAULT
    )
    outcomes = [
        FailureOutcome(
            train_id,
            failure.start,
            failure.end,
            _first_raised(anomalies, span),
            next((on for on, off in warnings if on + NOTICE <= failure.start < off), None),
        )
        for failure, span in zip(listed, failing, strict=True)
        if _overlap(span, (begin, end))
    ]
    false_alarm_ids = [
        alarm.id
        for alarm, span in anomalies
        if _overlap(span, (begin, end)) and not any(_overlap(span, near) for near in near_failing)
    ]
    scored = starts[(starts + window > begin) & (starts < end)]
    is_failing = _touched(scored, window, failing)
    is_alarmed = _touched(scored, window, [span for _, span in anomalies])
    return Scoring(
        outcomes,
        false_alarm_ids,
        train_weeks=(end - begin) / (7 * DAY),
        windows=len(scored),
        failing_windows=int(is_failing.sum()),
        alarmed_windows=int(is_alarmed.sum()),
        alarmed_failing_windows=int((is_failing & is_alarmed).sum()),
        warned_weeks=_covered(warnings, begin, end) / (7 * DAY),
    )


def _covered(spans: Sequence[Span], begin: Micros, end: Micros) -> Micros:
    """How much of a period lies within any of these spans, which are in order and may overlap."""
    covered = 0
    for start, stop in spans:
        covered += max(min(stop, end) - max(start, begin), 0)
        begin = max(begin, stop)
    return covered


def _first_raised(anomalies: Sequence[tuple[Alarm, Span]], failure: Span) -> Micros | None:
    return min((alarm.raised_at for alarm, at in anomalies if _overlap(at, failure)), default=None)


def _overlap(one: Span, other: Span) -> bool:
    return one[0] < other[1] and other[0] < one[1]


def _touched(starts: Ints, window: Micros, spans: Iterable[Span]) -> Flags:
    touched = np.zeros(len(starts), bool)
    for start, end in spans:
        first, last = np.searchsorted(starts, [start - window + 1, end])
        touched[first:last] = True
    return touched


def _ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else None
