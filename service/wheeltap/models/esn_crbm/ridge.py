"""The linear readout, fitted by ridge regression (equations 4 and 9 of the paper)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from wheeltap.domain.arrays import Floats, Ints

PENALTIES = (0.01**2, 0.1, 1.0, 10.0, 30.0, 100.0, 300.0, 1e3, 1e4, 1e6)
"""Values of β² to choose from. The first is the paper's."""


@dataclass(frozen=True, slots=True, eq=False)
class Ridge:
    mean: Floats
    weights: Floats
    """Inputs by outputs."""
    penalty: float

    @classmethod
    def fit(
        cls, inputs: Floats, targets: Floats, folds: Ints, penalties: Sequence[float] = PENALTIES
    ) -> tuple[Self, Floats]:
        """The readout with the penalty that cross-validates best, and its out-of-fold outputs."""
        mean = inputs.mean(axis=0)
        centred = inputs - mean
        gram, moments = centred.T @ centred, centred.T @ targets
        outputs = np.empty((len(penalties), *targets.shape))
        for fold in np.unique(folds):
            rows = folds == fold
            left_out = centred[rows]
            # One decomposition solves the normal equations for every penalty.
            values, vectors = np.linalg.eigh(gram - left_out.T @ left_out)
            rotated = vectors.T @ (moments - left_out.T @ targets[rows])
            projected = left_out @ vectors
            for index, penalty in enumerate(penalties):
                outputs[index, rows] = projected @ (rotated / (values + penalty)[:, None])
        best = int(np.argmin([np.square(output - targets).sum() for output in outputs]))
        weights = np.linalg.solve(gram + penalties[best] * np.eye(len(gram)), moments)
        return cls(mean, np.asarray(weights, np.float64), penalties[best]), outputs[best]

    def predict(self, inputs: Floats) -> Floats:
        return (inputs - self.mean) @ self.weights
