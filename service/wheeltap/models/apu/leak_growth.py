"""Extrapolates a growing leak to the time when the compressor can no longer keep up."""

import math
import statistics
from dataclasses import dataclass

import numpy as np

from wheeltap.domain.arrays import Floats
from wheeltap.domain.state import Stateful
from wheeltap.domain.times import DAY, HOUR, Micros

FULL_LOAD = 0.9
"""From here on a compressor never unloads: at cut-out a leak loses a tenth more than on average."""

_FEWEST_HOURS = 4
_MOST_HOURS = 48
# Across a longer gap, a leak that widened once cannot be told from one that grows.
_LONGEST_GAP = DAY
_LONGEST_GAP_IN_WINDOWS = 4
# Passengers also move the share of time under load, and for hours on end.
_LEAST_LOAD = 0.4
_LEAST_RISE = 0.15
_LEAST_SWING = 0.06
_SWING_DEVIATIONS = 2.0
_LEAST_SLOPE_OF_A_HALF = 0.2  # Of the whole line's.


@dataclass(frozen=True, slots=True)
class HoursToFullLoad(Stateful):
    """An estimate and its interval."""

    expected: float
    low: float
    high: float
    counted_from: Micros


class LeakGrowth(Stateful):
    """An episode's share of time under load, hour by hour. A leak adds to it in proportion."""

    time_left: HoursToFullLoad | None = None
    _hours: Floats = np.empty((0, 3))
    """For each hour the number of samples, and the sums of their times and of their loads."""

    def add(self, start: Micros, end: Micros, load: float) -> None:
        """Take in a window, and estimate anew if an hour is complete. NaN withdraws the time."""
        if math.isnan(load):
            self.time_left = None
            return
        middle = (start + end) / 2 / HOUR
        sample = np.array([1.0, middle, load])
        earlier = self._hours[-_MOST_HOURS:]
        latest = earlier[-1, 1] / earlier[-1, 0] if len(earlier) else -math.inf
        if middle - latest > max(_LONGEST_GAP, _LONGEST_GAP_IN_WINDOWS * (end - start)) / HOUR:
            earlier = earlier[:0]
        if end - start >= HOUR:
            self._hours = np.vstack([earlier, sample])[-_MOST_HOURS:]
            self.time_left = _estimate(self._hours, end)
        elif latest // 1 == middle // 1:
            self._hours = np.vstack([earlier[:-1], earlier[-1] + sample])
        else:
            self._hours = np.vstack([earlier, sample])
            self.time_left = _estimate(earlier, start)


def _estimate(sums: Floats, now: Micros) -> HoursToFullLoad | None:
    if len(sums) < _FEWEST_HOURS:
        return None
    counts = sums[:, 0]
    whole = sums[counts >= statistics.median(counts.tolist()) / 2]
    hours, loads = whole[:, 1:].T / whole[:, 0]
    return _extrapolate(hours - now / HOUR, loads, now)


def _extrapolate(hours: Floats, loads: Floats, now: Micros) -> HoursToFullLoad | None:
    """From hour 0, by a straight line. None unless the load rises steadily and can rise further."""
    if len(hours) < _FEWEST_HOURS or not loads.min() + _LEAST_RISE <= loads[-1] < FULL_LOAD:
        return None
    slope, level = _line(hours, loads)
    span = float(hours[-1] - hours[0])
    scatter = float(np.std(loads - level - slope * hours, ddof=2))
    swing = max(_LEAST_SWING, _SWING_DEVIATIONS * scatter)
    if not _LEAST_LOAD <= level < FULL_LOAD or slope * span < 2 * swing:
        return None
    # A leak that has widened once, or has stopped growing, rises in only one half.
    halves = zip(np.array_split(hours, 2), np.array_split(loads, 2), strict=True)
    if not all(_line(*half)[0] >= _LEAST_SLOPE_OF_A_HALF * slope for half in halves):
        return None
    reserve = FULL_LOAD - level
    return HoursToFullLoad(
        round(reserve / slope, 1),
        round(max(reserve - swing / 2, 0) / (slope + swing / span), 1),
        round((reserve + swing / 2) / (slope - swing / span), 1),
        now,
    )


def _line(hours: Floats, loads: Floats) -> tuple[float, float]:
    """The slope, and the level at hour 0. For so few points this is faster than NumPy's fit."""
    return statistics.linear_regression(hours.tolist(), loads.tolist())
