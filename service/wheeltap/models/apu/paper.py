"""The `paper` preset: the features and Algorithm 1 of Meira et al. (2023), as published."""

import functools
import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from wheeltap.domain.arrays import Floats, Ints
from wheeltap.domain.packing import State
from wheeltap.domain.state import Stateful
from wheeltap.models.apu.baseline import FeatureComparison
from wheeltap.models.apu.drift import LevelShift
from wheeltap.models.apu.episode_tracker import EpisodeTracker
from wheeltap.models.apu.features import FeatureLayout, Points, Statistic
from wheeltap.models.apu.first_stage import REFERENCE_POINTS, fit_trees, flag_threshold
from wheeltap.models.apu.summaries import Summaries
from wheeltap.models.half_space_trees.core import ArrayHalfSpaceTrees

_KEPT_POINTS = 1400
_Z = 2.326
_NOVEL_SHARE = 0.75
_DEVIATIONS_IN_UNIT_RANGE = 6  # The paper leaves this open.
_STATISTICS = 4  # Mean, median, deviation and variance, each for every analog signal in turn.
_NORMAL_DEVIATIONS = 3
_NOT_IN_THE_PAPER = ("Reservoirs", "Flowmeter")


@dataclass(slots=True)
class _Extremes(Stateful):
    """Of the distance to the nearest neighbour, since a point was last kept."""

    largest: float = 0.0
    smallest: float = math.inf
    smallest_to: int = 0


@dataclass(frozen=True, slots=True, eq=False)
class NeighbourMatch:
    score: float
    """The distance over its threshold. It passes 1 only if the trees flag the point as well."""
    neighbour: Floats
    """In the point's own units."""
    steps: Floats
    """From the neighbour, in standard deviations."""


@dataclass(slots=True, eq=False)
class TreesAndNeighbour(Stateful):
    """Algorithm 1. It learns every point, so a fault that outlasts the trees' window fades away."""

    kept: Points
    scaling: Floats
    """Each feature's mean and deviation in the last full window."""
    moments: Floats
    """The count, sum and sum of squares of this window's values, about that mean."""
    trees: ArrayHalfSpaceTrees
    tree_scores: Floats
    distances: Floats
    """This and `tree_scores` hold the last window's worth, and give the two thresholds."""
    extremes: _Extremes
    updates: int = 0

    @classmethod
    def fit(cls, points: Floats) -> Self:
        """Start from a row for each point of a period known to be normal."""
        origin = np.nan_to_num(np.fmin.reduce(points))
        scaling = _scaling(origin, _moments(points - origin).sum(axis=1))
        kept = _standardised(points, scaling)
        latest = _in_unit_cube(kept[-REFERENCE_POINTS:])
        trees = fit_trees(latest)
        moments = np.zeros((3, points.shape[1]))
        scores = trees.score_many(latest)
        neighbours = kept.astype(np.float32)
        return cls(neighbours, scaling, moments, trees, scores, np.empty(0), _Extremes())

    def update(self, point: Floats, sensitivity: float = 1.0) -> NeighbourMatch:
        scaled = _standardised(point, self.scaling)
        steps = self.kept - scaled.astype(np.float32)
        squares = np.einsum("ij,ij->i", steps, steps)
        nearest = int(squares.argmin())
        distance = math.sqrt(squares[nearest])
        recent = self.distances
        threshold = float(recent.mean() + _Z * recent.std()) if len(recent) > 1 else 0.0
        neighbour = self.scaling[0] + self.kept[nearest] * self.scaling[1]

        in_unit_cube = _in_unit_cube(scaled[None])
        tree_score = self.trees.score_many(in_unit_cube)[0]
        flagged = tree_score > flag_threshold(self.tree_scores)
        if flagged:
            self.extremes.largest = max(self.extremes.largest, distance)
        else:
            self._keep_if_novel(scaled, distance, nearest)
        self.distances = np.append(recent[1 - self.trees.window_size :], distance)
        self.trees.learn_many(in_unit_cube)
        self.tree_scores = np.append(self.tree_scores[1:], tree_score)
        self._rescale_with(point)

        score = sensitivity * distance / threshold if threshold else 0.0
        score = score if flagged else min(score, 1.0)
        return NeighbourMatch(score, neighbour, -steps[nearest].astype(float))

    def _keep_if_novel(self, scaled: Floats, distance: float, nearest: int) -> None:
        seen = self.extremes
        if distance < seen.smallest:
            seen.smallest = distance
            seen.smallest_to = nearest
        if distance > _NOVEL_SHARE * seen.largest:
            self.kept[seen.smallest_to] = scaled
            seen.largest = 0.0
            seen.smallest = math.inf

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


