"""Scores a set of weights quickly enough to try twenty thousand of them."""

import math

import numpy as np

from wheeltap.domain.arrays import Floats
from wheeltap.models.similarity.cases import Cases, thin
from wheeltap.models.similarity.memory import Memory
from wheeltap.models.similarity.neighbourhood import outcome_shares
from wheeltap.models.similarity.objective import Rates, Truth

_CHARGE_FOR_ONE_EVENT = 1.5


class Trial:
    """Later cases judged by a memory of earlier ones, each side merged to about `size` patterns."""

    def __init__(self, earlier: Cases, later: Cases, objective: Rates[float], size: int) -> None:
        memory = Memory.of(earlier, size)
        self._objective = objective
        self._base_rate = memory.base_rate
        self.dimensions = len(earlier.layout.dimensions)
        self._horizon_steps = earlier.layout.horizon_steps
        self._patterns = memory.patterns.astype(np.float32)
        self._results = memory.results.astype(np.float32)

        # Events are sampled whole, since one warning among its steps is enough to catch an event.
        kinds, events = later.kinds[later.followed], later.next_events
        share = min(1, 0.5 * size / len(np.unique(kinds)))
        self.events = int(events[-1]) + 1
        chosen = np.isin(events, thin(np.ones(self.events), math.ceil(share * self.events))[0])
        spared = np.bincount(later.kinds[~later.followed], minlength=len(later.distinct))
        kept, scale = thin(spared.astype(np.float64), size // 2)
        queries = np.union1d(kinds[chosen], kept)
        amounts = np.zeros(len(queries))
        amounts[np.searchsorted(queries, kept)] = spared[kept] * scale * chosen.mean()
        starts = np.flatnonzero(np.diff(events[chosen], prepend=-1))
        self._queries = later.distinct[queries].astype(np.float32)
        leading = np.searchsorted(queries, kinds[chosen])
        self._truth = Truth(amounts, leading, starts, self._horizon_steps * chosen.mean())

    @property
    def charge(self) -> float:
        """For straying from annealing's prior. Like the noise in `cost`, it falls with events."""
        return _CHARGE_FOR_ONE_EVENT / math.sqrt(self.events)

    def cost(self, weights: Floats) -> float:
        """The objective around the threshold that suits these weights best."""
        shares = outcome_shares(
            self._queries,
            self._patterns,
            weights.astype(np.float32),
            self._results,
            self._horizon_steps,
        )
        chances = shares[:, 0].astype(np.float64)
        return self._truth.best_threshold(chances, self._base_rate, self._objective)[1]
