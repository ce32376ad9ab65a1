"""Extrapolates a growing leak to the time when the compressor can no longer keep up."""

from dataclasses import dataclass

import numpy as np

from wheeltap.domain.arrays import Floats
from wheeltap.domain.state import Stateful
from wheeltap.domain.times import HOUR, Micros

FULL_LOAD = 0.9
"""From here on a compressor never unloads: at cut-out a leak loses a tenth more than on average."""

_FEWEST_HOURS = 4
_MOST_HOURS = 48
# Passengers also move the share of time under load, and for hours on end.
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


class LeakGrowth(Stateful):
    """An episode's share of time under load, hour by hour. A leak adds to it in proportion."""

    time_left: HoursToFullLoad | None = None
    """From the start of the latest hour."""
    _hours: Floats = np.empty((0, 3))
    """For each hour the number of samples, and the sums of their times and of their loads."""

    def add(self, time: Micros, load: float) -> None:
        if np.isnan(load):
            return
        sample = np.array([1.0, time / HOUR, load])
        earlier = self._hours[-_MOST_HOURS:]
        if len(earlier) and earlier[-1, 1] // earlier[-1, 0] == time // HOUR:
            sample += earlier[-1]
            earlier = earlier[:-1]
        elif len(earlier):
            counts = earlier[:, 0]
            whole = earlier[counts >= np.median(counts) / 2]
            hours, loads = whole[:, 1:].T / whole[:, 0]
            self.time_left = hours_to_full_load(hours - time / HOUR, loads)
        self._hours = np.vstack([earlier, sample])


def hours_to_full_load(hours: Floats, loads: Floats) -> HoursToFullLoad | None:
    """From hour 0, by a straight line. None unless the load rises steadily and can rise further."""
    if len(hours) < _FEWEST_HOURS or not loads.min() + _LEAST_RISE <= loads[-1] < FULL_LOAD:
        return None
    slope, level = np.polyfit(hours, loads, 1).tolist()
    span = float(hours[-1] - hours[0])
    scatter = float(np.std(loads - level - slope * hours, ddof=2))
    swing = max(_LEAST_SWING, _SWING_DEVIATIONS * scatter)
    # A leak that has widened once, or has stopped growing, rises in only one half.
    halves = zip(np.array_split(hours, 2), np.array_split(loads, 2), strict=True)
    is_steady = all(np.polyfit(*half, 1)[0] >= _LEAST_SLOPE_OF_A_HALF * slope for half in halves)
    if not is_steady or slope * span < 2 * swing or level >= FULL_LOAD:
        return None
    reserve = FULL_LOAD - level
    return HoursToFullLoad(
        round(reserve / slope, 1),
        round(max(reserve - swing / 2, 0) / (slope + swing / span), 1),
        round((reserve + swing / 2) / (slope - swing / span), 1),
    )
