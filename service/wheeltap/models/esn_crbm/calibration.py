"""Turns cues into probabilities, by a logistic regression that leans towards a fallback."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from wheeltap.domain.arrays import Flags, Floats, Ints
from wheeltap.models.esn_crbm.logistic import sigmoid

_MOST_STEPS = 50
_MOST_HEDGE = 0.5
_WEAK_SKILL, _STRONG_SKILL = 0.2, 0.45  # As shares of the fallback's Brier score.


@dataclass(frozen=True, slots=True, eq=False)
class Calibration:
    weights: Floats
    lowest: Floats
    highest: Floats
    """A cue is held within the range that was fitted on: a stranger value earns no more trust."""
    hedge: float
    """The fallback's share in the result."""

    @classmethod
    def fit(
        cls, cues: Floats, fallback: Floats, outcomes: Flags, trains: Ints, penalty: float
    ) -> Self:
        """Each array has a row for each slot. `fallback` is in log odds; `trains` count from 0."""
        weights = _logistic_weights(cues, fallback, outcomes, penalty)
        errors = np.square(sigmoid(fallback + cues @ weights) - outcomes)
        fallback_errors = np.square(sigmoid(fallback) - outcomes)
        gains = np.bincount(trains, fallback_errors - errors) / fallback_errors.sum()
        return cls(weights, cues.min(axis=0), cues.max(axis=0), _hedge(gains))

    def probabilities(self, cues: Floats, fallback: Floats) -> Floats:
        amended = sigmoid(fallback + np.clip(cues, self.lowest, self.highest) @ self.weights)
        return (1 - self.hedge) * amended + self.hedge * sigmoid(fallback)


def _hedge(gains: Floats) -> float:
    """Skill that is slight, and owed to the episodes of a few trains, seldom lasts in full."""
    skill = max(float(gains.sum()), 0)
    weakness = np.interp(skill, [_WEAK_SKILL, _STRONG_SKILL], [1, 0])
    # Near 1 when every train gains alike, and near 0 when one does.
    breadth = skill**2 / max(float(gains @ gains), 1e-12) / (len(gains) + 1)
    return float(_MOST_HEDGE * weakness * (1 - breadth))


def _logistic_weights(cues: Floats, offset: Floats, outcomes: Flags, penalty: float) -> Floats:
    """Newton's method on the penalised likelihood, halving any step that overshoots."""

    def loss(weights: Floats) -> float:
        odds = offset + cues @ weights
        misfit = np.logaddexp(0, odds).sum() - odds[outcomes].sum()
        return float(misfit + penalty / 2 * weights @ weights)

    weights: Floats = np.zeros(cues.shape[1])
    least = loss(weights)
    for _ in range(_MOST_STEPS):
        chances = sigmoid(offset + cues @ weights)
        slope = cues.T @ (chances - outcomes) + penalty * weights
        curvature = (cues.T * (chances * (1 - chances))) @ cues + penalty * np.eye(len(weights))
        step = np.linalg.solve(curvature, slope)
        if slope @ step < 1e-6:
            break
        while (reached := loss(weights - step)) > least:
            step /= 2
        weights, least = weights - step, reached
    return weights
