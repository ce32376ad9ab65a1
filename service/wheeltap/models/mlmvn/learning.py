"""The error-correction rule, compiled: it takes one sample at a time, so numpy cannot batch it.

Weights lie end to end, layer by layer and neuron by neuron, each neuron's bias first.
"""

import math

import numpy as np

from wheeltap.domain.arrays import Floats, Ints
from wheeltap.domain.compiled import compiled
from wheeltap.models.mlmvn.circle import Points

_TINY = 1e-30


def _inverse_length(point: complex) -> float:
    return 1 / math.sqrt(point.real**2 + point.imag**2 + _TINY)


@compiled(_inverse_length, fastmath=True)
def correct(
    weights: Points, sizes: Ints, inputs: Points, targets: Points, order: Ints, rates: Floats
) -> None:
    """Apply equations 2 to 6 to `weights`, for each sample in `order` at its learning rate."""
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
