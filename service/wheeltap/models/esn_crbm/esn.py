"""An echo state network: a reservoir, and a ridge readout (the paper's equations 3, 4 and 9)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from wheeltap.domain.arrays import Floats, Ints
from wheeltap.domain.state import Stateful
from wheeltap.models.esn_crbm.slots import Singles

_LINKS_PER_NEURON = 10
_SPECTRAL_RADIUS = 0.95  # Below 1, so that old inputs fade.
_INPUT_GAIN = 0.5

PENALTIES = (0.01**2, 0.1, 1.0, 10.0, 30.0, 100.0, 300.0, 1e3, 1e4, 1e6)
"""Values of β² to choose from. The first is the paper's."""


@dataclass(frozen=True, slots=True, eq=False)
class Reservoir(Stateful):
    """Leaky integrator neurons, whose weights are drawn once and never fitted."""

    input_weights: Singles
    """Inputs by neurons."""
    weights: Singles
    """From the neuron of the row to the neuron of the column."""
    leak: float

    @classmethod
    def draw(cls, inputs: int, neurons: int, leak: float, random: np.random.Generator) -> Self:
        linked = random.random((neurons, neurons)) < _LINKS_PER_NEURON / neurons
        weights = random.standard_normal((neurons, neurons)) * linked
        weights *= _SPECTRAL_RADIUS / np.abs(np.linalg.eigvals(weights)).max()
        input_weights = random.normal(0, _INPUT_GAIN / np.sqrt(inputs), (inputs, neurons))
        return cls(input_weights.astype(np.float32), weights.astype(np.float32), leak)

    def run(self, inputs: Singles, keep: int = 1) -> Singles:
        """The last `keep` states, from rest. Both arrays are steps by series by values."""
        state = np.zeros((inputs.shape[1], len(self.weights)), np.float32)
        kept = []
        for steps_left, step in zip(range(len(inputs), 0, -1), inputs, strict=True):
            drive = np.dot(step, self.input_weights) + state @ self.weights
            state = state + np.float32(self.leak) * (np.tanh(drive) - state)
            if steps_left <= keep:
                kept.append(state)
        return np.stack(kept)


@dataclass(frozen=True, slots=True, eq=False)
class Ridge(Stateful):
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
        gram = centred.T @ centred
        moments = centred.T @ targets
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
