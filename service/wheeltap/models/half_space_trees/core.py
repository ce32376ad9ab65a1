"""Half-Space Trees in arrays, with one tree structure shared by every detector of a shape."""

import functools
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from wheeltap.domain.arrays import Floats
from wheeltap.domain.compiled import compiled
from wheeltap.domain.packing import State
from wheeltap.domain.state import Stateful

_PADDING = 0.15  # No split falls this near the edge of its node's range.
_Counts = NDArray[np.uint16]


@dataclass(frozen=True, slots=True, eq=False)
class Forest:
    """A row for each tree. Node `i` has the children `2i + 1`, below its split, and `2i + 2`."""

    features: NDArray[np.int32]
    splits: Floats


@functools.lru_cache(maxsize=32)
def _random_splits(width: int, trees: int, height: int, seed: int) -> Forest:
    """Splits of the unit cube. The wider a feature's range at a node, the likelier its split."""
    rng = np.random.RandomState(seed)  # Unlike Generator's, this stream is fixed for all releases.
    features = np.empty((trees, 2**height - 1), np.int32)
    splits = np.empty(features.shape)
    for tree in range(trees):
        low = np.zeros((1, width))
        high = np.ones((1, width))
        for depth in range(height):
            nodes = np.arange(2**depth)
            ranges = np.cumsum(high - low, axis=1)
            chosen = (ranges < rng.random_sample((len(nodes), 1)) * ranges[:, -1:]).sum(axis=1)
            share = rng.uniform(_PADDING, 1 - _PADDING, len(nodes))
            split = low[nodes, chosen] + share * (high - low)[nodes, chosen]
            features[tree, nodes + 2**depth - 1] = chosen
            splits[tree, nodes + 2**depth - 1] = split
            low = low.repeat(2, axis=0)
            high = high.repeat(2, axis=0)
            high[2 * nodes, chosen] = low[2 * nodes + 1, chosen] = split
    return Forest(features, splits)


class ArrayHalfSpaceTrees(Stateful):
    """The algorithm behind `HalfSpaceTrees`, which describes it, for points in arrays."""

    def __init__(
        self,
        n_trees: int = 15,
        height: int = 10,
        window_size: int = 400,
        size_limit: float = 75,
        seed: int = 0,
    ) -> None:
        if not (n_trees > 0 and 0 < height < 16 and 0 < window_size < 2**16):
            raise ValueError("trees need a height of 1 to 15 and a window of 1 to 65,535 points")
        self.n_trees = n_trees
        self.height = height
        self.window_size = window_size
        self.size_limit = size_limit
        self.seed = seed
        self._names: list[str] = []  # The columns' names, if points come as dictionaries.
        self._latest: _Counts = np.empty((0, n_trees), np.uint16)  # The leaves of each point.
        # The reference points left of each leaf; a node's mass is the difference of two of these.
        self._before: _Counts = np.zeros((n_trees, 2**height + 1), np.uint16)

    def learn_many(self, points: Floats) -> None:
        """Learn these points, one in each row."""
        forest = self.forest(points.shape[1])
        leaves = np.empty((len(points), self.n_trees), np.uint16)
        _find_leaves(np.ascontiguousarray(points), forest.features, forest.splits, leaves)
        leaves = np.concatenate([self._latest, leaves])
        full = len(leaves) - len(leaves) % self.window_size
        if full:
            for tree, reached in enumerate(leaves[full - self.window_size : full].T):
                self._before[tree, 1:] = np.bincount(reached, minlength=2**self.height).cumsum()
        self._latest = leaves[full:].copy()

    def score_many(self, points: Floats) -> Floats:
        """The score of each row, from 0 to 1."""
        masses = np.zeros(len(points))
        if not self._before[0, -1]:
            return masses
        forest = self.forest(points.shape[1])
        points = np.ascontiguousarray(points)
        _weigh(points, forest.features, forest.splits, self._before, float(self.size_limit), masses)
        return 1 - masses / float(self.n_trees * self.window_size * (2 ** (self.height + 1) - 1))

    def forest(self, width: int) -> Forest:
        """The splits for points with `width` features."""
        return _random_splits(width, self.n_trees, self.height, self.seed)

    def to_state(self) -> State:
        return {
            "shape": [self.n_trees, self.height, self.window_size, self.size_limit, self.seed],
            "names": list(self._names),
            "latest": self._latest,
            "before": self._before.copy(),
        }

    @classmethod
    def from_state(cls, state: State) -> Self:
        trees = cls(*state["shape"])
        trees._names = list(state["names"])
        trees._latest = state["latest"]
        trees._before[:] = state["before"]
        return trees


@compiled()
def _find_leaves(
    points: Floats, features: NDArray[np.int32], splits: Floats, leaves: _Counts
) -> None:
    trees, branches = features.shape
    for point in range(len(points)):
        for tree in range(trees):
            node = 0
            while node < branches:
                value = points[point, features[tree, node]]
                node = 2 * node + 1 + ((value if value == value else 0.5) >= splits[tree, node])
            leaves[point, tree] = node - branches


@compiled()
def _weigh(
    points: Floats,
    features: NDArray[np.int32],
    splits: Floats,
    before: _Counts,
    size_limit: float,
    masses: Floats,
) -> None:
    """Sum mass times 2^depth along each point's paths, down to the first node under the limit."""
    trees, branches = features.shape
    for point in range(len(points)):
        total = 0.0
        for tree in range(trees):
            node = 0
            first_leaf = 0
            leaves = branches + 1
            weight = 1.0
            while True:
                mass = float(before[tree, first_leaf + leaves]) - float(before[tree, first_leaf])
                total += mass * weight
                if mass < size_limit or leaves == 1:
                    break
                value = points[point, features[tree, node]]
                above = int((value if value == value else 0.5) >= splits[tree, node])
                node = 2 * node + 1 + above
                leaves = leaves // 2
                weight = 2 * weight
                first_leaf += above * leaves
        masses[point] = total
