"""An echo state reservoir of leaky integrator neurons (equation 3 of the paper)."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from wheeltap.models.esn_crbm.slots import Singles

_LINKS_PER_NEURON = 10
_SPECTRAL_RADIUS = 0.95  # Below 1, so that old inputs fade.
_INPUT_GAIN = 0.5


@dataclass(frozen=True, slots=True, eq=False)
class Reservoir:
    """Its weights are drawn once and never fitted."""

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
