"""Turns cues into probabilities, by a logistic regression that leans towards a fallback."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from wheeltap.domain.arrays import Flags, Floats
from wheeltap.models.esn_crbm.logistic import sigmoid

_MOST_STEPS = 50


@dataclass(frozen=True, slots=True, eq=False)
class Calibration:
    weights: Floats
    lowest: Floats
    highest: Floats
    """A cue is held within the range that was fitted on: a stranger value earns no more trust."""

    @classmethod
    def fit(cls, cues: Floats, fallback: Floats, outcomes: Flags, penalty: float) -> Self:
        """Newton's method. `fallback` holds the log odds that weights of zero would give."""

        def loss(weights: Floats) -> float:
            odds = fallback + cues @ weights
            misfit = np.logaddexp(0, odds).sum() - odds[outcomes].sum()
            return float(misfit + penalty / 2 * weights @ weights)

        weights = np.zeros(cues.shape[1])
        least = loss(weights)
        for _ in range(_MOST_STEPS):
            chances = sigmoid(fallback + cues @ weights)
            slope = cues.T @ (chances - outcomes) + penalty * weights
            curvature = (cues.T * (chances * (1 - chances))) @ cues + penalty * np.eye(len(weights))
            step = np.linalg.solve(curvature, slope)
            if slope @ step < 1e-6:
                break
            while (reached := loss(weights - step)) > least:
                step /= 2
            weights, least = weights - step, reached
        return cls(weights, cues.min(axis=0), cues.max(axis=0))

    def probabilities(self, cues: Floats, fallback: Floats) -> Floats:
        return sigmoid(fallback + np.clip(cues, self.lowest, self.highest) @ self.weights)
