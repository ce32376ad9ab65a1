"""The quick first opinion on a window: our Half-Space Trees, or one of river's detectors."""

from typing import Any, Protocol

import numpy as np

from wheeltap.domain.arrays import Floats
from wheeltap.domain.errors import BadInputError
from wheeltap.models.apu.trees import HalfSpaceTrees

BUILT_IN = "half-space-trees"
RIVER_DETECTORS = ("HalfSpaceTrees", "LODA", "OneClassSVM")

REFERENCE_POINTS = 400
_SIZE_LIMIT_SHARE = 75 / 400


class FirstStage(Protocol):
    def score_many(self, points: Floats) -> Floats: ...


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


def taught_first_stage(name: str, points: Floats) -> FirstStage:
    """A new detector that has seen only `points`, so the points are all the state that it has."""
    if name != BUILT_IN:
        return _RiverDetector(name, points)
    trees = HalfSpaceTrees(window_size=len(points), size_limit=_SIZE_LIMIT_SHARE * len(points))
    trees.learn_many(points)
    return trees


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
