"""What is normal for one train. A baseline never changes; learning replaces it as a whole."""

from dataclasses import dataclass

import numpy as np

from wheeltap.domain.arrays import Flags, Floats, Ints
from wheeltap.domain.state import Stateful
from wheeltap.domain.times import HOUR
from wheeltap.models.apu.features import IDLE_LOSS, RUN, FeatureLayout, Points, Statistic
from wheeltap.models.apu.first_stage import (
    REFERENCE_POINTS,
    departure_profiles,
    fit_first_stage,
    flag_threshold,
)
from wheeltap.models.apu.nearest_neighbour import closest_match, nearest_distances

_UNFLAGGED_WEIGHT = 0.8
_HIGHEST_UNFLAGGED = 0.95  # Only a candidate can be anomalous.
_LEAST_RADIUS = 2.0  # Standard deviations.
_RADIUS_MARGIN = 1.5
_RADIUS_QUANTILE = 0.98
_RADIUS_SAMPLE = 150
_RARE = 0.005
_RARE_IF_STEADY = 0.02
_ENOUGH_POINTS = 100

_PROVEN_AFTER = 12 * HOUR  # Any train's use of air is even for a few hours.
_EVEN_DEVIATIONS = 8.0
_EVEN_SHARE = 0.5


@dataclass(frozen=True, slots=True, eq=False)
class FeatureComparison(Stateful):
    """A window against normal, with an entry for each feature and NaN where one is unknown."""

    observed: Floats
    expected: Floats
    strengths: Floats
    """1 is the edge of normal, and unknown features have 0."""
    is_learned: bool = True
    """False if `expected` is what healthy units typically show, not what this one has shown."""


