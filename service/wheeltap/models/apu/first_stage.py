"""The first stage, which flags windows: our Half-Space Trees, or one of river's detectors."""

from typing import Any

import numpy as np

from wheeltap.domain.arrays import Floats, Ints
from wheeltap.domain.compiled import compiled
from wheeltap.domain.errors import BadInputError
from wheeltap.models.apu.features import Points
from wheeltap.models.half_space_trees.core import ArrayHalfSpaceTrees

BUILT_IN = "half-space-trees"
RIVER_DETECTORS = ("HalfSpaceTrees", "LODA", "OneClassSVM")

REFERENCE_POINTS = 400
_SIZE_LIMIT_SHARE = 75 / REFERENCE_POINTS
_FLAGGED_SHARE = 0.25  # The paper leaves this open.


def checked_first_stage(name: str) -> str:
    """The proper spelling of a first stage's name: `one-class-svm` is river's class."""
    if name == BUILT_IN:
        return name
    plain = name.rpartition(".")[2].replace("-", "").replace("_", "").lower()
    for known in RIVER_DETECTORS:
        if plain == known.lower():
            return known
    choices = ", ".join([BUILT_IN, *RIVER_DETECTORS])
    raise BadInputError(f"there is no first stage {name!r}; choose one of {choices}")


def fit_trees(points: Floats) -> ArrayHalfSpaceTrees:
    """Trees whose first window is `points`."""
    trees = ArrayHalfSpaceTrees(window_size=len(points), size_limit=_SIZE_LIMIT_SHARE * len(points))
    trees.learn_many(points)
    return trees


def fit_first_stage(name: str, points: Floats) -> "ArrayHalfSpaceTrees | _RiverDetector":
    """A new detector that has seen only `points`, so that it has no state to store."""
    return fit_trees(points) if name == BUILT_IN else _RiverDetector(name, points)


def flag_threshold(scores: Floats) -> float:
    """The score above which a window is flagged, given the scores of recent ones."""
    return float(np.sort(scores)[int((1 - _FLAGGED_SHARE) * (len(scores) - 1))])


@compiled()
def departure_profiles(
    points: Points, usual: Points, weights: Points, groups: Ints, profiles: Floats
) -> None:
    """What the first stage sees: each group's furthest feature from usual, squeezed into [0, 1).

    A tree splits on a few features only, so among dozens it would miss a fault in one. `weights`
    has a row for departures upward and one for those downward, and `profiles` starts at zero.
    """
    for row in range(len(points)):
        for feature in range(len(usual)):
            step = points[row, feature] - usual[feature]
            departure = step * weights[0, feature] if step > 0 else -step * weights[1, feature]
            if departure > profiles[row, groups[feature]]:
                profiles[row, groups[feature]] = departure
        for group in range(profiles.shape[1]):
            profiles[row, group] = 1 - 1 / (1 + profiles[row, group])


class _RiverDetector:
    def __init__(self, name: str, points: Floats) -> None:
        from river import anomaly

        options: dict[str, dict[str, Any]] = {
            "HalfSpaceTrees": {"n_trees": 15, "height": 10, "window_size": len(points), "seed": 0},
            "LODA": {"n_random_cuts": 30, "seed": 0},
        }
        self._detector = getattr(anomaly, name)(**options.get(name, {}))
        for point in points.tolist():
            self._detector.learn_one(dict(enumerate(point)))

    def score_many(self, points: Floats) -> Floats:
        scores = [self._detector.score_one(dict(enumerate(point))) for point in points.tolist()]
        return np.array(scores, np.float64)
