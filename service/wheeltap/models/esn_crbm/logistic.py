"""The logistic function and its inverse."""

from typing import TypeVar

import numpy as np

from wheeltap.domain.arrays import Floats
from wheeltap.models.esn_crbm.slots import Singles

_Reals = TypeVar("_Reals", Floats, Singles)
_NEAREST_TO_CERTAIN = 1e-5


def sigmoid(values: _Reals) -> _Reals:
    """By way of tanh, which cannot overflow."""
    squashed: _Reals = np.tanh(values / 2)
    squashed += 1
    squashed /= 2
    return squashed


def logit(probabilities: Floats) -> Floats:
    bounded = np.clip(probabilities, _NEAREST_TO_CERTAIN, 1 - _NEAREST_TO_CERTAIN)
    return np.log(bounded / (1 - bounded))
