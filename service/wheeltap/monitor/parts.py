"""Tells a new part that counts from step 1 again from a correction, and from a file sent again."""

import zlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wheeltap.domain.arrays import Flags, Ints
from wheeltap.domain.batches import Series
from wheeltap.domain.state import Stateful
from wheeltap.domain.times import Micros

_ROWS_OF_A_NEW_PART = 3
"""Fewer differing rows at the start of the count are corrections."""
_LONGEST_RECOUNT = 12
"""A count that has gone this far again, and mostly agrees, is the old one sent again."""
_MOST_OF_ONE_PART = 16_000
_MOST_OF_ALL_PARTS = 40_000
_MOST_PARTS = 64


@dataclass(frozen=True, slots=True)
class Recount(Stateful):
    """The rows since the steps went back to their start, which may be a new part's first."""

    rows: Series
    overwritten: Series
    """The part's first rows as they were before, in case it has been replaced."""
    counts: dict[str, int]
    """The unit's counts before, likewise."""
    compared: int = 0
    differing: int = 0

    @classmethod
    def begin(cls, known: Series, counts: dict[str, int]) -> "Recount":
        return cls(Series.empty(), known.take(np.arange(len(known))[:_LONGEST_RECOUNT]), counts)

    def goes_on_with(self, batch: Series, known: Series) -> bool:
        """Whether the batch follows without skipping any of the part's steps."""
        last = self.rows.steps[-1]
        skipped = (known.steps > last) & (known.steps < batch.steps[0])
        return len(self.rows) < _LONGEST_RECOUNT and batch.steps[0] > last and not skipped.any()

    def is_new_part(self, *, after_failure: bool) -> bool:
        needed = 1 if after_failure else _ROWS_OF_A_NEW_PART
        return self.differing >= needed and 2 * self.differing > self.compared


@dataclass(frozen=True, slots=True)
class AwaitedPieces(Stateful):
    """The rest of a previewed run of measurements, and the part that it belongs to."""

    part: int
    rows: int
    received_at: Micros


class PartMemory(Stateful):
    """A fingerprint of each row that each of a unit's parts has sent, within a bound."""

    part: int
    """The number of the part that is fitted now, from 1."""
    _fingerprints: list[Ints]
    """Of the latest parts, ending with that one."""

    def __init__(self, part: int = 1) -> None:
        self.part = part
        self._fingerprints = [np.empty(0, np.int64)]

    def remember(self, batch: Series) -> None:
        """A long series is remembered by its start, which its monitor no longer holds."""
        if (room := _MOST_OF_ONE_PART - len(self._fingerprints[-1])) > 0:
            self._add(batch.take(slice(room)))

    def replace_part(self, last_rows: Series) -> None:
        self._add(last_rows)
        self.part += 1
        self._fingerprints = [*self._fingerprints, np.empty(0, np.int64)][-_MOST_PARTS:]
        while sum(map(len, self._fingerprints)) > _MOST_OF_ALL_PARTS:
            del self._fingerprints[0]

    def has_seen(self, batch: Series) -> Flags:
        return np.isin(_fingerprints(batch), np.concatenate(self._fingerprints))

    def sender_of(self, batch: Series) -> int:
        """The latest part that has sent most of these rows before, or else the present one."""
        rows = _fingerprints(batch)
        matches = [int(np.isin(rows, seen).sum()) for seen in self._fingerprints]
        if 2 * max(matches) <= min(len(batch), _MOST_OF_ONE_PART):
            return self.part
        return self.part - matches[::-1].index(max(matches))

    def _add(self, batch: Series) -> None:
        self._fingerprints[-1] = np.union1d(self._fingerprints[-1], _fingerprints(batch))


def _fingerprints(batch: Series) -> Ints:
    """A hash of each row's step, names and values, whatever the order of the columns."""
    names = np.array([zlib.crc32(name.encode()) for name in batch.signals], np.uint64)
    bits = np.ascontiguousarray(batch.values).view(np.uint64)
    cells = _mixed(_mixed(bits) + names[:, None])
    rows = np.where(np.isnan(batch.values), np.uint64(0), cells).sum(axis=0, dtype=np.uint64)
    return np.asarray(rows + _mixed(batch.steps.astype(np.uint64))).astype(np.int64)


def _mixed(bits: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """The finalizer of SplitMix64."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
