"""The paper's two steps before learning: outliers out, then means of successive values."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wheeltap.domain.arrays import Floats

_OUTLIER_CHANGES = 5.0
"""How many usual changes from one value to the next make an outlier."""


def replace_outliers(values: Floats, reach: int = 2) -> Floats:
    """Put the mean of the sound values within `reach` on either side in place of each outlier.

    The paper, with a reach of 500 throws, does not say how it finds them. Here an outlier lies far
    from the median of five neighbours, so a new level that lasts three values is believed.
    """
    if len(values) < 5:
        return values.copy()
    changes = np.abs(np.diff(values, prepend=values[1]))
    # The floor is for rounded series, most of whose changes are zero.
    usual = np.maximum(_running_median(changes, 41), changes.mean() / 2)
    medians = _running_median(values, 5)
    sound = np.abs(values - medians) <= _OUTLIER_CHANGES * usual
    cleaned = values.copy()
    for at in np.flatnonzero(~sound):
        near = slice(max(0, at - reach), at + reach + 1)
        cleaned[at] = values[near][sound[near]].mean() if sound[near].any() else medians[at]
    return cleaned


def block_means(values: Floats, block: int) -> Floats:
    """Means of `block` successive values, cut so that the last block ends with the series."""
    means: Floats = values[len(values) % block :].reshape(-1, block).mean(axis=1)
    return means


def _running_median(values: Floats, width: int) -> Floats:
    """Centred, with the first and last whole window standing in at the ends."""
    width = min(width, len(values))
    medians = np.partition(sliding_window_view(values, width), width // 2)[:, width // 2]
    return np.pad(medians, (width // 2, (width - 1) // 2), mode="edge")
