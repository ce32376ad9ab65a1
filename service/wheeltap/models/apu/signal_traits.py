"""What kind of signal an unknown one is, as far as its normal windows show."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from wheeltap.domain.arrays import Flags, Floats
from wheeltap.models.apu.features import Points
from wheeltap.models.apu.summaries import known_means

_RESOLUTION = 1e-7  # Of single precision.
_CONSTANT_SHARE = 0.8
_RISES_OF_A_COUNTER = 20  # For each fall, which is a reset.
_STRETCHES = 4
_ORDINARY_SWINGS = 6.0  # Times the median swing. Gaussian noise stays within this.
_JUMPS_TO_BELIEVE = 2
_LEAP_DEVIATIONS = 1.6
_NEAR_ZERO = 0.05  # Of the usual value.


@dataclass(frozen=True, slots=True, eq=False)
class SignalTraits:
    """How each signal has behaved in the normal windows, with an entry for each."""

    is_constant: Flags
    """It nearly always has one value, as a set point has."""
    is_counter: Flags
    """It only ever rises, as an odometer does, so its level says nothing."""
    wander: Floats
    """How far its level has moved from one stretch of time to another."""
    jumps: Floats
    """How far it leaps at times beyond its ordinary swings, as when the machine is stopped."""
    is_setting: Flags
    """It leaps across much of its range, as a valve's position does and a temperature does not."""
    stopped_below: Floats
    """For a speed or a current, which falls to zero when the machine stops, a level near zero."""

    @classmethod
    def of(
        cls, means: Points, trailing: Points, usual: Points, low: Points, deviations: Floats
    ) -> Self:
        is_usual = np.abs(means - usual[:, None]) <= _RESOLUTION * np.abs(usual[:, None])
        steps = np.diff(means, axis=1)
        levels = [known_means(stretch) for stretch in np.array_split(means, _STRETCHES, axis=1)]
        swings = np.sort(np.nan_to_num(np.abs(means - trailing)), axis=1)
        largest = swings[:, -min(_JUMPS_TO_BELIEVE, swings.shape[1])]
        jumps = np.maximum(largest - _ORDINARY_SWINGS * swings[:, swings.shape[1] // 2], 0.0)
        share_usual = is_usual.sum(axis=1) / np.maximum((means == means).sum(axis=1), 1)
        near_zero = _NEAR_ZERO * usual
        stops = (usual > 0) & (low <= near_zero) & (low > -usual / 2) & (share_usual < 0.5)
        return cls(
            share_usual > _CONSTANT_SHARE,
            (steps > 0).sum(axis=1) >= _RISES_OF_A_COUNTER * np.maximum((steps < 0).sum(axis=1), 1),
            np.fmax.reduce(levels) - np.fmin.reduce(levels),
            jumps,
            (jumps > 0) & (largest > _LEAP_DEVIATIONS * deviations),
            np.where(stops, near_zero, np.nan),
        )