class Baseline(Stateful):
    """Fitted to the normal windows in `kept`, which has a row for each feature."""

    kept: Points
    times: Ints

    def __init__(self, layout: FeatureLayout, kept: Points, times: Ints, first_stage: str) -> None:
        self.kept = np.ascontiguousarray(kept)
        self.times = times
        self.low, self.usual, self.high, deviations = _marginals(self.kept, layout.is_steady)
        self._reference = self.usual.copy()
        if (run := layout.index(RUN, Statistic.MEAN)) is not None:
            self._reference[run] = self.high[run]  # Usually the compressor is not running at all.
        floors = self._fit_floors(layout, deviations)
        scales = np.fmax(deviations, floors / _LEAST_RADIUS)
        radius = self._normal_radius(layout, scales)
        self.tolerances: Floats = np.fmax(radius * deviations, floors)
        self._weights = _weights(layout, self.tolerances)
        self._steady_weights = self._weights * layout.is_steady

        self._statistics = np.array([list(Statistic).index(f.statistic) for f in layout.features])
        sample = self.kept.T[_even_sample(len(times), REFERENCE_POINTS)]
        reference = self._profiles(np.ascontiguousarray(sample))
        self._first_stage = fit_first_stage(first_stage, reference)
        self._flag_above = flag_threshold(self._first_stage.score_many(reference))

    def score(self, points: Points, sensitivity: float = 1.0) -> Floats:
        """Above 1 where the trees choose a window and the neighbour confirms it."""
        distances = sensitivity * self.distances(points)
        unflagged = np.minimum(_UNFLAGGED_WEIGHT * distances, _HIGHEST_UNFLAGGED)
        return np.where(self.candidates(points), distances, unflagged)

    def candidates(self, points: Points) -> Flags:
        """The first stage: which windows are rarer than three quarters of the normal ones."""
        return self._first_stage.score_many(self._profiles(points)) >= self._flag_above

    def distances(self, points: Points) -> Floats:
        """The second stage: the distance to the nearest normal window, in tolerances."""
        nearest = self._distances(points, np.zeros(len(points), np.int64), 0, self._weights)
        return np.fmax(nearest, np.fmax.reduce(self._beyond_common_range(points), axis=1))

    def compare(self, point: Points) -> FeatureComparison:
        """Say which features of one window depart from normal, and from what values."""
        match = self.kept[:, closest_match(point, self.kept, self.usual, self._weights)]
        match = np.where(match == match, match, self.usual)
        steps = point - match
        strengths = np.fmax(np.fmax(steps * self._weights[0], -steps * self._weights[1]), 0)
        strengths = np.fmax(strengths, self._beyond_common_range(point))
        # A value that was never seen is best set against the usual one, not the nearest extreme.
        expected = np.where((point < self.low) | (point > self.high), self._reference, match)
        return FeatureComparison(
            point.astype(float), expected.astype(float), strengths.astype(float)
        )

    def _fit_floors(self, layout: FeatureLayout, deviations: Floats) -> Floats:
        """The least tolerance of each feature, however alike the normal windows are."""
        return _compressor_floors(layout, self.times, deviations)

    def _beyond_common_range(self, points: Points) -> Points:
        """How far steady features lie outside the range that holds nearly all normal windows.

        By the neighbour alone, each small fault that is learned would excuse a slightly larger one.
        """
        upward, downward = self._steady_weights
        beyond: Points = np.maximum((points - self.high) * upward, (self.low - points) * downward)
        return beyond

    def _normal_radius(self, layout: FeatureLayout, scales: Floats) -> float:
        """How far normal windows lie from others, leaving out their neighbours in time."""
        sample = _even_sample(len(self.times), _RADIUS_SAMPLE)
        apart = max(1, min(int(layout.memories.max()), int(np.ptp(self.times)) // 4))
        points = np.ascontiguousarray(self.kept.T[sample])
        distances = self._distances(points, self.times[sample], apart, _weights(layout, scales))
        furthest = np.quantile(np.nan_to_num(distances, posinf=0), _RADIUS_QUANTILE, method="lower")
        return max(_LEAST_RADIUS, _RADIUS_MARGIN * furthest)

    def _distances(self, points: Points, times: Ints, apart: int, weights: Points) -> Floats:
        found = np.empty(len(points))
        nearest_distances(points, times, self.kept, self.times, apart, self.usual, weights, found)
        return found

    def _profiles(self, points: Points) -> Floats:
        profiles = np.zeros((len(points), len(Statistic)))
        departure_profiles(points, self.usual, self._weights, self._statistics, profiles)
        return profiles


def _marginals(kept: Points, is_steady: Flags) -> tuple[Points, Points, Points, Floats]:
    """Each feature's low, usual and high value and its deviation; NaN if it was seen too little."""
    ordered = np.sort(kept, axis=1)  # NaN sorts last.
    known = ordered == ordered
    counts = known.sum(axis=1)
    seen = counts >= max(1, min(_ENOUGH_POINTS, kept.shape[1] // 4))
    last = np.maximum(counts - 1, 0)
    rare = np.where(is_steady, _RARE_IF_STEADY, _RARE)
    low, usual, high = (
        np.where(seen, ordered[np.arange(len(kept)), np.rint(share * last).astype(int)], np.nan)
        for share in (rare, np.float64(0.5), 1 - rare)
    )
    offsets = np.where(known, ordered - usual[:, None].astype(float), 0.0)
    counts = np.where(seen, counts, np.nan)
    variances = (offsets**2).sum(axis=1) / counts - (offsets.sum(axis=1) / counts) ** 2
    return low, usual, high, np.sqrt(np.maximum(variances, 0.0))


def _weights(layout: FeatureLayout, tolerances: Floats) -> Points:
    return np.ascontiguousarray(1 / (layout.leeway * tolerances), np.float32)


def _even_sample(count: int, most: int) -> Ints:
    taken = min(count, most)
    return np.arange(taken) * count // taken


def _compressor_floors(layout: FeatureLayout, times: Ints, deviations: Floats) -> Floats:
    """The physical floors. That of idle loss allows for passengers, unless air use is even."""
    floors = layout.tolerances.copy()
    if np.ptp(times) >= _PROVEN_AFTER:
        loss = layout.index(IDLE_LOSS, Statistic.TRAILING)
        proven = np.maximum(_EVEN_DEVIATIONS * deviations[loss], _EVEN_SHARE * floors[loss])
        floors[loss] = np.fmin(floors[loss], proven)
    return floors
