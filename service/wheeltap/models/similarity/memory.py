"""The fleet's memory: each distinct pattern, and what followed it how often."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from wheeltap.domain.arrays import Floats, Ints
from wheeltap.models.similarity.cases import Cases, thin
from wheeltap.models.similarity.layout import LEADS, Patterns


@dataclass(frozen=True, slots=True, eq=False)
class Memory:
    patterns: Patterns
    outcomes: Floats
    """For each pattern, its cases by outcome."""
    examples: Ints
    """For each pattern, the train, step and wait of its latest case with the usual result."""

    @classmethod
    def of(cls, cases: Cases, limit: int) -> Self:
        """Past `limit` patterns, a sample in which both results have an equal say."""
        cells = cases.kinds * (LEADS + 1) + cases.layout.outcomes(cases.waits)
        outcomes = np.bincount(cells, minlength=len(cases.distinct) * (LEADS + 1))
        outcomes = outcomes.reshape(-1, LEADS + 1)
        followed, spared = outcomes[:, :LEADS].sum(axis=1), outcomes[:, LEADS]
        importance = followed / max(1, followed.sum()) + spared / max(1, spared.sum())
        kept, scale = thin(importance, limit)

        usual = np.flatnonzero(cases.followed == (followed >= spared)[cases.kinds])
        newest_first = usual[np.argsort(-cases.steps[usual], kind="stable")]
        kinds, firsts = np.unique(cases.kinds[newest_first], return_index=True)
        rows = newest_first[firsts[np.searchsorted(kinds, kept)]]
        examples = np.column_stack([cases.trains[rows], cases.steps[rows], cases.waits[rows]])
        return cls(cases.distinct[kept], outcomes[kept] * scale[:, None], examples)

    @property
    def results(self) -> Floats:
        """For each pattern, its cases that were followed by the event and those that were not."""
        return np.column_stack([self.outcomes[:, :LEADS].sum(axis=1), self.outcomes[:, LEADS]])

    @property
    def shares(self) -> Floats:
        """How the outcomes divide, whatever the pattern."""
        shares: Floats = self.outcomes.sum(axis=0) / self.outcomes.sum()
        return shares

    @property
    def base_rate(self) -> float:
        return float(1 - self.shares[LEADS])
