"""Recognises the measurements that a model was fitted on, when it meets them again."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from wheeltap.domain.arrays import Flags, Ints
from wheeltap.domain.batches import Series
from wheeltap.domain.state import Stateful
from wheeltap.models.evipro.sensors import MEMORY, columns_of

_SAMPLES = 50
_WIDEST_GAP = MEMORY // 3
"""In rows, so that the service always holds two samples."""


@dataclass(frozen=True, slots=True, eq=False)
class FittedLife(Stateful):
    """Checksums of some rows of a life that the fit took as ending in failure, and of its last.

    An id and a step would not do: a new part may count from step 1 again, and two files may both
    number their units from 1.
    """

    steps: Ints
    checksums: Ints

    @classmethod
    def of(cls, life: Series, signals: Sequence[str]) -> Self:
        count = max(_SAMPLES, len(life) // _WIDEST_GAP + 2)
        samples = life.take(np.unique(np.linspace(0, len(life) - 1, count).astype(np.int64)))
        return cls(samples.steps, _checksums(samples, signals))

    def __post_init__(self) -> None:
        if not len(self.steps) or self.steps.shape != self.checksums.shape:
            raise ValueError("a fitted life needs a checksum for each of its steps")

    @property
    def last_step(self) -> int:
        return int(self.steps[-1])

    def includes(self, series: Series, signals: Sequence[str]) -> Flags:
        """Which rows belong to this life, each judged by the two latest samples up to it.

        One of the two is enough, since the other may have been corrected since the fit.
        """
        _, rows, samples = np.intersect1d(series.steps, self.steps, return_indices=True)
        # The two extra places stand for samples before the first.
        matches = np.zeros(len(self.steps) + 2, bool)
        matches[samples + 2] = _checksums(series.take(rows), signals) == self.checksums[samples]
        passed = np.searchsorted(self.steps, series.steps, side="right")
        included: Flags = (matches[passed] | matches[passed + 1]) & (series.steps <= self.last_step)
        return included


def _checksums(series: Series, signals: Sequence[str]) -> Ints:
    # Adding zero turns -0.0, which a database may not keep, into 0.0.
    rows = (columns_of(series, signals) + 0.0).astype("<f8")
    return np.array([zlib.crc32(row.tobytes()) for row in rows], np.int64)
