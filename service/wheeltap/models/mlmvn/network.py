"""MLMVN: a multilayer network of multi-valued neurons, and its error-correction rule."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from wheeltap.domain.arrays import Floats, Ints
from wheeltap.domain.compiled import compiled

Points: TypeAlias = NDArray[np.complex128]
_TINY = 1e-30


@dataclass(frozen=True, slots=True)
class Circle:
    """Wraps the range from `low` to `high` once round the unit circle (equation 7)."""

    low: float
    high: float

    @classmethod
    def around(cls, values: Floats, margin: float = 0.2) -> Self:
        """The values' range, widened at each end so that the extremes are not neighbours."""
        low = float(values.min())
        high = float(values.max())
        room = margin * (high - low) or 1.0
        return cls(low - room, high + room)

    def encode(self, values: Floats) -> Points:
        return np.exp(2j * np.pi * (values - self.low) / (self.high - self.low))

    def decode(self, points: Points) -> Floats:
        turns: Floats = np.angle(points) / (2 * np.pi) % 1
        return self.low + turns * (self.high - self.low)


class MLMVN:
    """A multilayer network of multi-valued neurons, which learns without derivatives.

    It maps points on the unit circle to one such point. To forecast a series, use `MLMVNEnsemble`.

    Parameters
    ----------
    sizes
        The number of inputs, the neurons in each hidden layer, and 1 for the output.
    seed
        Seed of the initial weights and of the order of learning.

    Examples
    --------
    >>> import numpy as np
    >>> from wheeltap.models.mlmvn import Circle
    >>> circle = Circle(-1.0, 2.0)
    >>> pairs = np.random.default_rng(0).random((200, 2))
    >>> network = MLMVN((2, 2, 32, 1)).fit(circle.encode(pairs), circle.encode(pairs.mean(axis=1)))
    >>> circle.decode(network.predict(circle.encode(np.array([[0.2, 0.6]])))).round(1)
    array([0.4])

    Limitations
    -----------
    Results vary widely with the seed. A value past the circle's range comes back at the other end.

    References
    ----------
    Fink, Zio and Weidmann (2014), "Predicting component reliability and level of degradation with
    complex-valued neural networks", Reliability Engineering and System Safety 121, 198-206.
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
        """Make `corrections` towards `targets`, each for a row of `inputs` drawn at random.

        The rate falls from 1 to `final_rate`. The paper keeps it at 1, which leaves a network
        chasing the noise of its last rows.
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
        _correct_weights(
            self.weights, np.array(self.sizes, np.int64), inputs, targets, order, rates
        )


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


def _inverse_length(point: complex) -> float:
    return 1 / math.sqrt(point.real**2 + point.imag**2 + _TINY)


@compiled(_inverse_length, fastmath=True)
def _correct_weights(
    weights: Points, sizes: Ints, inputs: Points, targets: Points, order: Ints, rates: Floats
) -> None:
    """Apply equations 2 to 6 for each sample in `order`: one at a time, so numpy cannot batch it.

    Weights lie end to end, layer by layer and neuron by neuron, each neuron's bias first.
    """
    last = len(sizes) - 1
    shape = (len(sizes), max(sizes))
    outputs = np.zeros(shape, np.complex128)
    errors = np.zeros(shape, np.complex128)
    sums = np.zeros(shape, np.complex128)
    for turn in range(len(order)):
        for i in range(sizes[0]):
            outputs[0, i] = inputs[order[turn], i]

        at = 0
        for layer in range(1, last + 1):
            for neuron in range(sizes[layer]):
                total = weights[at]
                for i in range(sizes[layer - 1]):
                    total += weights[at + 1 + i] * outputs[layer - 1, i]
                sums[layer, neuron] = total
                outputs[layer, neuron] = total * _inverse_length(total)
                at += sizes[layer - 1] + 1

        errors[last, 0] = (targets[order[turn]] - outputs[last, 0]) * (1 / (sizes[last - 1] + 1))
        for layer in range(last - 1, 0, -1):
            stride = sizes[layer] + 1
            at -= sizes[layer + 1] * stride
            share = 1.0 if layer == 1 else 1 / (sizes[layer - 1] + 1)
            for neuron in range(sizes[layer]):
                total = 0j
                for later in range(sizes[layer + 1]):
                    weight = weights[at + later * stride + 1 + neuron]
                    inverse = weight.conjugate() * (1 / (weight.real**2 + weight.imag**2 + _TINY))
                    total += errors[layer + 1, later] * inverse
                errors[layer, neuron] = total * share

        # Each layer is corrected against the outputs of the layer before as just corrected.
        at = 0
        for layer in range(1, last + 1):
            for neuron in range(sizes[layer]):
                step = errors[layer, neuron] * (rates[turn] / (sizes[layer - 1] + 1))
                weights[at] += step
                if layer < last:
                    step *= _inverse_length(sums[layer, neuron])
                total = weights[at]
                for i in range(sizes[layer - 1]):
                    weights[at + 1 + i] += step * outputs[layer - 1, i].conjugate()
                    total += weights[at + 1 + i] * outputs[layer - 1, i]
                outputs[layer, neuron] = total * _inverse_length(total)
                at += sizes[layer - 1] + 1
