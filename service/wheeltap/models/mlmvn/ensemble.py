"""Iterated forecasts (equation 9) from the median of several networks."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wheeltap.domain.arrays import Floats
from wheeltap.domain.state import Stateful
from wheeltap.models.mlmvn.network import MLMVN, Circle, Points, propagate, split_layers

_MOST_WINDOWS = 6000
_DRIFT_ROOM = 5.0
"""How many times the largest departure from a window's mean fits in half the circle."""


@dataclass(frozen=True, slots=True, eq=False)
class MLMVNEnsemble(Stateful):
    """Forecasts series by the median of several `MLMVN` networks. Build one with `fit`.

    Each series is scaled to a circle of its own, so units of measure do not matter.

    Parameters
    ----------
    sizes
        The number of lags, the neurons in each hidden layer, and 1 for the output.
    weights
        A row for each network.
    drift
        Whether the networks see each window less its mean, and not levels as published.

    Examples
    --------
    >>> import numpy as np
    >>> wear = np.arange(200) % 20 / 20
    >>> MLMVNEnsemble.fit([wear], lags=20).forecast([wear[:-8]], ahead=3).round(1)[0, ::2]
    array([0.6, 0.7])

    Limitations
    -----------
    Without `drift`, a trend runs off the circle's range and wraps round. With it, a plain trend is
    seldom forecast better than by a straight line. There are no intervals.

    References
    ----------
    Fink, Zio and Weidmann (2014), cited in full under `MLMVN`.
    """

    sizes: tuple[int, ...]
    weights: Points
    drift: bool

    def __post_init__(self) -> None:
        weights = np.asarray(self.weights)
        if weights.ndim != 2 or not weights.size or not np.isfinite(weights).all():
            raise ValueError("the weights are not a row of finite numbers for each network")
        split_layers(weights, self.sizes)  # Raises ValueError if they do not fit the sizes.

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
        """Fit `members` networks from `seed` to predict the value after `lags`; allow no gaps."""
        series = [values for values in series if len(values) > lags]
        if not series:
            raise ValueError(f"no series is longer than the {lags} lags")
        random = np.random.default_rng(seed)
        share = min(1.0, _MOST_WINDOWS / sum(len(values) - lags for values in series))
        windows = np.concatenate([_windows(each, lags, drift, share, random) for each in series])
        inputs = windows[:, :-1].copy()
        targets = windows[:, -1].copy()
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
        """How many past values a network sees."""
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
            inputs = points[..., window]
            turn = np.zeros(1)
            if self.drift:
                turn = angles[..., window].mean(axis=-1) - np.pi
                inputs = inputs * np.exp(-1j * turn)[..., None]
            angles[..., window.stop] = np.angle(propagate(layers, inputs)) % (2 * np.pi) + turn
            points[..., window.stop] = np.exp(1j * angles[..., window.stop])
        median = np.median(angles[..., lags:], axis=0)
        forecasts: Floats = low[:, None] + median * per_radian[:, None]
        return forecasts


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
