"""Half-Space Trees confirmed by a one-class nearest neighbour, as published.

Meira, Veloso, Bolón-Canedo, Marreiros, Alonso-Betanzos and Gama, "Data-driven predictive
maintenance framework for railway systems", Intelligent Data Analysis 27(4), 2023, Algorithm 1.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from wheeltap.domain.arrays import Floats
from wheeltap.domain.packing import State, fields_of
from wheeltap.models.apu.summaries import Points
from wheeltap.models.apu.trees import HalfSpaceTrees

KEPT_POINTS = 1400
_WINDOW, _SIZE_LIMIT = 400, 75
_Z = 2.326
_NOVEL_SHARE = 0.75

# The paper leaves these open.
_FLAGGED_SHARE = 0.25
_DEVIATIONS_IN_UNIT_RANGE = 6


@dataclass(slots=True)
class _Extremes:
    """Of the distance to the nearest neighbour, since a point was last kept."""

    largest: float = 0.0
    smallest: float = math.inf
    smallest_to: int = 0


@dataclass(frozen=True, slots=True, eq=False)
class Outcome:
    score: float
    """The distance over its threshold. It passes 1 only if the trees flag the point as well."""
    neighbour: Floats
    """In the point's own units."""
    steps: Floats
    """From the neighbour, in standard deviations."""


@dataclass(slots=True, eq=False)
class TreesAndNeighbour:
    """Every point is learned, so a fault that lasts longer than the trees' window fades away."""

    kept: Points
    scaling: Floats
    """Each feature's mean and deviation in the last full window."""
    moments: Floats
    """The count, sum and sum of squares of this window's values, about that mean."""
    trees: HalfSpaceTrees
    tree_scores: Floats
    distances: Floats
    """This and `tree_scores` hold the last window's worth, and give the two thresholds."""
    extremes: _Extremes
    updates: int = 0

    @classmethod
    def fit(cls, points: Floats) -> Self:
        """Start from a row for each point of a period known to be normal."""
        window = min(_WINDOW, len(points))
        origin = np.nan_to_num(np.fmin.reduce(points))
        scaling = _scaling(origin, _moments(points - origin).sum(axis=1))
        kept = _standardised(points, scaling)
        trees = HalfSpaceTrees(window_size=window, size_limit=_SIZE_LIMIT * window / _WINDOW)
        latest = _in_unit_cube(kept[-window:])
        trees.learn_many(latest)
        moments = np.zeros((3, points.shape[1]))
        scores = trees.score_many(latest)
        return cls(
            kept.astype(np.float32), scaling, moments, trees, scores, np.empty(0), _Extremes()
        )

    def update(self, point: Floats) -> Outcome:
        scaled = _standardised(point, self.scaling)
        steps = self.kept - scaled.astype(np.float32)
        squares = np.einsum("ij,ij->i", steps, steps)
        nearest = int(squares.argmin())
        distance, recent = math.sqrt(squares[nearest]), self.distances
        threshold = float(recent.mean() + _Z * recent.std()) if len(recent) > 1 else 0.0
        neighbour = self.scaling[0] + self.kept[nearest] * self.scaling[1]

        in_unit_cube = _in_unit_cube(scaled[None])
        tree_score = self.trees.score_many(in_unit_cube)[0]
        ranked = np.sort(self.tree_scores)
        flagged = tree_score > ranked[int((1 - _FLAGGED_SHARE) * (len(ranked) - 1))]

        if flagged:
            self.extremes.largest = max(self.extremes.largest, distance)
        else:
            self._keep_if_novel(scaled, distance, nearest)
        self.distances = np.append(recent[1 - self.trees.window_size :], distance)
        self.trees.learn_many(in_unit_cube)
        self.tree_scores = np.append(self.tree_scores[1:], tree_score)
        self._rescale_with(point)

        score = distance / threshold if threshold else 0.0
        return Outcome(
            score if flagged else min(score, 1.0), neighbour, -steps[nearest].astype(float)
        )

    def to_state(self) -> State:
        return {
            "kept": self.kept.copy(),
            "scaling": self.scaling,
            "moments": self.moments,
            "trees": self.trees.to_state(),
            "tree_scores": self.tree_scores,
            "distances": self.distances,
            "extremes": fields_of(self.extremes),
            "updates": self.updates,
        }

    @classmethod
    def from_state(cls, state: State) -> Self:
        typed = {
            "kept": state["kept"].copy(),
            "trees": HalfSpaceTrees.from_state(state["trees"]),
            "extremes": _Extremes(**state["extremes"]),
        }
        return cls(**state | typed)

    def _keep_if_novel(self, scaled: Floats, distance: float, nearest: int) -> None:
        seen = self.extremes
        if distance < seen.smallest:
            seen.smallest, seen.smallest_to = distance, nearest
        if distance > _NOVEL_SHARE * seen.largest:
            self.kept[seen.smallest_to] = scaled
            seen.largest, seen.smallest = 0.0, math.inf

    def _rescale_with(self, point: Floats) -> None:
        self.moments = self.moments + _moments(point - self.scaling[0])
        self.updates += 1
        if self.updates % self.trees.window_size == 0:
            self.scaling = _scaling(self.scaling[0], self.moments)
            self.moments = np.zeros_like(self.moments)


def _moments(offsets: Floats) -> Floats:
    known = offsets == offsets
    offsets = np.where(known, offsets, 0.0)
    return np.array([known, offsets, offsets**2])


def _scaling(origin: Floats, moments: Floats) -> Floats:
    counts = np.maximum(moments[0], 1)
    offsets = moments[1] / counts
    deviations = np.sqrt(np.maximum(moments[2] / counts - offsets**2, 0.0))
    return np.array([origin + offsets, np.where(deviations > 1e-9, deviations, 1.0)])


def _standardised(points: Floats, scaling: Floats) -> Floats:
    """A missing feature stands at its mean."""
    scaled: Floats = (points - scaling[0]) / scaling[1]
    scaled[scaled != scaled] = 0.0
    return scaled.clip(-1e15, 1e15)


def _in_unit_cube(scaled: Floats) -> Floats:
    return (0.5 + scaled / _DEVIATIONS_IN_UNIT_RANGE).clip(0.0, 1.0)
