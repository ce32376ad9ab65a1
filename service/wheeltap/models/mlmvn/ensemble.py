"""Iterated forecasts (equation 9) from the median of several networks."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wheeltap.domain.arrays import Floats
from wheeltap.domain.packing import State, fields_of, from_fields
from wheeltap.models.mlmvn.circle import Circle, Points
from wheeltap.models.mlmvn.network import MLMVN, propagate, split_layers

_MOST_WINDOWS = 6000
_DRIFT_ROOM = 5.0
"""How many times the largest departure from a window's mean fits in half the circle."""


@dataclass(frozen=True, slots=True, eq=False)
class MLMVNEnsemble:
    """Forecasts series from their last `lags` values, each series on a circle of its own.

    As published, the networks see levels. That suits wear cycles, but a trend runs off the range
    and wraps round. With `drift` they see each window less its mean, and can follow it anywhere.

    >>> wear = np.arange(200) % 20 / 20
    >>> MLMVNEnsemble.fit([wear], lags=20).forecast([wear[:-8]], ahead=3).round(1)[0, ::2]
    array([0.6, 0.7])
    """

    sizes: tuple[int, ...]
    weights: Points
    """A row for each network."""
    drift: bool

    @classmethod
    def fit(
        cls,
        series: Sequence[Floats],
        lags: int,
        *,
        drift: bool = False,
        hidden: Sequence[int] = (2, 32),
        members: int = 7,
        seed: int = 0,
    ) -> Self:
        """Learn from the windows of all the series, which must have no gaps."""
        series = [values for values in series if len(values) > lags]
        if not series:
            raise ValueError(f"no series is longer than the {lags} lags")
        random = np.random.default_rng(seed)
        share = min(1.0, _MOST_WINDOWS / sum(len(values) - lags for values in series))
        windows = np.concatenate([_windows(each, lags, drift, share, random) for each in series])
        inputs, targets = windows[:, :-1].copy(), windows[:, -1].copy()
        corrections = int(np.clip(30 * len(windows), 4000, 24_000))
        # Under drift one step's change is a small arc, which a high last rate would drown.
        final_rate = 0.01 if drift else 0.1
        sizes = (lags, *hidden, 1)
        weights = [
            MLMVN(sizes, int(own_seed)).fit(inputs, targets, corrections, final_rate).weights
            for own_seed in random.integers(2**32, size=members)
        ]
        return cls(sizes, np.array(weights), drift)

    @property
    def lags(self) -> int:
        return self.sizes[0]

    def forecast(self, series: Sequence[Floats], ahead: int) -> Floats:
        """A row of `ahead` values for each series. Each network is fed its own forecasts."""
        lags = self.lags
        if min(map(len, series)) < lags:
            raise ValueError(f"a series is shorter than the {lags} lags")
        circles = [_circle(values, lags, self.drift) for values in series]
        low = np.array([circle.low for circle in circles])
        per_radian = np.array([circle.high - circle.low for circle in circles]) / (2 * np.pi)

        # All networks and series advance together, as angles: (network, series, step).
        angles = np.zeros((len(self.weights), len(series), lags + ahead))
        latest = np.array([values[-lags:] for values in series])
        angles[..., :lags] = (latest - low[:, None]) / per_radian[:, None]
        points = np.exp(1j * angles)
        layers = split_layers(self.weights, self.sizes)
        for step in range(ahead):
            window = slice(step, step + lags)
            inputs, turn = points[..., window], np.zeros(1)
            if self.drift:
                turn = angles[..., window].mean(axis=-1) - np.pi
                inputs = inputs * np.exp(-1j * turn)[..., None]
            angles[..., window.stop] = np.angle(propagate(layers, inputs)) % (2 * np.pi) + turn
            points[..., window.stop] = np.exp(1j * angles[..., window.stop])
        median = np.median(angles[..., lags:], axis=0)
        forecasts: Floats = low[:, None] + median * per_radian[:, None]
        return forecasts

    def to_state(self) -> State:
        return fields_of(self)

    @classmethod
    def from_state(cls, state: State) -> Self:
        ensemble = from_fields(cls, state)
        weights = np.asarray(ensemble.weights)
        if weights.ndim != 2 or not weights.size or not np.isfinite(weights).all():
            raise ValueError("the weights are not a row of finite numbers for each network")
        split_layers(weights, ensemble.sizes)  # Raises ValueError if they do not fit the sizes.
        return ensemble


def _circle(values: Floats, lags: int, drift: bool) -> Circle:
    if not drift:
        return Circle.around(values)
    means = sliding_window_view(values, lags).mean(axis=1)
    departure = max(np.abs(values[lags - 1 :] - means).max(), np.ptp(values[-lags - 1 :]) / 2)
    reach = _DRIFT_ROOM * float(departure) or 1.0
    return Circle(-reach, reach)


def _windows(
    values: Floats, lags: int, drift: bool, share: float, random: np.random.Generator
) -> Points:
    """A random `share` of the series' windows, each of `lags` inputs and their target."""
    windows = sliding_window_view(values, lags + 1)
    windows = windows[random.permutation(len(windows))[: int(np.ceil(share * len(windows)))]]
    if drift:
        windows = windows - windows[:, :-1].mean(axis=1, keepdims=True)
    return _circle(values, lags, drift).encode(windows)
