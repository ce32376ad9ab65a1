"""Keeps one wild value of an unknown signal from lingering in a trailing mean, or being learned."""

import numpy as np

from wheeltap.domain.arrays import Flags, Floats
from wheeltap.domain.compiled import compiled
from wheeltap.domain.state import Stateful
from wheeltap.models.apu import tally
from wheeltap.models.apu.features import Points

_LOW, _HIGH, _SINCE_WILD = range(3)
_ALONE_AFTER = 5  # Windows.
_FORGETTING = 0.002  # A window, so that an old fault does not keep the range wide for ever.
_RARE = 0.01


class WildValueScreen(Stateful):
    """A window's mean is wild if it alone lies outside the recent range by more than its width.

    A second such window soon after it is believed, so a real step is held up by one window.
    """

    _ranges: Floats = np.empty((0, 3))

    def screen(self, sums: Floats) -> Flags:
        """Which means are wild, given the sums that `tally` keeps for each window and series."""
        weights = sums[:, :, tally.WEIGHT]
        means = sums[:, :, tally.ORIGIN] + sums[:, :, tally.MOMENT] / np.where(
            weights, weights, np.nan
        )
        if unseen := means.shape[1] - len(self._ranges):
            self._ranges = np.concatenate([self._ranges, np.full((unseen, 3), np.nan)])
        wild = np.zeros(means.shape, bool)
        _screen(means, self._ranges, wild)
        return wild


def without_wild_values(kept: Points) -> Points:
    """Blank the values, in a row for each feature, that lie that far outside nearly all others."""
    ordered = np.sort(kept, axis=1)  # NaN sorts last.
    last = np.maximum((kept == kept).sum(axis=1, keepdims=True) - 1, 0)
    rare = np.ceil(_RARE * last).astype(int) * (last > 1)
    low = np.take_along_axis(ordered, rare, axis=1)
    high = np.take_along_axis(ordered, last - rare, axis=1)
    return np.where((kept < 2 * low - high) | (kept > 2 * high - low), np.nan, kept)


@compiled()
def _screen(means: Floats, ranges: Floats, wild: Flags) -> None:
    """A signal's first window is wild too, as nothing speaks for it."""
    for window in range(len(means)):
        for series in range(len(ranges)):
            value = means[window, series]
            if np.isnan(value):
                continue
            low = ranges[series, _LOW]
            high = ranges[series, _HIGH]
            is_far = not 2 * low - high <= value <= 2 * high - low
            if is_far and not ranges[series, _SINCE_WILD] < _ALONE_AFTER:
                wild[window, series] = True
                ranges[series, _SINCE_WILD] = 0
            else:
                ranges[series, _LOW] = np.fmin(low + _FORGETTING * (value - low), value)
                ranges[series, _HIGH] = np.fmax(high + _FORGETTING * (value - high), value)
                ranges[series, _SINCE_WILD] += 1
