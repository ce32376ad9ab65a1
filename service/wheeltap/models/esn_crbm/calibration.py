"""Turns features into probabilities, by a logistic regression that leans towards a fallback."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import expit

from wheeltap.domain.arrays import Flags, Floats, Ints
from wheeltap.domain.state import Stateful

_MOST_HEDGE = 0.5
_WEAK_AND_STRONG_SKILL = (0.2, 0.45)  # As shares of the fallback's Brier score.


@dataclass(frozen=True, slots=True, eq=False)
class LogisticCalibration(Stateful):
    weights: Floats
    lowest: Floats
    highest: Floats
    """Features are clipped to the range that was fitted on, so nothing is extrapolated."""
    hedge: float
    """The fallback's share in the result."""

    @classmethod
    def fit(
        cls, cues: Floats, fallback: Floats, outcomes: Flags, trains: Ints, penalty: float
    ) -> Self:
        """Each slot has features (`cues`), fallback log odds, an outcome and a train's index."""
        weights = _logistic_weights(cues, fallback, outcomes, penalty)
        errors = np.square(expit(fallback + cues @ weights) - outcomes)
        fallback_errors = np.square(expit(fallback) - outcomes)
        gains = np.bincount(trains, fallback_errors - errors) / fallback_errors.sum()
        return cls(weights, cues.min(axis=0), cues.max(axis=0), _hedge(gains))

    def probabilities(self, cues: Floats, fallback: Floats) -> Floats:
        amended = expit(fallback + np.clip(cues, self.lowest, self.highest) @ self.weights)
        hedged: Floats = (1 - self.hedge) * amended + self.hedge * expit(fallback)
        return hedged


def _hedge(gains: Floats) -> float:
    """The fallback's share: larger when the gain over it is slight and comes from few trains."""
    skill = max(float(gains.sum()), 0)
    weakness = np.interp(skill, _WEAK_AND_STRONG_SKILL, [1, 0])
    # Near 1 when every train gains alike, and near 0 when one does.
    breadth = skill**2 / max(float(gains @ gains), 1e-12) / (len(gains) + 1)
    return float(_MOST_HEDGE * weakness * (1 - breadth))


def _logistic_weights(features: Floats, offset: Floats, outcomes: Flags, penalty: float) -> Floats:
    from scipy.optimize import minimize  # Slow to import, and only a fit needs it.

    def loss_and_slope(weights: Floats) -> tuple[float, Floats]:
        odds = offset + features @ weights
        loss = np.logaddexp(0, odds).sum() - odds[outcomes].sum() + penalty / 2 * weights @ weights
        return loss, features.T @ (expit(odds) - outcomes) + penalty * weights

    start = np.zeros(features.shape[1])
    return np.asarray(minimize(loss_and_slope, start, jac=True).x)
