"""Tells from the reservoirs' pressure alone whether a compressor is delivering air."""

import numpy as np

from wheeltap.domain.arrays import Flags, Floats
from wheeltap.domain.compiled import compiled
from wheeltap.domain.state import Stateful
from wheeltap.domain.times import HOUR, MINUTE, SECOND
from wheeltap.models.apu.working_levels import WorkingLevels

# Pressures are heights here: 0 at cut-in and 1 at cut-out.
_GOVERNOR_STARTS_BELOW = 0.3
_GOVERNOR_STOPS_ABOVE = 0.9
_AT_CUT_IN = (-0.3, 0.15)
_SMALL_TURN = 0.015
_LARGE_TURN = 0.12
_LEAST_LOSS = 0.08 / HOUR  # Even a parked train loses this much,
_MOST_WARMING = 0.09 / HOUR  # unless its air is warming.

_NOISE_MARGIN = 6.0
_LEVEL_NOISE_MARGIN = 2.0  # A minute's mean has that much less noise.
_RESOLUTION_MARGIN = 1.5
_NOISE_PACE = 0.03 / HOUR
_SMOOTHED_OVER = 15 * SECOND
_TREND_OVER = 2 * MINUTE  # Readings further apart show no single cycles.
_SINKS_FOR_AT_MOST = 7 * MINUTE

(
    _IS_FOLLOWING, _DELIVERING, _FELL_SHORT, _SMOOTHED, _TURNED_AT, _LEVEL, _EARLIER_LEVEL,
    _SINKING_FOR, _LAST, _LAST_STEP, _NOISE, _RESOLUTION,
) = range(12)  # fmt: skip


class AirDelivery(Stateful):
    """Only a compressor makes the pressure rise, or holds it where the governor calls for air.

    So a leak is a run that never ends, whereas the pressure of a parked train keeps sinking.
    """

    _memory: Floats

    def __init__(self) -> None:
        self._memory = np.zeros(12)

    def follow(
        self, levels: WorkingLevels, pressures: Floats, spans: Floats, restarts: Flags
    ) -> Floats:
        """For each reading, 1 while air is delivered, 0 while not, and NaN if that is unknown."""
        delivering = np.full(len(spans), np.nan)
        if "cut_out" in levels.known:
            heights = (pressures - levels.cut_in) / (levels.cut_out - levels.cut_in)
            _follow(heights, spans, restarts, self._memory, delivering)
        return delivering


def _measure_gauge(memory: Floats, height: float, span: float) -> None:
    """Follow its noise and its resolution."""
    step = height - memory[_LAST]
    if not memory[_DELIVERING]:
        # The lower quartile of the jitter, because brakes and doors also bend the curve.
        is_above = abs(step - memory[_LAST_STEP]) > memory[_NOISE]
        memory[_NOISE] += (0.25 if is_above else -0.75) * _NOISE_PACE * span
    if step and not 0 < memory[_RESOLUTION] < abs(step):
        memory[_RESOLUTION] = abs(step)
    memory[_LAST] = height
    memory[_LAST_STEP] = step


def _least_turn(memory: Floats, noise_margin: float) -> float:
    """The smallest that is not the gauge's own noise or its next step."""
    blur = max(noise_margin * memory[_NOISE], _RESOLUTION_MARGIN * memory[_RESOLUTION])
    return float(min(max(_SMALL_TURN, blur), _LARGE_TURN))


def _starts(memory: Floats, height: float, span: float) -> bool:
    """A rise is believed sooner where the governor is expected to act."""
    calls_for_air = height > _AT_CUT_IN[0] and (height < _AT_CUT_IN[1] or memory[_FELL_SHORT] > 0)
    least_turn = _least_turn(memory, _NOISE_MARGIN)
    memory[_LEVEL] = min(memory[_LEVEL], height + least_turn / 2)  # It follows a real drop at once.
    unaided = span * (-_LEAST_LOSS if calls_for_air else _MOST_WARMING)
    memory[_TURNED_AT] = min(memory[_TURNED_AT] + unaided, height)
    memory[_EARLIER_LEVEL] = min(memory[_EARLIER_LEVEL] + unaided, memory[_LEVEL])
    rise = height - memory[_TURNED_AT]
    if not (calls_for_air or height < _GOVERNOR_STARTS_BELOW):
        return bool(rise > _LARGE_TURN)
    # Against a large leak the pressure hardly rises, which only its steadier level shows.
    creeps = memory[_LEVEL] - memory[_EARLIER_LEVEL] > _least_turn(memory, _LEVEL_NOISE_MARGIN)
    return bool(rise > least_turn or creeps)


def _stops(memory: Floats, height: float, span: float) -> bool:
    """Likewise for a fall. A slow one that lasts means that the train was switched off."""
    memory[_TURNED_AT] = max(memory[_TURNED_AT], height)
    memory[_FELL_SHORT] = memory[_TURNED_AT] < _GOVERNOR_STOPS_ABOVE
    loss = (memory[_EARLIER_LEVEL] - memory[_LEVEL]) / _TREND_OVER
    memory[_EARLIER_LEVEL] -= loss * span
    memory[_SINKING_FOR] = memory[_SINKING_FOR] + span if loss > _LEAST_LOSS else 0.0
    least_fall = _LARGE_TURN if memory[_FELL_SHORT] else _least_turn(memory, _NOISE_MARGIN)
    has_fallen = memory[_TURNED_AT] - height > least_fall
    return bool(has_fallen or memory[_SINKING_FOR] > _SINKS_FOR_AT_MOST)


@compiled(_measure_gauge, _least_turn, _starts, _stops)
def _follow(
    heights: Floats, spans: Floats, restarts: Flags, memory: Floats, delivering: Floats
) -> None:
    for row in range(len(spans)):
        height = heights[row]
        span = spans[row]
        if np.isnan(height) or span > _TREND_OVER:
            memory[_IS_FOLLOWING] = 0
            continue
        if restarts[row] or not memory[_IS_FOLLOWING]:
            memory[_IS_FOLLOWING] = 1
            memory[_DELIVERING] = memory[_FELL_SHORT] = 0
            memory[_SMOOTHED] = memory[_TURNED_AT] = memory[_LAST] = height
            memory[_LEVEL] = memory[_EARLIER_LEVEL] = height
        _measure_gauge(memory, height, span)
        memory[_SMOOTHED] += (height - memory[_SMOOTHED]) * min(span / _SMOOTHED_OVER, 1.0)
        height = memory[_SMOOTHED]
        memory[_LEVEL] += (height - memory[_LEVEL]) * min(2 * span / _TREND_OVER, 1.0)
        if _stops(memory, height, span) if memory[_DELIVERING] else _starts(memory, height, span):
            memory[_DELIVERING] = 1 - memory[_DELIVERING]
            memory[_TURNED_AT] = memory[_LEVEL] = memory[_EARLIER_LEVEL] = height
            memory[_SINKING_FOR] = 0
        delivering[row] = memory[_DELIVERING]
