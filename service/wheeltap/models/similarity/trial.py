"""Scores a set of weights quickly enough to try twenty thousand of them."""

import math

import numpy as np

from wheeltap.domain.arrays import Floats
from wheeltap.models.similarity.cases import Cases, thin
from wheeltap.models.similarity.memory import Memory
from wheeltap.models.similarity.neighbourhood import outcome_shares, squared_distances
from wheeltap.models.similarity.objective import Rates, Truth, thresholds_above


class Trial:
    """Later cases judged by a memory of earlier ones, each side merged to about `size` patterns."""

    def __init__(self, earlier: Cases, later: Cases, objective: Rates[float], size: int) -> None:
        memory = Memory.of(earlier, size)
        self.objective = objective
        self.thresholds = thresholds_above(memory.base_rate)
        self.dimensions = len(earlier.layout.dimensions)
        self._horizon_steps = earlier.layout.horizon_steps
        self._patterns = memory.patterns.astype(np.float32)
        self._results = memory.results.astype(np.float32)

        # Events are sampled whole, since one warning among its steps is enough to catch an event.
        kinds, events = later.kinds[later.followed], later.next_events
        share = min(1, 0.5 * size / len(np.unique(kinds)))
        count = int(events[-1]) + 1
        chosen = np.isin(events, thin(np.ones(count), math.ceil(share * count))[0])
        spared = np.bincount(later.kinds[~later.followed], minlength=len(later.distinct))
        kept, scale = thin(spared.astype(np.float64), size // 2)
        queries = np.union1d(kinds[chosen], kept)
        amounts = np.zeros(len(queries))
        amounts[np.searchsorted(queries, kept)] = spared[kept] * scale * chosen.mean()
        starts = np.flatnonzero(np.diff(events[chosen], prepend=-1))
        self._queries = later.distinct[queries].astype(np.float32)
        self._truth = Truth(amounts, np.searchsorted(queries, kinds[chosen]), starts)

    def costs(self, weights: Floats) -> Floats:
        """The objective at each threshold."""
        squares = squared_distances(self._queries, self._patterns, weights.astype(np.float32))
        shares = outcome_shares(squares, self._results, self._horizon_steps)
        return self._truth.costs(shares[:, 0].astype(np.float64), self.thresholds, self.objective)

    def cost(self, weights: Floats) -> float:
        """The objective at the threshold that suits these weights best."""
        return float(self.costs(weights).min())
