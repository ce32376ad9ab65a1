"""The paper's baseline: a perceptron with hidden layers of 50 and 30, on the latest slots."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
from scipy.special import expit

from wheeltap.domain.arrays import Flags, Floats
from wheeltap.models.esn_crbm.features import log_odds

_HIDDEN = (50, 30)
_BATCH = 64
_MOST_EPOCHS = 60
_PATIENCE = 5
_LEARNING_RATE = 0.003


@dataclass(frozen=True, slots=True, eq=False)
class Perceptron:
    layers: list[Floats]
    """Inputs by outputs, with the biases as a last row."""

    @classmethod
    def fit(cls, windows: Flags, outcomes: Flags, random: np.random.Generator) -> Self:
        """Adam on the cross-entropy, stopped when the last fifth of the rows gains no more."""
        sizes = (windows.shape[1], *_HIDDEN, outcomes.shape[1])
        layers = [random.normal(0, 0.5 / np.sqrt(m), (m + 1, n)) for m, n in pairwise(sizes)]
        layers[-1][-1] = log_odds(outcomes.mean())
        network = cls(layers)
        means, squares = ([np.zeros_like(layer) for layer in layers] for _ in range(2))
        fitted_rows = max(len(windows) * 4 // 5, 1)
        best = network
        least = np.inf
        best_epoch = steps = 0
        for epoch in range(_MOST_EPOCHS):
            for batch in np.array_split(random.permutation(fitted_rows), -(-fitted_rows // _BATCH)):
                steps += 1
                rate = _LEARNING_RATE * np.sqrt(1 - 0.999**steps) / (1 - 0.9**steps)
                for index, slope in enumerate(network.slopes(windows[batch], outcomes[batch])):
                    means[index] += 0.1 * (slope - means[index])
                    squares[index] += 0.001 * (slope**2 - squares[index])
                    layers[index] -= rate * means[index] / (np.sqrt(squares[index]) + 1e-8)
            error = np.square(network.predict(windows[fitted_rows:]) - outcomes[fitted_rows:]).sum()
            if error < least:
                best = cls([layer.copy() for layer in layers])
                least = error
                best_epoch = epoch
            elif epoch - best_epoch >= _PATIENCE:
                break
        return best

    def predict(self, windows: Flags) -> Floats:
        return self._activations(windows)[-1]

    def slopes(self, windows: Flags, outcomes: Flags) -> list[Floats]:
        """The gradient of a row's mean cross-entropy, by back-propagation."""
        *inputs, chances = self._activations(windows)
        error = (chances - outcomes) / len(windows)
        slopes = []
        for layer, values in zip(self.layers[::-1], inputs[::-1], strict=True):
            slopes.append(np.vstack([values.T @ error, error.sum(axis=0)]))
            error = error @ layer[:-1].T * (1 - values**2)
        return slopes[::-1]

    def _activations(self, windows: Flags) -> list[Floats]:
        values = [windows.astype(np.float64)]
        for layer in self.layers:
            squash = expit if layer is self.layers[-1] else np.tanh
            values.append(squash(values[-1] @ layer[:-1] + layer[-1]))
        return values
