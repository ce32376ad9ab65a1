"""What is normal for a component of which nothing physical is known."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from wheeltap.domain.arrays import Flags, Floats, Ints
from wheeltap.domain.times import DAY
from wheeltap.models.apu.baseline import Baseline, FeatureComparison
from wheeltap.models.apu.features import FeatureLayout, Points, Statistic
from wheeltap.models.apu.relations import SignalRelations
from wheeltap.models.apu.summaries import known_means

_DEVIATIONS = 2.0
_FEW_WINDOWS = 120  # Beyond these, a trailing mean's floor narrows towards one deviation.
_TRAILING_DEVIATIONS = 2.5
_BRIEF_LEEWAY = 3.0  # One window may stray further than a trailing mean, and is then learned.
_CONSTANT_SHARE = 0.8
_CONSTANT_TOLERANCE = 0.01
_LEAST_TOLERANCE = 1e-3
_RESOLUTION = 1e-7  # Of single precision.

_STRETCHES = 4
_WANDER_SHOWN_AFTER = 2 * DAY  # In less time, a slow signal has shown only part of its range.
_WIDEST_WANDER = 12.0
_ORDINARY_SWINGS = 6.0
_JUMPS_TO_BELIEVE = 2
_JUMP_MARGIN = 1.5
_LEAP_DEVIATIONS = 1.6
_NEAR_ZERO = 0.05
_STOPPED_SIGNALS = 3
_RISES_OF_A_COUNTER = 20  # For each fall, which is a reset.

_MOST_RELATED = 64  # The weights grow with the square of this.
_FEWEST_POINTS = 50
_POINTS_A_SIGNAL = 3
_MOSTLY_KNOWN = 0.75
_OUT_OF_STEP_DEVIATIONS = 0.7
_OUT_OF_STEP_SHARE = 0.02

_COMMON_RANGE = (0.1, 0.9)
_DRIFT_WIDTHS = 2.5

_RECENT = 10 * DAY
_AGE_POWER = 0.3


@dataclass(frozen=True, slots=True, eq=False)
class SignalHabits:
    """How each signal has behaved in the normal windows, with an entry for each."""

    is_constant: Flags
    """It nearly always has one value, as a set point has."""
    is_counter: Flags
    """It only ever rises, as an odometer does, so its level says nothing."""
    wander: Floats
    """How far its level has moved from one stretch of time to another."""
    jumps: Floats
    """How far it leaps at times beyond its ordinary swings, as when the machine is stopped."""
    is_set: Flags
    """It leaps across much of its range, as a valve's position does and a temperature does not."""
    stopped_below: Floats
    """For a speed or a current, which falls to zero when the machine stops, a level near zero."""

    @classmethod
    def of(
        cls, means: Points, trailing: Points, usual: Points, low: Points, deviations: Floats
    ) -> Self:
        is_usual = np.abs(means - usual[:, None]) <= _RESOLUTION * np.abs(usual[:, None])
        steps = np.diff(means, axis=1)
        levels = [known_means(stretch) for stretch in np.array_split(means, _STRETCHES, axis=1)]
        swings = np.sort(np.nan_to_num(np.abs(means - trailing)), axis=1)
        largest = swings[:, -min(_JUMPS_TO_BELIEVE, swings.shape[1])]
        jumps = np.maximum(largest - _ORDINARY_SWINGS * swings[:, swings.shape[1] // 2], 0.0)
        share_usual = is_usual.sum(axis=1) / np.maximum((means == means).sum(axis=1), 1)
        near_zero = _NEAR_ZERO * usual
        stops = (usual > 0) & (low <= near_zero) & (low > -usual / 2) & (share_usual < 0.5)
        return cls(
            share_usual > _CONSTANT_SHARE,
            (steps > 0).sum(axis=1) >= _RISES_OF_A_COUNTER * np.maximum((steps < 0).sum(axis=1), 1),
            np.fmax.reduce(levels) - np.fmin.reduce(levels),
            jumps,
            (jumps > 0) & (largest > _LEAP_DEVIATIONS * deviations),
            np.where(stops, near_zero, np.nan),
        )


class MachineBaseline(Baseline):
    """Takes its floors from each signal's habits, and also asks whether the signals keep step.

    Parameters
    ----------
    first_normal
        That of the baseline which this one replaces, if there is one.
    """

    first_normal: Points
    """Rows for each feature's first usual value, and how far above and below it normal may drift."""

    def __init__(
        self,
        layout: FeatureLayout,
        kept: Points,
        times: Ints,
        first_stage: str,
        first_normal: Points | None = None,
    ) -> None:
        super().__init__(layout, kept, times, first_stage)
        self.first_normal = np.full((3, len(kept)), np.nan, np.float32)
        if first_normal is not None:
            self.first_normal[:, : first_normal.shape[1]] = first_normal[:, : len(kept)]
        means, trailing = layout.having(Statistic.MEAN), layout.having(Statistic.TRAILING)
        is_new = np.isnan(self.first_normal[0, trailing]) & ~np.isnan(self.usual[means])
        if is_new.any():
            room = self._room_to_drift(means[is_new], trailing[is_new]) * (1 + np.log10(len(means)))
            self.first_normal[:, trailing[is_new]] = [self.usual[means[is_new]], *room]

    def score(self, points: Points, sensitivity: float = 1.0) -> Floats:
        """The trees learn what comes slowly, so the limit on drift does not wait for them."""
        points = self._given_standstill(points)
        drifted = np.fmax.reduce(self.drifted(points), axis=1, initial=0.0)
        return np.maximum(super().score(points, sensitivity), sensitivity * drifted)

    def drifted(self, points: Points) -> Points:
        """Each feature's way from its first usual value to the limit on drift, with 1 there."""
        usual, above, below = self.first_normal
        shares: Points = np.maximum((points - usual) / above, (usual - points) / below)
        return shares

    def distances(self, points: Points) -> Floats:
        """The second stage: the distance to a normal window, or to what the others suggest."""
        return np.fmax(super().distances(points), self.out_of_step(points))

    def out_of_step(self, points: Points) -> Floats:
        """How far the worst signal lies from what the others suggest, in tolerances."""
        return np.fmax.reduce(self._predicted(points)[1], axis=1, initial=0.0)

    def compare(self, point: Points) -> FeatureComparison:
        """A signal is set against its usual value, or, if out of step, the one that would fit."""
        observed = point.astype(float)
        point = self._given_standstill(point[None])[0]
        strengths = super().compare(point).strengths
        expected = self.usual.astype(float)
        predicted, distances = (each[0] for each in self._predicted(point[None]))
        is_out_of_step = distances > strengths[self._related]
        features = self._related[is_out_of_step]
        strengths[features] = distances[is_out_of_step]
        expected[features] = predicted[is_out_of_step]
        drifted = self.drifted(point)
        expected = np.where(drifted > 1, self.first_normal[0], expected)
        strengths = np.fmax(strengths, drifted)
        return FeatureComparison(observed, expected, strengths)

    def _fit_floors(self, layout: FeatureLayout, deviations: Floats) -> Floats:
        means = layout.having(Statistic.MEAN)
        trailing = layout.having(Statistic.TRAILING)
        habits = SignalHabits.of(
            self.kept[means],
            self.kept[trailing],
            self.usual[means],
            self.low[means],
            deviations[means],
        )
        self._stopped_below = habits.stopped_below
        self._means = means
        self._is_set = np.repeat(habits.is_set, len(Statistic))
        level = np.abs(self.usual[means])
        deviation = deviations[means]

        # Only a slow signal, whose trailing mean varies as much as it does, can go on wandering.
        slowness = np.minimum(deviations[trailing] / np.where(deviation, deviation, 1), 1) ** 2
        margin = np.clip(np.sqrt(_WANDER_SHOWN_AFTER / (np.ptp(self.times) + 1)), 1, _WIDEST_WANDER)
        unseen = np.nan_to_num((margin - 1) * slowness * habits.wander)
        least = np.fmax(unseen, _JUMP_MARGIN * habits.jumps)

        matters = np.fmax(_OUT_OF_STEP_DEVIATIONS * deviation, _OUT_OF_STEP_SHARE * level)
        varies = ~(habits.is_constant | habits.is_counter)
        self._fit_relations(means, trailing, varies, np.fmax(least, matters))

        constant = np.fmax(_CONSTANT_TOLERANCE * level, _LEAST_TOLERANCE)
        least = np.fmax.reduce([least, unseen + habits.wander, habits.is_constant * constant])
        least[habits.is_counter] = np.inf
        lasting = min(1 + _FEW_WINDOWS / len(self.times), _DEVIATIONS) * deviation
        floors = np.repeat(np.fmax(least, _DEVIATIONS * deviation), len(Statistic))
        floors[means] *= _BRIEF_LEEWAY
        floors[trailing] = np.fmax(
            least, np.fmin(lasting, _TRAILING_DEVIATIONS * margin * deviations[trailing])
        )
        return floors

    def _fit_relations(self, means: Ints, trailing: Ints, varies: Flags, floors: Floats) -> None:
        """Among window means, which show a broken link, and trailing means, which show an offset."""
        self._relations: list[tuple[Ints, SignalRelations]] = []
        for features, leeway in ((means, _BRIEF_LEEWAY), (trailing, 1.0)):
            is_known = ~np.isnan(self.kept[features])
            signals = np.flatnonzero(varies & (is_known.mean(axis=1) >= _MOSTLY_KNOWN))
            signals = signals[:_MOST_RELATED]
            levels = self.kept[features[signals]].T[is_known[signals].all(axis=0)].astype(float)
            is_enough = len(levels) >= max(_FEWEST_POINTS, _POINTS_A_SIGNAL * len(signals))
            if len(signals) > 1 and is_enough and np.ptp(levels, axis=0).all():
                relations = SignalRelations(levels, leeway * floors[signals])
                self._relations.append((features[signals], relations))
        self._related = np.array([f for features, _ in self._relations for f in features], np.int64)

    def _given_standstill(self, points: Points) -> Points:
        """A machine that stands cools and is set differently. That is learned, but not judged."""
        stands = (points[:, self._means] <= self._stopped_below).sum(axis=1) >= _STOPPED_SIGNALS
        return np.where(stands[:, None] & (self._is_set | (points < self.low)), np.nan, points)

    def _room_to_drift(self, means: Ints, trailing: Ints) -> Floats:
        """Upward and downward: a tolerance beyond all that was seen, and far from most of it."""
        usual = self.usual[means]
        common = np.ptp(np.nanquantile(self.kept[means], _COMMON_RANGE, axis=1), axis=0)
        reach = np.array([self.high[means] - usual, usual - self.low[means]])
        room: Floats = np.maximum(reach + self.tolerances[trailing], _DRIFT_WIDTHS * common)
        return room

    def _predicted(self, points: Points) -> Floats:
        found = [
            each.compare(points[:, features].astype(float)) for features, each in self._relations
        ]
        return np.concatenate([np.empty((2, len(points), 0)), *found], axis=2)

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
