"""The loops that add readings up into windows and turn the sums into features.

They take one reading at a time, in order, so no sum depends on where a batch was cut.
"""

import numpy as np

from wheeltap.domain.arrays import Flags, Floats, Ints
from wheeltap.domain.compiled import compiled
from wheeltap.domain.times import HOUR
from wheeltap.models.apu.features import Points

# Kept for each window. Spans are in microseconds.
LIVE_SPAN, JUDGED_SPAN, FROZEN, FROZEN_SINCE, RESTARTED = range(5)
WINDOW_FIELDS = 5
# Kept for each series in each window. The last four count judged readings only.
COUNT, TOTAL, REFUSED, REFUSED_VALUE, WEIGHT, ORIGIN, MOMENT, SQUARES = range(8)
SERIES_FIELDS = 8

# Kept for each trailing mean: its value, the time that it spans, and the time since it was fed.
_LEVEL, _HELD, _UNSEEN = range(3)
TRAILING_FIELDS = 3


@compiled()
def tally_windows(
    edges: Ints,
    spans: Floats,
    live: Flags,
    judged: Flags,
    restarts: Flags,
    serviced: Flags,
    frozen_since: Floats,
    windows: Floats,
) -> None:
    """Add the readings from `edges[i]` up to `edges[i + 1]` to window `i`."""
    for window in range(len(windows)):
        for row in range(edges[window], edges[window + 1]):
            windows[window, LIVE_SPAN] += spans[row] * live[row]
            windows[window, JUDGED_SPAN] += spans[row] * judged[row]
            if restarts[row]:
                windows[window, RESTARTED] = 1
            if not (serviced[row] or np.isnan(frozen_since[row])):
                windows[window, FROZEN] = 1
                windows[window, FROZEN_SINCE] = frozen_since[row]


@compiled()
def tally_series(
    edges: Ints,
    spans: Floats,
    live: Flags,
    judged: Flags,
    raw: Floats,
    series: Floats,
    sums: Floats,
) -> None:
    """Likewise for each series. The last of `series` are the rows of `raw`, after screening."""
    terms = len(series) - len(raw)
    for window in range(len(sums)):
        for index in range(len(series)):
            count = sums[window, index, COUNT]
            total = sums[window, index, TOTAL]
            weight = sums[window, index, WEIGHT]
            origin = sums[window, index, ORIGIN]
            moment = sums[window, index, MOMENT]
            squares = sums[window, index, SQUARES]
            for row in range(np.uint64(edges[window]), np.uint64(edges[window + 1])):
                value = series[index, row]
                if value == value:
                    count += 1
                    total += value
                    if judged[row]:
                        if weight == 0:  # Sums about the first value do not lose a small spread.
                            origin = value
                        weight += spans[row]
                        moment += spans[row] * (value - origin)
                        squares += spans[row] * (value - origin) * (value - origin)
                elif index >= terms and live[row] and not np.isnan(raw[index - terms, row]):
                    sums[window, index, REFUSED] += 1
                    sums[window, index, REFUSED_VALUE] = raw[index - terms, row]
            sums[window, index, COUNT] = count
            sums[window, index, TOTAL] = total
            sums[window, index, WEIGHT] = weight
            sums[window, index, ORIGIN] = origin
            sums[window, index, MOMENT] = moment
            sums[window, index, SQUARES] = squares


@compiled()
def describe(
    windows: Floats,
    sums: Floats,
    sources: Ints,
    is_spread: Flags,
    memories: Floats,
    terms: int,
    wild: Flags,
    trailing: Floats,
    points: Points,
) -> None:
    """Write each window's features. A trailing mean is NaN until it spans its whole memory.

    It leaves out the means that are `wild`, which is empty if none can be. The first `terms`
    series are derived, and the rest are signals.
    """
    for window in range(len(points)):
        for feature in range(len(sources)):
            source = sources[feature]
            memory = memories[feature]
            weight = sums[window, source, WEIGHT]
            offset = sums[window, source, MOMENT] / weight
            value = sums[window, source, ORIGIN] + offset
            if is_spread[feature]:
                variance = sums[window, source, SQUARES] / weight - offset * offset
                value = 0.0 if variance < 0 else np.sqrt(variance)
            elif memory > 0:
                if windows[window, RESTARTED]:
                    trailing[feature, _HELD] = 0
                if weight > 0 and not (wild.size and wild[window, source]):
                    held = min(trailing[feature, _HELD] + weight, memory)
                    level = trailing[feature, _LEVEL]
                    trailing[feature, _LEVEL] += (value - level) * min(weight / held, 1.0)
                    trailing[feature, _HELD] = held
                    trailing[feature, _UNSEEN] = 0
                else:
                    # Terms that exist only under load stand through a pause. A signal that has
                    # stopped must not go on showing a fault that may be over.
                    trailing[feature, _UNSEEN] += windows[window, JUDGED_SPAN]
                    if trailing[feature, _UNSEEN] > (HOUR if source < terms else min(memory, HOUR)):
                        trailing[feature, _HELD] = 0
                value = trailing[feature, _LEVEL] if trailing[feature, _HELD] >= memory else np.nan
            points[window, feature] = value


@compiled()
def are_sound(windows: Floats, sums: Floats, terms: int) -> bool:
    """Whether the logger never froze, and each signal had values, of which none was refused."""
    for window in range(len(windows)):
        if windows[window, FROZEN]:
            return False
        for signal in range(terms, sums.shape[1]):
            if sums[window, signal, COUNT] == 0 or sums[window, signal, REFUSED] > 0:
                return False
    return True
