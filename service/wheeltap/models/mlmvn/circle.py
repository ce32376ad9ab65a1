"""Real values as points on the unit circle (equation 7)."""

from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from wheeltap.domain.arrays import Floats

Points: TypeAlias = NDArray[np.complex128]


@dataclass(frozen=True, slots=True)
class Circle:
    """Wraps the range from `low` to `high` once round the circle."""

    low: float
    high: float

    @classmethod
    def around(cls, values: Floats, margin: float = 0.2) -> Self:
        """The values' range, widened at each end so that the extremes are not neighbours."""
        low, high = float(values.min()), float(values.max())
        room = margin * (high - low) or 1.0
        return cls(low - room, high + room)

    def encode(self, values: Floats) -> Points:
        return np.exp(2j * np.pi * (values - self.low) / (self.high - self.low))

    def decode(self, points: Points) -> Floats:
        turns: Floats = np.angle(points) / (2 * np.pi) % 1
        return self.low + turns * (self.high - self.low)
