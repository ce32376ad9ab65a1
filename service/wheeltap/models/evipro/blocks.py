"""What is compared when two units are compared: a description of each one's recent past."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wheeltap.domain.arrays import Floats, Ints
from wheeltap.models.evipro.grid import Grid

# All chosen once, by cross-validation over the units that ran to failure in FD001 and FD002.
_SPANS = (0.025, 0.05, 0.1, 0.2, 0.4)
_WHEN_NEW = 0.15
_HIDDEN = 250
_RIDGE = 0.5
_GAUGE_WEIGHT = 6.0
_ROWS_PER_UNIT = 50


def raw_blocks(rows: Floats, width: int, ahead: int = 0) -> Floats:
    """For each row, the `width` rows that end `ahead` rows after it. The edges are repeated."""
    padded = np.pad(rows, ((width - 1 - ahead, ahead), (0, 0)), mode="edge")
    return sliding_window_view(padded, width, axis=0).reshape(len(rows), -1)


def running_sums(rows: Floats) -> Floats:
    """Row `i` is the sum of the rows before `i`."""
    return np.vstack([np.zeros(rows.shape[1]), rows.cumsum(axis=0)])


def life_offset(grid: Grid) -> float:
    """Life is averaged as log(life + offset): errors grow with it, yet do not vanish at 0."""
    return 0.1 * grid.usual_life


@dataclass(frozen=True, slots=True, eq=False)
class WearBlocks:
    """Describes a unit by its age and its health indices when new and over several recent spans.

    Euclidean distance alone would give each of these the same say. So one more coordinate, with
    most of the weight, is a gauge of wear: a ridge regression of life on random features.
    """

    centre: Floats
    whitening: Floats
    hidden: Floats
    biases: Floats
    readout: Floats

    @classmethod
    def fit(cls, units: Sequence[Floats], grid: Grid, seed: int) -> Self:
        """Each unit is a whole life of health indices."""
        picks = [np.linspace(0, len(unit) - 1, _ROWS_PER_UNIT).astype(np.int64) for unit in units]
        pairs = list(zip(units, picks, strict=True))
        summaries = np.concatenate([_summarise(unit, grid, at) for unit, at in pairs])
        left = np.concatenate([len(unit) - 1 - at for unit, at in pairs])
        centre, whitening = summaries.mean(axis=0), _half_whitening(summaries)

        random = np.random.default_rng(seed)
        hidden = 0.6 * random.normal(size=(len(centre), _HIDDEN))
        biases = random.normal(size=_HIDDEN)
        features = _features((summaries - centre) @ whitening, hidden, biases)
        target = np.log(left + life_offset(grid))
        gram = features.T @ features + _RIDGE * np.eye(features.shape[1])
        readout = np.linalg.solve(gram, features.T @ (target - target.mean()))
        return cls(centre, whitening, hidden, biases, readout)

    def describe(self, indices: Floats, grid: Grid, at: Ints) -> Floats:
        """A row for each cell in `at`, from the cells up to it alone."""
        shape = (_summarise(indices, grid, at) - self.centre) @ self.whitening
        gauge = _features(shape, self.hidden, self.biases) @ self.readout
        return np.column_stack([shape, _GAUGE_WEIGHT * gauge])


def _summarise(indices: Floats, grid: Grid, at: Ints) -> Floats:
    sums = running_sums(indices)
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
