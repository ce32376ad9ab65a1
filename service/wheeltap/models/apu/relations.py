"""Learns how the signals of an unknown machine move together."""

from typing import Self

import numpy as np

from wheeltap.domain.arrays import Flags, Floats, Ints
from wheeltap.models.apu.features import FeatureLayout, Points, Statistic

_MOST_SIGNALS = 32  # The weights grow with the square of this.
_FEWEST_POINTS = 50
_POINTS_A_SIGNAL = 8
_RIDGE = 0.01
_DEVIATIONS = 3.5
_TAIL = 0.995
_TAIL_MARGIN = 1.25
_LEAST_TOLERANCE = 0.25  # Of a swing's deviation, for signals that are copies of each other.


class SignalRelations:
    """Predicts each signal's swing about its trailing mean from the swings of the others.

    A signal can break step while it stays inside its own range, where no neighbour tells. Levels
    are not fitted, because signals that wander look related when they are not.
    """

    def __init__(self, means: Ints, trailing: Ints, swings: Floats, usual: Floats) -> None:
        self.features = means
        self._trailing = trailing
        self._usual = usual
        count, signals = swings.shape
        deviations = swings.std(axis=0)
        correlations = np.atleast_2d(np.corrcoef(swings.T))
        precision = np.linalg.inv(correlations + _RIDGE * np.eye(signals))
        self._weights = precision / precision.diagonal() * deviations / deviations[:, None]
        errors = np.abs(self._unexplained(swings)) * count / (count - signals)  # As if unseen.
        self.tolerances: Floats = np.max(
            [
                _DEVIATIONS * np.sqrt((errors**2).mean(axis=0)),
                _TAIL_MARGIN * np.quantile(errors, _TAIL, axis=0),
                _LEAST_TOLERANCE * deviations,
            ],
            axis=0,
        )

    @classmethod
    def among(cls, layout: FeatureLayout, kept: Points, varies: Flags) -> Self | None:
        """Those of the signals that vary, if enough windows show them all."""
        means, trailing = (
            layout.having(statistic)[varies][:_MOST_SIGNALS]
            for statistic in (Statistic.MEAN, Statistic.TRAILING)
        )
        levels = kept[means].T.astype(float)
        swings = levels - kept[trailing].T
        whole = ~np.isnan(swings).any(axis=1)
        levels = levels[whole]
        swings = swings[whole]
        enough = len(swings) >= max(_FEWEST_POINTS, _POINTS_A_SIGNAL * len(means))
        usable = enough and len(means) and swings.std(axis=0).all()
        return cls(means, trailing, swings, levels.mean(axis=0)) if usable else None

    def errors(self, points: Points) -> Floats:
        """How far each of `features` lies from what the others suggest; NaN if any is unknown."""
        levels = points[:, self.features].astype(float)
        recent = self._unexplained(levels - points[:, self._trailing])
        # An upset lingers in the trailing mean, so a level that is back in step is believed.
        lasting = self._unexplained(levels - self._usual)
        return np.where(np.abs(lasting) < np.abs(recent), lasting, recent)

    def _unexplained(self, swings: Floats) -> Floats:
        # A matrix product would round differently with the number of windows.
        errors = np.zeros_like(swings)
        for swing, weights in zip(swings.T, self._weights, strict=True):
            errors += swing[:, None] * weights
        return errors
