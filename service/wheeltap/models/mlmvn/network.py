"""One multilayer network of multi-valued neurons."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Self

import numpy as np

from wheeltap.domain.arrays import Floats, Ints
from wheeltap.models.mlmvn.circle import Points
from wheeltap.models.mlmvn.learning import correct


class MLMVN:
    """Maps points on the unit circle to one such point, and learns without derivatives.

    After Fink, Zio and Weidmann, "Predicting component reliability and level of degradation with
    complex-valued neural networks" (2014). `sizes` counts the inputs, the neurons of each hidden
    layer and the one output.

    >>> from wheeltap.models.mlmvn import Circle
    >>> circle = Circle(-1.0, 2.0)
    >>> pairs = np.random.default_rng(0).random((200, 2))
    >>> network = MLMVN((2, 2, 32, 1)).fit(circle.encode(pairs), circle.encode(pairs.mean(axis=1)))
    >>> circle.decode(network.predict(circle.encode(np.array([[0.2, 0.6]])))).round(1)
    array([0.4])

    What one network learns depends on its seed, and a value past the circle's range comes back
    at the other end. To forecast a series, use `MLMVNEnsemble`.
    """

    def __init__(self, sizes: Sequence[int], seed: int = 0) -> None:
        if len(sizes) < 3 or min(sizes) < 1 or sizes[-1] != 1:
            raise ValueError(f"sizes must be inputs, hidden layers and 1 output, not {sizes}")
        self.sizes = tuple(sizes)
        self._random = np.random.default_rng(seed)
        # Errors travel back through the inverses of weights, so none starts near zero.
        count = sum((inputs + 1) * neurons for inputs, neurons in pairwise(sizes))
        self.weights: Points = np.exp(2j * np.pi * self._random.random(count))
        # Except in the first layer, where a large start would linger as noise.
        self.layers[0][:] *= 0.5 / np.sqrt(sizes[0])

    @property
    def layers(self) -> list[Points]:
        """Views of `weights`: a matrix for each layer, a row for each neuron, its bias first."""
        return split_layers(self.weights, self.sizes)

    def learn_one(self, inputs: Points, target: complex, rate: float = 1.0) -> None:
        """One step of the error-correction rule."""
        self._correct(inputs[None], np.array([target]), np.zeros(1, np.int64), np.full(1, rate))

    def fit(
        self, inputs: Points, targets: Points, corrections: int = 8000, final_rate: float = 0.1
    ) -> Self:
        """Learn from rows drawn at random, at a rate that falls from 1 to `final_rate`.

        The paper keeps the rate at 1, which leaves a network chasing the noise of its last rows.
        """
        order = self._random.integers(len(targets), size=corrections)
        self._correct(inputs, targets, order, np.geomspace(1.0, final_rate, corrections))
        return self

    def predict(self, inputs: Points) -> Points:
        """The output for each row of inputs."""
        return propagate(self.layers, inputs)

    def _correct(self, inputs: Points, targets: Points, order: Ints, rates: Floats) -> None:
        inputs = np.ascontiguousarray(inputs, np.complex128)
        targets = np.ascontiguousarray(targets, np.complex128)
        if targets.ndim != 1 or inputs.shape != (len(targets), self.sizes[0]):
            raise ValueError(f"each target needs one row of {self.sizes[0]} inputs")
        if not (np.isfinite(inputs).all() and np.isfinite(targets).all()):
            raise ValueError("inputs and targets must be finite")
        correct(self.weights, np.array(self.sizes, np.int64), inputs, targets, order, rates)


def split_layers(weights: Points, sizes: Sequence[int]) -> list[Points]:
    """Cut the last axis into a matrix for each layer. Earlier axes count networks."""
    shapes = [(neurons, inputs + 1) for inputs, neurons in pairwise(sizes)]
    ends = np.cumsum([rows * columns for rows, columns in shapes])
    return [
        part.reshape(*weights.shape[:-1], *shape)
        for part, shape in zip(np.split(weights, ends[:-1], axis=-1), shapes, strict=True)
    ]


def propagate(layers: Sequence[Points], points: Points) -> Points:
    """Outputs for rows of inputs, from one network's layers or from those of a stack."""
    for layer in layers:
        sums = points @ layer[..., 1:].swapaxes(-1, -2) + layer[..., None, :, 0]
        points = sums / np.maximum(np.abs(sums), 1e-15)
    return points[..., 0]
