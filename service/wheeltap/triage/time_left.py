"""The time left before a growing fault becomes a failure, where a model has estimated it."""

from dataclasses import dataclass
from itertools import pairwise
from math import inf
from typing import Any

from wheeltap.domain.alarms import AlarmKind
from wheeltap.domain.times import DAY, HOUR, SECOND
from wheeltap.triage import ServedAlarm

_LONGEST_IN_HOURS = 3 * DAY


@dataclass(frozen=True, slots=True)
class TimeLeft:
    """An estimate and its interval, counted from the data that it rests on."""

    expected: float
    low: float
    high: float | None
    """None if the interval runs past the end of the forecast."""
    step: float | None
    """The microseconds in 1 of those numbers. None for a series that has no times."""
    until: str
    """What it counts down to, as the end of a sentence."""

    @property
    def soonest(self) -> float:
        """The interval's near end in microseconds, or infinity if that is not known."""
        return inf if self.step is None else self.low * self.step

    def to_json(self) -> dict[str, Any]:
        unit, scale = self._unit()
        expected = _rounded(self.expected * scale)
        low = _rounded(self.low * scale)
        high = None if self.high is None else _rounded(self.high * scale)
        spread = f"{low:g} or more" if high is None else f"{low:g} to {high:g}"
        text = f"About {expected:g} {unit.removesuffix('s') if expected == 1 else unit}"
        text += f" {self.until}" if low == high else f" ({spread}) {self.until}"
        return {"expected": expected, "low": low, "high": high, "unit": unit, "text": text}

    def _unit(self) -> tuple[str, float]:
        if self.step is None:
            return "steps", 1.0
        if self.step < DAY and self.expected * self.step < _LONGEST_IN_HOURS:
            return "hours", self.step / HOUR
        return "days", self.step / DAY


def time_left(alarm: ServedAlarm) -> TimeLeft | None:
    """None for a fault that is not seen to grow, or whose end has come."""
    estimate = _ESTIMATES.get(alarm["kind"])
    return estimate(alarm["details"]) if estimate else None


def _to_full_load(details: dict[str, Any]) -> TimeLeft | None:
    hours = details.get("hours_to_full_load")
    if not hours:
        return None
    interval = hours["low"], hours["high"]
    return TimeLeft(hours["expected"], *interval, HOUR, "until the compressor cannot keep up")


def _to_the_limit(details: dict[str, Any]) -> TimeLeft | None:
    crossing = details.get("crossing")
    if not crossing or not crossing["ahead"]:
        return None
    interval = crossing["earliest"], crossing["latest"]
    return TimeLeft(crossing["ahead"], *interval, _step(details), "to the limit")


def _of_life(details: dict[str, Any]) -> TimeLeft | None:
    if details.get("rul") is None:
        return None
    return TimeLeft(details["rul"], details["low"], details["high"], _step(details), "of life left")


def _to_the_event(details: dict[str, Any]) -> TimeLeft | None:
    """The median and the 80% interval of when the event comes, given that it does."""
    curve = [(at["within_hours"], at["probability"]) for at in details.get("distribution", ())]
    if not curve or not curve[-1][1]:
        return None
    low, median, high = (_quantile(curve, share) for share in (0.1, 0.5, 0.9))
    return TimeLeft(median, low, high, HOUR, "to the event, if it comes")


def _quantile(curve: list[tuple[float, float]], share: float) -> float:
    wanted = share * curve[-1][1]
    return next(
        start + (end - start) * (wanted - before) / (after - before)
        for (start, before), (end, after) in pairwise([(0.0, 0.0), *curve])
        if after >= wanted
    )


def _step(details: dict[str, Any]) -> float | None:
    seconds = details.get("step_seconds")
    return seconds * SECOND if seconds else None


def _rounded(amount: float) -> float:
    return round(amount) if amount >= 2 else round(amount, 1)


_ESTIMATES = {
    AlarmKind.APU_ANOMALY: _to_full_load,
    AlarmKind.DEGRADATION_LIMIT: _to_the_limit,
    AlarmKind.END_OF_LIFE: _of_life,
    AlarmKind.EVENT_WARNING: _to_the_event,
}
