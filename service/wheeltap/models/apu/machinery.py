"""What is normal for a component of which nothing physical is known."""

import numpy as np

from wheeltap.domain.arrays import Floats, Ints
from wheeltap.domain.times import DAY
from wheeltap.models.apu.baseline import Baseline, FeatureComparison
from wheeltap.models.apu.features import FeatureLayout, Points, Statistic
from wheeltap.models.apu.relations import SignalRelations
from wheeltap.models.apu.signal_traits import SignalTraits

# The floors: the least tolerance of each feature.
_DEVIATIONS = 2.0
_FEW_WINDOWS = 120  # Beyond these, a trailing mean's floor narrows towards one deviation.
_TRAILING_DEVIATIONS = 2.5  # Of the trailing mean itself, which a load cycle hardly moves.
_BRIEF_LEEWAY = 3.0  # One window may stray further than a trailing mean, and is then learned.
_CONSTANT_TOLERANCE = 0.01
_LEAST_TOLERANCE = 1e-3
_WELL_KNOWN_AFTER = 2 * DAY  # In less time, a signal has shown only part of what it does.
_MOST_DOUBT = 12.0
_JUMP_MARGIN = 1.5
_OUT_OF_STEP_DEVIATIONS = 0.6
_OUT_OF_STEP_SHARE = 0.02  # Of the usual value.
_WELL_EXPLAINED = 0.5
_EXPLAINED_LEEWAY = 3.0  # For a signal that the others explain wholly, since they watch over it.
_CYCLING = 0.1  # The share of a signal's variance that is left in its trailing mean.

_STOPPED_SIGNALS = 3
_COMMON_RANGE = (0.1, 0.9)
_DRIFT_WIDTHS = 2.5

_RECENT = 10 * DAY
_AGE_POWER = 0.3


