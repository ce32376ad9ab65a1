"""The past trajectories, and the paper's steps 1 to 3 that read from them."""

from dataclasses import dataclass

import numpy as np

from wheeltap.domain.arrays import Floats, Ints
from wheeltap.models.evipro import belief
from wheeltap.models.evipro.states import masses_of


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


@dataclass(frozen=True, slots=True, eq=False)
class Library:
    """Whole lives, end to end. Unit `i` has the rows from `bounds[i]` to `bounds[i + 1]`."""

    unit_ids: tuple[str, ...]
    bounds: Ints
    cells: Floats
    labels: Ints
    states: tuple[str, ...]

    def lives(self) -> list[Floats]:
        return np.split(self.cells, self.bounds[1:-1])

    def predicted_cells(self, neighbours: Neighbours, length: int) -> Floats:
        """Equations 1 and 3: the weighted mean of what the neighbours went on to do."""
        return np.tensordot(neighbours.weights, self.cells[_futures(neighbours, length)], 1)

    def projected_states(self, neighbours: Neighbours, length: int) -> Floats:
        """Equation 5: the neighbours' later states, discounted by their weights and combined."""
        masses = masses_of(self.labels[_futures(neighbours, length)], len(self.states))
        return belief.conjunctive(belief.discount(masses, neighbours.weights[:, None]))


class BlockIndex:
    """Finds the nearest block of every trajectory in one pass."""

    def __init__(self, blocks: list[Floats], width: int) -> None:
        """`blocks` has a row for each cell of each unit; the first `width - 1` are incomplete."""
        self._bounds = np.cumsum([0, *map(len, blocks)])
        self._blocks = np.concatenate(blocks, dtype=np.float32)
        self._norms = np.einsum("ij,ij->i", self._blocks, self._blocks)
        for start, unit in zip(self._bounds, blocks, strict=False):
            self._norms[start : start + min(width, len(unit)) - 1] = np.inf

    def nearest(self, block: Floats, count: int, *, relative: bool) -> Neighbours:
        """Weights are the softmax of equation 2. If `relative`, it is taken of each distance
        over the mean one, so that how sharp it is does not depend on the signals' scale.
        """
        scores = self._norms - 2 * (self._blocks @ block.astype(np.float32))
        starts, ends = self._bounds[:-1], self._bounds[1:]
        units = np.argsort(np.minimum.reduceat(scores, starts), kind="stable")[:count]
        rows = np.array([starts[u] + scores[starts[u] : ends[u]].argmin() for u in units])
        distances = np.linalg.norm(self._blocks[rows] - block, axis=1)
        exponents = distances / (distances.mean() + 1e-12) if relative else distances
        weights = np.exp(exponents.min() - exponents)
        return Neighbours(units, rows, ends[units] - 1 - rows, distances, weights / weights.sum())


def _futures(neighbours: Neighbours, length: int) -> Ints:
    """Each neighbour's rows from the present on. One that has failed stays at its last row."""
    rows: Ints = neighbours.rows[:, None] + np.minimum(np.arange(length), neighbours.left[:, None])
    return rows
