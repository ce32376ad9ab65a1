"""Blocks describe a unit's recent past. This builds them, and finds the nearest in past units."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wheeltap.domain.arrays import Floats, Ints
from wheeltap.domain.batches import Series
from wheeltap.domain.state import Stateful
from wheeltap.models.evipro.sensors import MEMORY, CellGrid

# All chosen once, by cross-validation over the units that ran to failure in FD001 and FD002.
_SPANS = (0.025, 0.05, 0.1, 0.2, 0.4)
_WHEN_NEW = 0.15
_HIDDEN = 250
_RIDGE = 0.5
_SCORE_WEIGHT = 6.0
_ROWS_PER_UNIT = 50

_LONGEST_BLOCK = 0.3
_PARTS = 3
_ALREADY_WORN = 4.5
"""In deviations of the wear that past units began with."""


def raw_blocks(rows: Floats, width: int, ahead: int = 0) -> Floats:
    """For each row, the `width` rows that end `ahead` rows after it. The edges are repeated."""
    padded = np.pad(rows, ((width - 1 - ahead, ahead), (0, 0)), mode="edge")
    return sliding_window_view(padded, width, axis=0).reshape(len(rows), -1)


def _running_sums(rows: Floats) -> Floats:
    """Row `i` is the sum of the rows before `i`."""
    return np.vstack([np.zeros(rows.shape[1]), rows.cumsum(axis=0)])


def life_offset(grid: CellGrid) -> float:
    """Life is averaged as log(life + offset): errors grow with it, yet do not vanish at 0."""
    return 0.1 * grid.usual_life


@dataclass(frozen=True, slots=True, eq=False)
class WearBlocks(Stateful):
    """Describes a unit by its age and its health indices when new and over several recent spans.

    Euclidean distance alone would give each of these the same say. So one more coordinate, with
    most of the weight, is a wear score: a ridge regression of life on random features.
    """

    centre: Floats
    whitening: Floats
    hidden: Floats
    biases: Floats
    readout: Floats

    @classmethod
    def fit(cls, units: Sequence[Floats], grid: CellGrid, seed: int) -> Self:
        """Each unit is a whole life of health indices."""
        picks = [np.linspace(0, len(unit) - 1, _ROWS_PER_UNIT).astype(np.int64) for unit in units]
        pairs = list(zip(units, picks, strict=True))
        summaries = np.concatenate([_summarise(unit, grid, at) for unit, at in pairs])
        left = np.concatenate([len(unit) - 1 - at for unit, at in pairs])
        centre = summaries.mean(axis=0)
        whitening = _half_whitening(summaries)

        random = np.random.default_rng(seed)
        hidden = 0.6 * random.normal(size=(len(centre), _HIDDEN))
        biases = random.normal(size=_HIDDEN)
        features = _features((summaries - centre) @ whitening, hidden, biases)
        target = np.log(left + life_offset(grid))
        gram = features.T @ features + _RIDGE * np.eye(features.shape[1])
        readout = np.linalg.solve(gram, features.T @ (target - target.mean()))
        return cls(centre, whitening, hidden, biases, readout)

    def describe(self, indices: Floats, grid: CellGrid, at: Ints) -> Floats:
        """A row for each cell in `at`, from the cells up to it alone."""
        shape = (_summarise(indices, grid, at) - self.centre) @ self.whitening
        score = _features(shape, self.hidden, self.biases) @ self.readout
        return np.column_stack([shape, _SCORE_WEIGHT * score])


def _summarise(indices: Floats, grid: CellGrid, at: Ints) -> Floats:
    sums = _running_sums(indices)
    end = at + 1
    first = np.maximum(end - grid.memory, 0)
    bounds = [(np.maximum(end - grid.cells(span), first), end) for span in _SPANS]
    bounds += [(first, end), (first, np.minimum(first + grid.cells(_WHEN_NEW), end))]
    means = [(sums[stop] - sums[start]) / (stop - start)[:, None] for start, stop in bounds]
    return np.column_stack([*means, end - first])


def _half_whitening(summaries: Floats) -> Floats:
    """Overlapping means are nearly equal. This lifts their differences, the slopes, part way."""
    scale = summaries.std(axis=0) + 1e-9
    variances, axes = np.linalg.eigh(np.cov(summaries / scale, rowvar=False))
    whitening: Floats = axes / scale[:, None] / (variances + 1e-3) ** 0.25
    return whitening / float(np.sqrt((summaries @ whitening).var(axis=0).sum()))


def _features(shape: Floats, hidden: Floats, biases: Floats) -> Floats:
    return np.column_stack([shape, np.tanh(shape @ hidden + biases), np.ones(len(shape))])


@dataclass(frozen=True, slots=True, eq=False)
class Neighbours:
    """The best block of each of the K nearest trajectories, nearest first."""

    units: Ints
    rows: Ints
    """Where in the library each block ends."""
    left: Ints
    """How many cells each unit went on for."""
    distances: Floats
    weights: Floats
    without: int | None
    """The past unit that was passed over, because it is the one being predicted."""


class BlockIndex:
    """Finds the nearest block of every trajectory in one pass."""

    def __init__(self, blocks: list[Floats], width: int) -> None:
        """`blocks` has a row for each cell of each unit; the first `width - 1` are incomplete."""
        self._bounds = np.cumsum([0, *map(len, blocks)])
        self._blocks = np.concatenate(blocks, dtype=np.float32)
        self._norms = np.einsum("ij,ij->i", self._blocks, self._blocks)
        for start, unit in zip(self._bounds, blocks, strict=False):
            self._norms[start : start + min(width, len(unit)) - 1] = np.inf

    def nearest(
        self, block: Floats, count: int, *, relative: bool, without: int | None = None
    ) -> Neighbours:
        """Weights are the softmax of equation 2. If `relative`, it is taken of each distance
        over the mean one, so that how sharp it is does not depend on the signals' scale.
        The unit numbered `without` is passed over.
        """
        scores = self._norms - 2 * (self._blocks @ block.astype(np.float32))
        starts = self._bounds[:-1]
        ends = self._bounds[1:]
        ranked = np.argsort(np.minimum.reduceat(scores, starts), kind="stable")
        units = (ranked if without is None else ranked[ranked != without])[:count]
        rows = np.array([starts[u] + scores[starts[u] : ends[u]].argmin() for u in units])
        distances = np.linalg.norm(self._blocks[rows] - block, axis=1)
        exponents = distances / (distances.mean() + 1e-12) if relative else distances
        weights = np.exp(exponents.min() - exponents)
        left = ends[units] - 1 - rows
        return Neighbours(units, rows, left, distances, weights / weights.sum(), without)


class LeftTruncation:
    """Detects records that begin part way through life, and finds neighbours for them.

    Their age and levels when new are unknown, so they are compared on recent health alone.
    """

    def __init__(self, lives: list[Floats], grid: CellGrid) -> None:
        """`lives` holds the health indices of each past unit."""
        self._grid = grid
        self._sums = [_running_sums(life) for life in lives]
        starts = np.array([self._start_of(life) for life in lives])
        self._wear = np.mean([life[-1] for life in lives], axis=0) - starts.mean(axis=0)
        worn = starts @ self._wear
        margin = max(_ALREADY_WORN * worn.std(ddof=1), 0.1 * self._wear @ self._wear)
        self._limit = worn.mean() + margin

    def includes(self, series: Series, indices: Floats) -> bool:
        """Whether the record is left-truncated, by its first step or the wear it begins with."""
        grid = self._grid
        if len(series) >= MEMORY or len(indices) >= grid.memory:
            return False  # Its start is out of memory, as it is for past units of that age.
        missed = (series.steps[0] - grid.latest_start) / grid.steps_per_cell
        if not grid.timed and missed > grid.cells(0.1):
            return True
        return bool(self._start_of(indices) @ self._wear > self._limit)

    def neighbours(self, indices: Floats, count: int, without: int | None) -> Neighbours:
        part = max(1, min(len(indices), self._grid.cells(_LONGEST_BLOCK)) // _PARTS)
        index = BlockIndex([_part_means(sums, part) for sums in self._sums], part * _PARTS)
        block = _part_means(_running_sums(indices), part)[-1]
        return index.nearest(block, count, relative=True, without=without)

    def _start_of(self, indices: Floats) -> Floats:
        start: Floats = indices[: self._grid.fewest_cells].mean(axis=0)
        return start


def _part_means(sums: Floats, part: int) -> Floats:
    """For each cell, the means of the few stretches of `part` cells that lead up to it."""
    edges = np.maximum(np.arange(1, len(sums))[:, None] - part * np.arange(_PARTS, -1, -1), 0)
    means: Floats = np.diff(sums[edges], axis=1) / part
    return means.reshape(len(edges), -1)
