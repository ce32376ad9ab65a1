"""The least tolerance of each feature, however alike the normal windows are."""

import numpy as np

from wheeltap.domain.arrays import Flags, Floats, Ints
from wheeltap.domain.times import HOUR
from wheeltap.models.apu.layout import IDLE_LOSS, Layout, Statistic
from wheeltap.models.apu.summaries import Points

_PROVEN_AFTER = 12 * HOUR  # Any train's use of air is even for a few hours.
_EVEN_DEVIATIONS, _EVEN_SHARE = 8.0, 0.5

_DEVIATIONS = 2.0
_FEW_WINDOWS = 120  # Beyond these, a trailing mean's floor narrows towards one deviation.
_STRETCHES, _WANDER_MARGIN = 4, 2.0
_CONSTANT_TOLERANCE, _LEAST_TOLERANCE = 0.01, 1e-3
_RESOLUTION, _NEGLIGIBLE = 1e-7, 1e-20  # Of single precision.


def compressor_floors(layout: Layout, times: Ints, deviations: Floats) -> Floats:
    """The physical ones. They allow for passengers, so an even use of air narrows that of leaks."""
    floors = layout.tolerances.copy()
    if np.ptp(times) >= _PROVEN_AFTER:
        loss = layout.index(IDLE_LOSS, Statistic.TRAILING)
        proven = np.maximum(_EVEN_DEVIATIONS * deviations[loss], _EVEN_SHARE * floors[loss])
        floors[loss] = np.fmin(floors[loss], proven)
    return floors


def learned_floors(layout: Layout, kept: Points, usual: Points, deviations: Floats) -> Floats:
    """Nothing is known of other signals, so all of one's features go by how its mean varies."""
    means = layout.having(Statistic.MEAN)
    lasting = min(1 + _FEW_WINDOWS / kept.shape[1], _DEVIATIONS)
    multiples = [lasting if s is Statistic.TRAILING else _DEVIATIONS for s in Statistic]
    floors = np.fmax(
        deviations[means, None] * multiples, _WANDER_MARGIN * _wander(kept[means])[:, None]
    )
    constant = np.fmax(_CONSTANT_TOLERANCE * np.abs(usual[means]), _LEAST_TOLERANCE)
    return np.where(varying(layout, usual, deviations)[:, None], floors, constant[:, None]).ravel()


def varying(layout: Layout, usual: Points, deviations: Floats) -> Flags:
    """For each signal, whether its mean has been seen to move."""
    means = layout.having(Statistic.MEAN)
    varies: Flags = deviations[means] > np.fmax(_RESOLUTION * np.abs(usual[means]), _NEGLIGIBLE)
    return varies


def _wander(means: Points) -> Floats:
    """How far each level has moved from one stretch of time to another, and so may move again."""
    stretches = np.array_split(means, _STRETCHES, axis=1)
    sums = np.array([np.nansum(stretch, axis=1, dtype=float) for stretch in stretches])
    counts = np.array([(stretch == stretch).sum(axis=1) for stretch in stretches])
    levels = sums / np.where(counts, counts, np.nan)
    wander: Floats = np.fmax.reduce(levels) - np.fmin.reduce(levels)
    return wander
