"""Networks that learn from a whole fleet how wear goes on from a given level and pace."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from wheeltap.domain.arrays import Flags, Floats, Ints
from wheeltap.domain.plurals import counted
from wheeltap.domain.state import Stateful
from wheeltap.models.mlmvn.network import MLMVN, Circle, Points, propagate, split_layers

_SPANS = (1, 2, 4, 8)
"""The slopes that a network sees, in multiples of the shortest."""
_SIZES = (1 + len(_SPANS), 32, 1)
_MEMBERS = 5
_HORIZONS = 4
_CORRECTIONS = 20_000
_FINAL_RATE = 0.03
_PACES = (0.35, 0.5, 0.7, 1, 1, 1, 1.4, 2, 2.8)
"""Each series is also learned slower and faster, for units that wear alike at another pace."""
_MOST_MOMENTS = 5000
_FIRST_MOMENT = 8
_RANKS = np.linspace(0, 1, 33)
_INPUT_ARC = 1.5 * np.pi
_OUTPUT_MARGIN = 1.5
"""Leaves the changes a quarter of the circle, on which a neuron's sum is nearly linear."""
_ROOM = 0.1
"""The share of the fleet's range within which a unit is still like those that were seen."""


@dataclass(frozen=True, slots=True, eq=False)
class FleetMLMVN(Stateful):
    """Forecasts a unit from what followed, in other units, at the same level and slopes.

    `MLMVNEnsemble` scales each series by itself, so it cannot learn that wear quickens at a certain
    level. Here all units share one scale: each input goes on the circle by its rank in the fleet.
    Networks forecast the change to each of four horizons directly, so no error is fed back.
    """

    horizons: Ints
    quantiles: Floats
    """A column for the level and for each slope."""
    changes: Floats
    """For each horizon, the signed roots of the least and the greatest change that was seen."""
    weights: Points
    """By horizon and member."""
    sign: int
    """1 if wear raises the value, and -1 if it lowers it."""
    furthest: float
    """The worst level, times `sign`, that two units have reached."""

    def __post_init__(self) -> None:
        split_layers(self.weights, _SIZES)  # Raises ValueError if they do not fit the sizes.
        shapes = (len(self.weights), self.changes.shape, self.quantiles.shape)
        if shapes != (len(self.horizons), (len(self.horizons), 2), (len(_RANKS), _SIZES[0])):
            raise ValueError("the fleet's networks do not fit their horizons and inputs")

    @classmethod
    def fit(cls, series: Sequence[Floats], ahead: int, *, rising: bool, seed: int = 0) -> Self:
        """From two series or more, without gaps, that are longer than eight values."""
        sign = 1 if rising else -1
        horizons = np.unique(np.ceil(np.linspace(0, ahead, _HORIZONS + 1)[1:])).astype(np.int64)
        furthest = float(np.sort([(sign * values).max() for values in series])[-2])
        worn = furthest - _ROOM * float(np.ptp(np.concatenate(series)))
        stride = 1 + sum(map(len, series)) // _MOST_MOMENTS
        examples = [
            _examples(paced, horizons, math.ceil(stride / pace), is_worn=sign * values[-1] >= worn)
            for values in series
            for pace in _PACES
            if len(paced := _at_pace(values, pace)) > _FIRST_MOMENT
        ]
        features, changes = map(np.concatenate, zip(*examples, strict=True))
        # Roots give small changes the same room on the circle as the rare large ones.
        changes = np.sign(changes) * np.sqrt(np.abs(changes))
        if np.isnan(changes).all(axis=0).any():
            raise ValueError(f"no series shows what follows within {counted(ahead, 'step')}")
        quantiles = np.quantile(features, _RANKS, axis=0)
        inputs = _on_circle(features, quantiles)
        ranges = np.array([np.nanmin(changes, axis=0), np.nanmax(changes, axis=0)]).T
        random = np.random.default_rng(seed)
        weights = []
        for change, extremes in zip(changes.T, ranges, strict=True):
            known = np.isfinite(change)
            targets = Circle.around(extremes, _OUTPUT_MARGIN).encode(change[known])
            seeds = random.integers(2**32, size=_MEMBERS).tolist()
            members = (
                MLMVN(_SIZES, own).fit(inputs[known], targets, _CORRECTIONS, _FINAL_RATE)
                for own in seeds
            )
            weights.append([member.weights for member in members])
        return cls(horizons, quantiles, ranges, np.array(weights), sign, furthest)

    def has_precedent(self, series: Sequence[Floats]) -> Flags:
        """For each series, whether other units have been at its level and pace."""
        features = self._latest_features(series)
        room = _ROOM * (self.quantiles[-1] - self.quantiles[0])
        inside = (features >= self.quantiles[0] - room) & (features <= self.quantiles[-1] + room)
        return np.asarray(inside.all(axis=1) & (self.sign * features[:, 0] <= self.furthest))

    def forecast(self, series: Sequence[Floats]) -> Floats:
        """A row for each series, up to the last horizon."""
        features = self._latest_features(series)
        outputs = propagate(
            split_layers(self.weights, _SIZES), _on_circle(features, self.quantiles)
        )
        roots = [
            np.median(Circle.around(extremes, _OUTPUT_MARGIN).decode(members), axis=0)
            for extremes, members in zip(self.changes, outputs, strict=True)
        ]
        changes = np.array(roots) * np.abs(roots)
        steps = np.arange(1, self.horizons[-1] + 1)
        paths = [np.interp(steps, [0, *self.horizons], [0, *row]) for row in changes.T]
        forecasts: Floats = features[:, :1] + np.array(paths)
        return forecasts

    def _latest_features(self, series: Sequence[Floats]) -> Floats:
        ahead = int(self.horizons[-1])
        return np.concatenate([_features(each, np.array([len(each)]), ahead) for each in series])


