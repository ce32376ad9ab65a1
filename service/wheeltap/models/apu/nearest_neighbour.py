"""Nearest-neighbour search over kept points, which have a row for each feature.

A feature that the window lacks is left out. One that a kept point lacks counts as usual there.
"""

import numpy as np

from wheeltap.domain.arrays import Floats, Ints
from wheeltap.domain.compiled import compiled
from wheeltap.models.apu.features import Points


@compiled()
def nearest_distances(
    points: Points,
    times: Ints,
    kept: Points,
    kept_times: Ints,
    apart: int,
    usual: Points,
    weights: Points,
    distances: Floats,
) -> None:
    """Each point's Chebyshev distance to the nearest kept point at least `apart` from it in time.

    `weights` has a row for differences upward and one for differences downward.
    """
    widest = np.empty(kept.shape[1], np.float32)
    for point in range(len(points)):
        for other in range(len(widest)):
            widest[other] = 0.0 if abs(kept_times[other] - times[point]) >= apart else np.inf
        for feature in range(len(kept)):
            value = points[point, feature]
            fallback = usual[feature]
            if np.isnan(value) or np.isnan(fallback):
                continue
            upward = weights[0, feature]
            downward = -weights[1, feature]
            for other in range(len(widest)):
                known = kept[feature, other]
                step = value - (known if known == known else fallback)
                gap = step * (upward if step > 0 else downward)
                widest[other] = gap if gap > widest[other] else widest[other]
        # Floats that are not negative sort as their bits do, and an integer minimum vectorises.
        bits = widest.view(np.int32)
        least = bits[0]
        for other in range(len(bits)):
            least = min(least, bits[other])
        bits[0] = least
        distances[point] = widest[0]


@compiled()
def closest_match(point: Points, kept: Points, usual: Points, weights: Points) -> int:
    """The kept point that agrees best over all features, to say which of them are at fault."""
    squares = np.empty(kept.shape[1], np.float32)
    for other in range(len(squares)):
        squares[other] = 0.0
    for feature in range(len(kept)):
        value = point[feature]
        fallback = usual[feature]
        if np.isnan(value) or np.isnan(fallback):
            continue
        upward = weights[0, feature]
        downward = weights[1, feature]
        for other in range(len(squares)):
            known = kept[feature, other]
            step = value - (known if known == known else fallback)
            gap = step * (upward if step > 0 else downward)
            squares[other] += gap * gap
    best = 0
    for other in range(len(squares)):
        if squares[other] < squares[best]:
            best = other
    return best
