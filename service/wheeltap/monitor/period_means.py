"""Means by the hour or the day, exact to the last bit however the input is cut."""

import numpy as np

from wheeltap.domain.arrays import Floats, Ints
from wheeltap.domain.batches import Series
from wheeltap.domain.compiled import compiled
from wheeltap.domain.state import Stateful
from wheeltap.domain.times import Micros


class PeriodMeans(Stateful):
    """A signal with under `fewest` values in a period has no mean for it."""

    _index: int = 0
    _signals: tuple[str, ...] = ()
    _sums: Floats = np.zeros(0)
    _counts: Ints = np.zeros(0, np.int64)

    def __init__(self, period: Micros, fewest: int) -> None:
        self._period = period
        self._fewest = fewest

    def add(self, times: Ints, signals: tuple[str, ...], values: Floats) -> list[Series]:
        """Return the periods that these values close, each stamped with its start."""
        if signals != self._signals:
            values = self._aligned(signals, values)
        closed = []
        done = 0
        values = np.ascontiguousarray(values)
        while done < len(times):
            if (index := int(times[done]) // self._period) != self._index:
                closed += self._close()
                self._index = index
            end = int(times.searchsorted((index + 1) * self._period))
            _accumulate(values, done, end, self._sums, self._counts)
            done = end
        return closed

    def _aligned(self, signals: tuple[str, ...], values: Floats) -> Floats:
        new = [name for name in signals if name not in self._signals]
        self._signals += tuple(new)
        self._sums = np.pad(self._sums, (0, len(new)))
        self._counts = np.pad(self._counts, (0, len(new)))
        aligned = np.full((len(self._signals), values.shape[1]), np.nan)
        aligned[[self._signals.index(name) for name in signals]] = values
        return aligned

    def _close(self) -> list[Series]:
        enough = self._counts >= self._fewest
        means = np.where(enough, self._sums / np.maximum(self._counts, 1), np.nan)
        self._sums = np.zeros_like(self._sums)
        self._counts = np.zeros_like(self._counts)
        start = np.array([self._index * self._period])
        return [Series(start, self._signals, means[:, None], timed=True)] if enough.any() else []


@compiled()
def _accumulate(values: Floats, start: int, end: int, sums: Floats, counts: Ints) -> None:
    """Strictly from left to right, since the rounding of numpy's sum would depend on the cut."""
    for signal in range(len(values)):
        for value in values[signal, start:end]:
            if value == value:
                sums[signal] += value
                counts[signal] += 1
