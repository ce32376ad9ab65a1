"""Units whose record begins part way through life.

Their age and their levels when new are unknown. Taken for new, they would be promised far too
much, so they are compared on their recent health alone.
"""

import numpy as np

from wheeltap.domain.arrays import Floats
from wheeltap.domain.batches import Series
from wheeltap.models.evipro.blocks import running_sums
from wheeltap.models.evipro.grid import MEMORY, Grid
from wheeltap.models.evipro.library import BlockIndex, Neighbours

_LONGEST_BLOCK = 0.3
_PARTS = 3
_ALREADY_WORN = 4.5
"""In deviations of the wear that past units began with."""


class Latecomers:
    def __init__(self, lives: list[Floats], grid: Grid) -> None:
        """`lives` holds the health indices of each past unit."""
        self._grid = grid
        self._sums = [running_sums(life) for life in lives]
        starts = np.array([self._start_of(life) for life in lives])
        self._wear = np.mean([life[-1] for life in lives], axis=0) - starts.mean(axis=0)
        worn = starts @ self._wear
        self._limit = worn.mean() + max(
            _ALREADY_WORN * worn.std(ddof=1), 0.1 * self._wear @ self._wear
        )

    def includes(self, series: Series, indices: Floats) -> bool:
        """Whether its first step, or the wear that it begins with, shows a unit to be one."""
        grid = self._grid
        if len(series) >= MEMORY or len(indices) >= grid.memory:
            return False  # Its start is out of memory, as it is for past units of that age.
        missed = (series.steps[0] - grid.latest_start) / grid.steps_per_cell
        if not grid.timed and missed > grid.cells(0.1):
            return True
        return bool(self._start_of(indices) @ self._wear > self._limit)

    def neighbours(self, indices: Floats, count: int) -> Neighbours:
        part = max(1, min(len(indices), self._grid.cells(_LONGEST_BLOCK)) // _PARTS)
        index = BlockIndex([_part_means(sums, part) for sums in self._sums], part * _PARTS)
        return index.nearest(_part_means(running_sums(indices), part)[-1], count, relative=True)

    def _start_of(self, indices: Floats) -> Floats:
        start: Floats = indices[: self._grid.fewest_cells].mean(axis=0)
        return start


def _part_means(sums: Floats, part: int) -> Floats:
    """For each cell, the means of the few stretches of `part` cells that lead up to it."""
    edges = np.maximum(np.arange(1, len(sums))[:, None] - part * np.arange(_PARTS, -1, -1), 0)
    means: Floats = np.diff(sums[edges], axis=1) / part
    return means.reshape(len(edges), -1)
