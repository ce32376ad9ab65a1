"""Puts measurements on a regular grid, whatever their spacing, gaps or number."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from wheeltap.domain.arrays import Floats, Ints
from wheeltap.domain.batches import Series

MEMORY = 1000
"""A prediction reads this many of a unit's latest measurements: what the service always keeps."""
_CELLS_IN_A_LIFE = 300
_ENOUGH_CELLS = 15


@dataclass(frozen=True, slots=True)
class Grid:
    timed: bool
    spacing: int
    """The usual distance between measurements, in steps or in microseconds."""
    stride: int
    """How many spacings make a cell."""
    usual_life: int
    """The median life, in cells."""
    latest_start: int
    """The highest step at which a past unit's record began."""

    @classmethod
    def fit(cls, lives: Sequence[Series]) -> Self:
        spacing = max(1, round(np.median([np.median(np.diff(life.steps)) for life in lives])))
        span = float(np.median([life.steps[-1] - life.steps[0] for life in lives])) / spacing
        sparseness = round(span / float(np.median([len(life) for life in lives])))
        stride = max(1, math.ceil(span / _CELLS_IN_A_LIFE), sparseness)
        latest_start = max(int(life.steps[0]) for life in lives)
        return cls(lives[0].timed, spacing, stride, round(span / stride) + 1, latest_start)

    @property
    def step(self) -> int:
        """What life is counted in: one step, or the usual interval of a series with times."""
        return self.spacing if self.timed else 1

    @property
    def steps_per_cell(self) -> float:
        return self.spacing * self.stride / self.step

    @property
    def memory(self) -> int:
        """`MEMORY`, in cells."""
        return max(_ENOUGH_CELLS, MEMORY // self.stride)

    @property
    def fewest_cells(self) -> int:
        return min(_ENOUGH_CELLS, max(4, self.cells(0.075)))

    def cells(self, share_of_life: float) -> int:
        return max(1, round(share_of_life * self.usual_life))

    def cells_back(self, steps: Ints) -> Ints:
        """Each measurement's cell, counted back from the last, so that the newest cell is full."""
        back: Ints = (steps[-1] - steps + self.spacing // 2) // (self.spacing * self.stride)
        return back

    def average(self, steps: Ints, rows: Floats) -> Floats:
        """The mean of each cell, oldest first; NaN where a cell has no value."""
        back = self.cells_back(steps)
        cells = back[0] - back
        means = np.full((cells[-1] + 1, rows.shape[1]), np.nan)
        starts = np.flatnonzero(np.diff(cells, prepend=-1))
        known = np.isfinite(rows)
        sums = np.add.reduceat(np.where(known, rows, 0.0), starts)
        counts = np.add.reduceat(known, starts, dtype=np.float64)
        means[cells[starts]] = sums / np.where(counts > 0, counts, np.nan)
        return means


def bridge_gaps(cells: Floats) -> Floats:
    """Draw straight lines across gaps. A signal with no value at all stays NaN."""
    bridged = cells.copy()
    known = np.isfinite(cells)
    for signal in np.flatnonzero(known.any(axis=0) & ~known.all(axis=0)):
        have = np.flatnonzero(known[:, signal])
        bridged[:, signal] = np.interp(np.arange(len(cells)), have, cells[have, signal])
    return bridged