class MachineBaseline(Baseline):
    """Takes its floors from each signal's traits, and also asks whether the signals keep step.

    Parameters
    ----------
    first_normal
        That of the baseline which this one replaces, if there is one.
    """

    first_normal: Points
    """Rows for each feature's first usual value, and its room to drift above and below that."""

    def __init__(
        self,
        layout: FeatureLayout,
        kept: Points,
        times: Ints,
        first_stage: str,
        first_normal: Points | None = None,
    ) -> None:
        self._means = means = layout.having(Statistic.MEAN)
        self._trailing = trailing = layout.having(Statistic.TRAILING)
        super().__init__(layout, kept, times, first_stage)
        self.first_normal = np.full((3, len(kept)), np.nan, np.float32)
        if first_normal is not None:
            self.first_normal[:, : first_normal.shape[1]] = first_normal[:, : len(kept)]
        is_new = np.isnan(self.first_normal[0, trailing]) & ~np.isnan(self.usual[means])
        if is_new.any():
            room = self._room_to_drift(means[is_new], trailing[is_new])
            self.first_normal[:, trailing[is_new]] = [self.usual[means[is_new]], *room]

    def score(self, points: Points, sensitivity: float = 1.0) -> Floats:
        """The trees learn what comes slowly, so the limit on drift does not wait for them."""
        points = self._judged(points)
        drifted = np.fmax.reduce(self.drifted(points), axis=1, initial=0.0)
        scores: Floats = np.maximum(super().score(points, sensitivity), sensitivity * drifted)
        return scores

    @property
    def stopped_below(self) -> Floats:
        """For each signal, the level up to which it shows a standstill, if it has one."""
        return self._traits.stopped_below

    def distances(self, points: Points) -> Floats:
        """The second stage: the distance to a normal window, or to what the others suggest."""
        return np.fmax(super().distances(self._present(points)), self.out_of_step(points))

    def out_of_step(self, points: Points) -> Floats:
        """How far the worst signal lies from what the others suggest, in tolerances."""
        if self._relations is None:
            return np.zeros(len(points))
        worst: Floats = np.fmax.reduce(self._relations.compare(points)[1], axis=1, initial=0.0)
        return worst

    def drifted(self, points: Points) -> Points:
        """Each feature's way from its first usual value to the limit on drift, with 1 there."""
        usual, above, below = self.first_normal
        points = self._present(points)
        shares: Points = np.maximum((points - usual) / above, (usual - points) / below)
        return shares

    def compare(self, point: Points) -> FeatureComparison:
        """A signal is set against its usual value, or, if out of step, the one that would fit."""
        judged = self._judged(point[None])
        strengths = super().compare(self._present(judged)[0]).strengths
        expected = self.usual.astype(float)
        if relations := self._relations:
            predicted, distances = (each[0] for each in relations.compare(judged))
            is_out_of_step = distances > strengths[relations.features]
            features = relations.features[is_out_of_step]
            strengths[features] = distances[is_out_of_step]
            expected[features] = predicted[is_out_of_step]
        drifted = self.drifted(judged)[0]
        expected = np.where(drifted > np.maximum(strengths, 1), self.first_normal[0], expected)
        return FeatureComparison(point.astype(float), expected, np.fmax(strengths, drifted))

    def _fit_floors(self, layout: FeatureLayout, deviations: Floats) -> Floats:
        """Also fits the traits and the relations, since the trees are fitted next and need them."""
        means = self._means
        trailing = self._trailing
        level = np.abs(self.usual[means])
        deviation = deviations[means]
        self._traits = traits = SignalTraits.of(
            self.kept[means], self.kept[trailing], self.usual[means], self.low[means], deviation
        )

        # Only a slow signal, whose trailing mean varies as much as it does, can go on wandering.
        slowness = np.minimum(deviations[trailing] / np.where(deviation, deviation, 1), 1) ** 2
        doubt = np.clip(np.sqrt(_WELL_KNOWN_AFTER / (np.ptp(self.times) + 1)), 1, _MOST_DOUBT)
        unseen_wander = np.nan_to_num((doubt - 1) * slowness * traits.wander)
        jumps = _JUMP_MARGIN * traits.jumps

        matters = np.fmax(_OUT_OF_STEP_DEVIATIONS * deviation, _OUT_OF_STEP_SHARE * level)
        matters = np.fmax.reduce([matters, unseen_wander, traits.is_setting * jumps])
        varies = ~(traits.is_constant | traits.is_counter)
        self._relations = SignalRelations.among(
            np.array([means, trailing])[:, varies], self.kept, matters[varies]
        )

        constant = traits.is_constant * np.fmax(_CONSTANT_TOLERANCE * level, _LEAST_TOLERANCE)
        least = np.fmax.reduce([jumps, unseen_wander + traits.wander, constant])
        least[traits.is_counter] = np.inf
        lasting = np.fmin(
            min(1 + _FEW_WINDOWS / len(self.times), _DEVIATIONS) * deviation,
            _TRAILING_DEVIATIONS * doubt * deviations[trailing],
        )
        floors = np.repeat(np.fmax(least, _DEVIATIONS * deviation), len(Statistic))
        floors[means] *= _BRIEF_LEEWAY
        floors[trailing] = np.fmax(least, lasting)
        if relations := self._relations:
            # More load than was ever seen moves many signals together, and leaves them in step.
            share = np.clip((relations.explained - _WELL_EXPLAINED) / (1 - _WELL_EXPLAINED), 0, 1)
            # A signal that cycles shows a fault by its duty, and those in step with it follow.
            is_slow = np.zeros(len(floors), bool)
            is_slow[means] = is_slow[trailing] = slowness > _CYCLING
            share *= is_slow[relations.features]
            floors[relations.features] *= 1 + (_EXPLAINED_LEEWAY - 1) * share
        return np.where(floors > 0, floors, _LEAST_TOLERANCE)  # For signals seen too little.

    def _judged(self, points: Points) -> Points:
        """The points, less the features that are learned but say nothing of a fault just now."""
        means = points[:, self._means]
        # A machine that stands cools, and is set differently.
        stopped = (means <= self._traits.stopped_below).sum(axis=1, keepdims=True)
        is_excused = np.repeat(self._traits.is_setting, len(Statistic)) | (points < self.low)
        is_excused &= stopped >= _STOPPED_SIGNALS
        return np.where(is_excused, np.nan, points)

    def _present(self, points: Points) -> Points:
        """The points, less the trailing means in which an upset lingers that is over.

        The relations do not use this: a hot bearing is back in its range whenever the load drops.
        """
        means = points[:, self._means]
        trailing = points[:, self._trailing]
        low = self.low[self._means]
        high = self.high[self._means]
        is_back = (means >= low) & (means <= high)
        lingers = is_back & ((trailing < low) | (trailing > high))
        present = points.copy()
        present[:, self._trailing] = np.where(lingers, np.nan, trailing)
        return present

    def _room_to_drift(self, means: Ints, trailing: Ints) -> Floats:
        """Upward and downward: a tolerance beyond all that was seen, and far from most of it."""
        usual = self.usual[means]
        common = np.ptp(np.nanquantile(self.kept[means], _COMMON_RANGE, axis=1), axis=0)
        reach = np.array([self.high[means] - usual, usual - self.low[means]])
        room = np.maximum(reach + self.tolerances[trailing], _DRIFT_WIDTHS * common)
        # The more signals there are, the likelier it is that the seasons move one of them far.
        widened: Floats = room * (1 + np.log10(len(self._means)))
        return widened

    def _profiles(self, points: Points) -> Floats:
        return np.column_stack([super()._profiles(points), 1 - 1 / (1 + self.out_of_step(points))])


def spread_over_time(times: Ints, count: int) -> Ints:
    """Choose so many windows: many of the last days, and fewer and fewer of the months before.

    A standstill or a heat wave may come once a month, and must still be known when it does.
    """
    places = -((times[-1] - times + _RECENT).astype(float) ** _AGE_POWER)
    staying = np.arange(len(times))
    while len(staying) > count:
        gaps = places[staying[2:]] - places[staying[:-2]]
        staying = np.delete(staying, gaps.argmin() + 1)
    return staying