def _at_pace(values: Floats, pace: float) -> Floats:
    """The same wear, `pace` times as fast, ending on the same value."""
    places = np.arange(len(values) - 1, 0, -pace)[::-1]
    return np.asarray(np.interp(places, np.arange(len(values)), values))


def _examples(
    values: Floats, horizons: Ints, stride: int, *, is_worn: bool
) -> tuple[Floats, Floats]:
    """The features of each moment, and the change that followed; NaN where it is unknown.

    A worn unit was taken out of service, so no data shows what comes next. Its last slope is
    carried on, or the forecast would lose its footing just as a unit nears its limit.
    """
    ahead = int(horizons[-1])
    ends = np.arange(len(values), _FIRST_MOMENT, -stride)
    features = _features(values, ends, ahead)
    level, slope = features[0, :2]
    later = level + slope * np.arange(1, ahead + 1) if is_worn else np.full(ahead, np.nan)
    followed = np.concatenate([values, later])[ends[:, None] - 1 + horizons]
    return features, followed - features[:, :1]


def _features(values: Floats, ends: Ints, ahead: int) -> Floats:
    """The smoothed level and the slopes of the first `end` values, for each of `ends`."""
    centred = values - values[0]
    sums = np.concatenate([[0], np.cumsum(centred)])
    moments = np.concatenate([[0], np.cumsum(centred * np.arange(len(values)))])
    shortest = max(10, ahead // 3)
    lengths = np.minimum(ends[:, None], [shortest // 2, *(shortest * times for times in _SPANS)])
    stops = ends[:, None]
    total = sums[stops] - sums[stops - lengths]
    moment = moments[stops] - moments[stops - lengths] - total * (stops - (lengths + 1) / 2)
    slopes = moment / (lengths * (lengths**2 - 1.0) / 12)
    levels = values[0] + total / lengths + slopes * (lengths - 1) / 2
    return np.column_stack([levels[:, 0], slopes[:, 1:]])


def _on_circle(features: Floats, quantiles: Floats) -> Points:
    columns = zip(features.T, quantiles.T, strict=True)
    ranks = np.array([np.interp(column, marks, _RANKS) for column, marks in columns]).T
    return np.asarray(np.exp(1j * _INPUT_ARC * ranks))
