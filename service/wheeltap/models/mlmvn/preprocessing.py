"""Prepares a series for the networks: its outliers, its block means and its cycle."""

import numpy as np

from wheeltap.domain.arrays import Flags, Floats

_OUTLIER_CHANGES = 5.0
"""How many usual changes from one value to the next make an outlier."""


def replace_outliers(values: Floats, reach: int = 2) -> Floats:
    """A copy of the series with each outlier replaced by the mean of its sound neighbours.

    The paper (see `MLMVN`) does not define an outlier. Here it is far from the median of five,
    and at the end of the series also far from where the latest slope leads.

    Parameters
    ----------
    values
        A series with no gaps.
    reach
        How many values on either side are averaged. The paper uses 500.

    Examples
    --------
    >>> replace_outliers(np.array([*range(20), 900.0, *range(21, 40)]))[19:22]
    array([19., 20., 21.])

    Limitations
    -----------
    Three outliers in a row pass for a new level. A real new level is replaced until it has three.
    """
    if len(values) < 5:
        return values.copy()
    changes = np.abs(np.diff(values, prepend=values[1]))
    # The floor is for rounded series, most of whose changes are zero.
    usual = np.maximum(_running_median(changes, 41), changes.mean() / 2)
    medians = _running_median(values, 5)
    sound = np.abs(values - medians) <= _OUTLIER_CHANGES * usual
    sound[-2:] |= _continue_the_slope(values[-5:], medians[-1], usual[-1])
    cleaned = values.copy()
    for at in np.flatnonzero(~sound):
        near = slice(max(0, at - reach), at + reach + 1)
        cleaned[at] = values[near][sound[near]].mean() if sound[near].any() else medians[at]
    return cleaned


def _continue_the_slope(last_five: Floats, median: float, usual: float) -> Flags:
    """The last two values have no window of their own, and outrun this one on a steep curve."""
    slope = float(np.median(np.diff(last_five)))
    expected = median + slope * np.array([1, 2])
    return np.asarray(
        np.abs(last_five[-2:] - expected) <= _OUTLIER_CHANGES * max(usual, abs(slope))
    )


def block_means(values: Floats, block: int) -> Floats:
    """The means of successive blocks of a series, the last of which ends with it.

    Parameters
    ----------
    values
        A series with no gaps.
    block
        How many values make one mean. The paper (see `MLMVN`) uses 25.

    Examples
    --------
    >>> block_means(np.arange(8.0), 3)
    array([3., 6.])

    Limitations
    -----------
    The oldest values are dropped if they do not fill a block. Brief peaks are flattened.
    """
    means: Floats = values[len(values) % block :].reshape(-1, block).mean(axis=1)
    return means


def _running_median(values: Floats, width: int) -> Floats:
    """Centred, with the first and last whole window standing in at the ends."""
    from scipy.ndimage import median_filter

    width = min(width, len(values))
    centres = np.clip(np.arange(len(values)), width // 2, len(values) - (width + 1) // 2)
    # scipy's result for NaN is undefined, so it is given ranks, in which NaN is the largest.
    order = np.argsort(values)
    return np.asarray(values[order[median_filter(np.argsort(order), width)[centres]]])


def cycle_length(values: Floats) -> int | None:
    """The length of a wear cycle by autocorrelation, or None if there is no clear cycle.

    The paper (see `MLMVN`) reads it off a chart, to set the number of lags.

    Parameters
    ----------
    values
        A series with no gaps. A linear trend in it is ignored.

    Examples
    --------
    >>> cycle_length(np.arange(200.0) % 25)
    25

    Limitations
    -----------
    It needs 12 values and about two cycles, or over three cycles under a strong trend.
    """
    count = len(values)
    if count < 12:
        return None
    steps = np.arange(count)
    rest = values - np.polyval(np.polyfit(steps, values, 1), steps)
    scatter = rest.std()
    if scatter <= 1e-9 * np.abs(values).max():
        return None
    rest /= scatter
    # Bends in a strong trend can pass for a cycle or two, but hardly for three.
    shifts = np.arange(int(0.6 * count) if scatter > values.std() / 2 else count // 3)
    products = np.fft.irfft(np.abs(np.fft.rfft(rest, 2 * count)) ** 2)[shifts]
    energy = np.concatenate([[0.0], np.cumsum(rest**2)])
    norms = np.sqrt(energy[count - shifts] * (energy[-1] - energy[shifts]))
    correlation = products / np.maximum(norms, 1e-9)

    # Small shifts resemble any smooth series: the correlation must first turn negative.
    correlation[~np.logical_or.accumulate(correlation < 0)] = 0
    if correlation.max() < max(0.3, 4.5 / np.sqrt(count)):
        return None
    start = int(np.argmax(correlation >= 0.6 * correlation.max()))
    length = start + int(np.argmax(correlation[start : start + start // 2 + 1]))
    return length if length < shifts[-1] else None