class PaperScorer(Stateful):
    """Gives Algorithm 1 the published features. Every window that it confirms is an alarm."""

    windows_seen: int
    _first_points: Points
    _model: TreesAndNeighbour | None

    def __init__(
        self, layout: FeatureLayout, warmup: int, tracker: EpisodeTracker, sensitivity: float = 1.0
    ) -> None:
        self._sensitivity = sensitivity
        self._warmup = warmup
        self._tracker = tracker
        self._start_afresh(layout)

    @property
    def is_warm(self) -> bool:
        return self._model is not None

    @property
    def is_blind(self) -> bool:
        """None of the signals so far is one that the paper uses."""
        return not len(self._means)

    def judge(self, summaries: Summaries, rows: Ints) -> Floats:
        """Score these windows and learn from them."""
        scores = np.full(len(rows), np.nan)
        if summaries.medians is None or self.is_blind:
            return scores
        means, spreads = (summaries.points[rows][:, of] for of in (self._means, self._spreads))
        medians = summaries.medians[rows][:, self._medians]
        features = np.hstack([means, medians, spreads, spreads.astype(float) ** 2])
        for index, row in enumerate(rows.tolist()):
            if self._model is None:
                self._warm_up(features[index])
                continue
            match = self._model.update(features[index], self._sensitivity)
            compare = functools.partial(self._compare, summaries.points[row], match)
            is_dismissed = match.score > 1 and self._is_dismissed(summaries.points[row], compare())
            scores[index] = 1.0 if is_dismissed else match.score
            score = match.score if scores[index] > 1 else 0
            start = int(summaries.starts[row])
            self._tracker.step(start, float(summaries.spans[row]), score, compare)
        return scores

    def normal_range(self) -> tuple[Points, Points] | None:
        if self._model is None:
            return None
        centres, deviations = (self._in_layout(row) for row in self._model.scaling)
        margin = _NORMAL_DEVIATIONS * deviations
        return (centres - margin).astype(np.float32), (centres + margin).astype(np.float32)

    def shifts(self) -> list[LevelShift]:
        """The published scaler follows every change and reports none."""
        return []

    def widen(self, layout: FeatureLayout) -> None:
        """The published features are fixed, so a new analog signal means a new warm-up."""
        if len(_published_signals(layout)) > len(self._means):
            self._start_afresh(layout)
        self._layout = layout

    def restore(self, state: State) -> Self:
        """`from_state`, in place."""
        self._restore(state)
        return self

    def _start_afresh(self, layout: FeatureLayout) -> None:
        self._layout = layout
        analog = _published_signals(layout)
        self._medians = np.array(list(analog.values()), np.int64)
        self._means: Ints = np.array([layout.index(name, Statistic.MEAN) for name in analog], int)
        self._spreads = np.array([layout.index(name, Statistic.SPREAD) for name in analog], int)
        self.windows_seen = 0
        self._first_points = np.empty((0, _STATISTICS * len(analog)), np.float32)
        self._model = None

    def _warm_up(self, features: Floats) -> None:
        earlier = self._first_points[-(_KEPT_POINTS - 1) :]
        self._first_points = np.concatenate([earlier, features[None]], dtype=np.float32)
        self.windows_seen += 1
        if self.windows_seen >= self._warmup:
            self._model = TreesAndNeighbour.fit(self._first_points.astype(float))
            self._first_points = self._first_points[:0].copy()

    def _compare(self, point: Points, match: NeighbourMatch) -> FeatureComparison:
        steps = np.abs(match.steps).reshape(_STATISTICS, -1)
        strengths = np.zeros(len(point))
        strengths[self._means] = steps[:2].max(0)
        strengths[self._spreads] = steps[2:].max(0)
        strengths *= match.score / strengths.max()
        return FeatureComparison(point.astype(float), self._in_layout(match.neighbour), strengths)

    def _is_dismissed(self, point: Points, comparison: FeatureComparison) -> bool:
        strongest = comparison.strengths.argmax()
        patterns = self._tracker.feedback.dismissed_patterns()
        return any(np.isnan(pattern.without(point)[strongest]) for pattern in patterns)

    def _in_layout(self, features: Floats) -> Floats:
        placed = np.full(len(self._layout.features), np.nan)
        placed[self._means], _, placed[self._spreads], _ = features.reshape(_STATISTICS, -1)
        return placed


def _published_signals(layout: FeatureLayout) -> dict[str, int]:
    """The signals that the paper uses, each with its place among the analog ones."""
    analog = [sensor.name for sensor in layout.sensors if not sensor.digital]
    return {name: place for place, name in enumerate(analog) if name not in _NOT_IN_THE_PAPER}
