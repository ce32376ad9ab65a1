"""What is normal for one train. A baseline never changes; learning replaces it as a whole."""

from dataclasses import dataclass

import numpy as np

from wheeltap.domain.arrays import Flags, Floats, Ints
from wheeltap.domain.packing import State
from wheeltap.models.apu.first_stage import REFERENCE_POINTS, taught_first_stage
from wheeltap.models.apu.floors import compressor_floors, learned_floors, varying
from wheeltap.models.apu.layout import RUN, Layout, Statistic
from wheeltap.models.apu.neighbour import closest_match, nearest_distances
from wheeltap.models.apu.relations import Relations
from wheeltap.models.apu.summaries import Points

_FLAGGED_SHARE = 0.25
_UNFLAGGED_WEIGHT = 0.8  # The first stage can raise the bar for a window, but never clear it.
_LEAST_REACH = 2.0  # Standard deviations.
_REACH_MARGIN, _REACH_QUANTILE, _REACH_SAMPLE = 1.5, 0.98, 150
_CUBE_SIDE = 6  # Standard deviations.
_RARE, _RARE_IF_STEADY = 0.005, 0.02
_ENOUGH_POINTS = 100


@dataclass(frozen=True, slots=True, eq=False)
class Comparison:
    """A window against normal, with an entry for each feature and NaN where one is unknown."""

    observed: Floats
    expected: Floats
    strengths: Floats
    """1 is the edge of normal, and unknown features have 0."""
    is_learned: bool = True
    """False if `expected` is what healthy units typically show, not what this one has shown."""


class Baseline:
    """`kept` has a row for each feature. All else follows from it, so it is all that is stored."""

    def __init__(self, layout: Layout, kept: Points, times: Ints, first_stage: str) -> None:
        self.kept, self.times = np.ascontiguousarray(kept), times
        self.low, self.usual, self.high, deviations = _marginals(self.kept, layout.is_steady)
        self._reference = self.usual.copy()
        if (run := layout.index(RUN, Statistic.MEAN)) is not None:
            self._reference[run] = self.high[run]  # Usually the compressor is not running at all.
        if layout.is_apu:
            floors, self._relations = compressor_floors(layout, times, deviations), None
        else:
            floors = learned_floors(layout, self.kept, self.usual, deviations)
            varies = varying(layout, self.usual, deviations)
            self._relations = Relations.among(layout, self.kept, varies)
        scales = np.fmax(deviations, floors / _LEAST_REACH)
        reach = self._reach(layout, scales)
        self.tolerances: Floats = np.fmax(reach * deviations, floors)
        self._weights = _weights(layout, self.tolerances)
        self._steady_weights = self._weights * layout.is_steady

        self._unit_weights = np.nan_to_num(1 / (_CUBE_SIDE * np.fmax(deviations, floors / 8)))
        reference = self._in_unit_cube(self.kept.T[_spread_out(len(times), REFERENCE_POINTS)])
        self._first_stage = taught_first_stage(first_stage, reference)
        ranked = np.sort(self._first_stage.score_many(reference))
        self._flag_above = ranked[int((1 - _FLAGGED_SHARE) * (len(ranked) - 1))]

    def score(self, points: Points) -> Floats:
        """The distance to the nearest normal window, in tolerances."""
        distances = self._distances(points, np.zeros(len(points), np.int64), 0, self._weights)
        distances = np.fmax(distances, np.fmax.reduce(self._beyond_common(points), axis=1))
        flagged = self._first_stage.score_many(self._in_unit_cube(points)) > self._flag_above
        scores = np.where(flagged, distances, _UNFLAGGED_WEIGHT * distances)
        if relations := self._relations:
            out_of_step = np.abs(relations.errors(points)) / relations.tolerances
            scores = np.fmax(scores, out_of_step.max(axis=1))
        return scores

    def compare(self, point: Points) -> Comparison:
        match = self.kept[:, closest_match(point, self.kept, self.usual, self._weights)]
        match = np.where(match == match, match, self.usual)
        steps = point - match
        strengths = np.fmax(np.fmax(steps * self._weights[0], -steps * self._weights[1]), 0)
        strengths = np.fmax(strengths, self._beyond_common(point))
        # A value that was never seen is best set against the usual one, not the nearest extreme.
        expected = np.where((point < self.low) | (point > self.high), self._reference, match)
        if relations := self._relations:
            errors = relations.errors(point[None])[0]
            out_of_step = np.abs(errors) / relations.tolerances
            # One signal's fault spoils the predictions of the others, so only the worst is named.
            worst = out_of_step.argmax()
            if out_of_step[worst] > strengths[feature := relations.features[worst]]:
                strengths[feature] = out_of_step[worst]
                expected[feature] = point[feature] - errors[worst]
        return Comparison(point.astype(float), expected.astype(float), strengths.astype(float))

    def to_state(self) -> State:
        return {"kept": self.kept, "times": self.times}

    def _beyond_common(self, points: Points) -> Points:
        """Steady features count from their common range: one rare neighbour makes nothing normal.

        Otherwise each small fault that is learned would excuse a slightly larger one.
        """
        upward, downward = self._steady_weights
        beyond: Points = np.maximum((points - self.high) * upward, (self.low - points) * downward)
        return beyond

    def _reach(self, layout: Layout, scales: Floats) -> float:
        """How far normal windows lie from others, leaving out their neighbours in time."""
        sample = _spread_out(len(self.times), _REACH_SAMPLE)
        apart = max(1, min(int(layout.memories.max()), int(np.ptp(self.times)) // 4))
        points = np.ascontiguousarray(self.kept.T[sample])
        distances = self._distances(points, self.times[sample], apart, _weights(layout, scales))
        ranked = np.sort(np.nan_to_num(distances, posinf=0.0))
        return max(_LEAST_REACH, _REACH_MARGIN * ranked[int(_REACH_QUANTILE * (len(ranked) - 1))])

    def _distances(self, points: Points, times: Ints, apart: int, weights: Points) -> Floats:
        found = np.empty(len(points))
        nearest_distances(points, times, self.kept, self.times, apart, self.usual, weights, found)
        return found

    def _in_unit_cube(self, points: Points) -> Floats:
        scaled: Floats = 0.5 + (points - self.usual) * self._unit_weights
        scaled[scaled != scaled] = 0.5
        return np.minimum(np.maximum(scaled, 0.0), 1.0)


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


def _weights(layout: Layout, tolerances: Floats) -> Points:
    return np.ascontiguousarray(1 / (layout.leeway * tolerances), np.float32)


def _spread_out(count: int, most: int) -> Ints:
    taken = min(count, most)
    return np.arange(taken) * count // taken
