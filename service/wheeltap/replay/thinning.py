"""Keeps a history of any length small enough to chart."""

import numpy as np

from wheeltap.domain.arrays import Floats, Ints
from wheeltap.domain.batches import Windows, join_columns
from wheeltap.domain.times import Micros

MOST_POINTS = 3000


class ThinnedHistory:
    """Merges windows into ever wider steps: signals by their mean, scores by their peak."""

    def __init__(self, window: Micros, most_points: int = MOST_POINTS) -> None:
        self._step = window
        self._most_points = most_points
        self._starts: Ints = np.empty(0, np.int64)
        self._peaks: Floats = np.empty(0)
        self._signals: tuple[str, ...] = ()
        # A row for each signal, and a last one for the share of time under load.
        self._sums: Floats = np.empty((1, 0))
        self._counts: Floats = np.empty((1, 0))

    def add(self, windows: Windows) -> None:
        """Take the next windows, which start after all earlier ones."""
        known = np.empty((len(self._signals), 0))
        self._signals, means = join_columns(
            [(self._signals, known), (windows.signals, windows.means)]
        )
        values = np.vstack([means, windows.load_shares])
        self._sums = _extended(self._sums, np.nan_to_num(values))
        self._counts = _extended(self._counts, np.isfinite(values).astype(np.float64))
        self._starts = np.append(self._starts, windows.starts)
        self._peaks = np.append(self._peaks, windows.scores)
        self._merge()
        while len(self._starts) > self._most_points:
            self._step *= 2
            self._merge()

    def points(self) -> Windows:
        means = self._sums / np.where(self._counts > 0, self._counts, np.nan)
        return Windows(self._starts, self._signals, means[:-1], self._peaks, means[-1])

    def _merge(self) -> None:
        self._starts, firsts = np.unique(self._starts // self._step * self._step, return_index=True)
        self._peaks = np.fmax.reduceat(self._peaks, firsts)
        self._sums = np.add.reduceat(self._sums, firsts, axis=1)
        self._counts = np.add.reduceat(self._counts, firsts, axis=1)


def _extended(earlier: Floats, later: Floats) -> Floats:
    """Side by side, with zeros for the signals that are new in `later`."""
    new_signals = np.zeros((len(later) - len(earlier), earlier.shape[1]))
    return np.hstack([np.vstack([earlier[:-1], new_signals, earlier[-1:]]), later])
