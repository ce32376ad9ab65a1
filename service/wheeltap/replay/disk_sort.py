"""Sorts more readings than fit in memory, by way of a temporary file."""

from collections import defaultdict
from collections.abc import Iterator
from typing import IO, NamedTuple

import numpy as np

from wheeltap.domain.batches import Readings
from wheeltap.domain.packing import pack, unpack
from wheeltap.domain.times import Micros

PAGE_ROWS = 512
_PAGES_A_ROUND = 64


class _Page(NamedTuple):
    first: Micros
    offset: int
    size: int


class DiskSort:
    """A merge sort over small pages. Only pages that overlap in time are in memory together.

    Readings of one instant keep the order in which they were added.
    """

    def __init__(self, scratch: IO[bytes]) -> None:
        self._scratch = scratch
        self._pages: defaultdict[str, list[_Page]] = defaultdict(list)
        self.rows = 0

    def add(self, train_id: str, readings: Readings) -> None:
        """Take a batch that is sorted within itself."""
        for row in range(0, len(readings), PAGE_ROWS):
            packed = pack(readings.take(slice(row, row + PAGE_ROWS)).to_state())
            page = _Page(int(readings.times[row]), self._scratch.tell(), len(packed))
            self._scratch.write(packed)
            self._pages[train_id].append(page)
        self.rows += len(readings)

    def in_order(self) -> Iterator[tuple[str, Readings]]:
        """All that was added, a train at a time. Nothing may be added afterwards."""
        for train_id, pages in self._pages.items():
            for readings in self._merged(sorted(pages)):
                yield train_id, readings

    def _merged(self, pages: list[_Page]) -> Iterator[Readings]:
        pending = Readings.empty()
        origins = np.empty(0, np.int64)
        for start in range(0, len(pages), _PAGES_A_ROUND):
            end = start + _PAGES_A_ROUND
            loaded = [self._load(page) for page in pages[start:end]]
            offsets = np.repeat([page.offset for page in pages[start:end]], list(map(len, loaded)))
            pending = Readings.join([pending, *loaded])
            origins = np.append(origins, offsets)
            order = np.lexsort((origins, pending.times))
            ready = len(order)
            if end < len(pages):
                ready = int((pending.times < pages[end].first).sum())
            if ready:
                yield pending.take(order[:ready])
            pending = pending.take(order[ready:])
            origins = origins[order[ready:]]

    def _load(self, page: _Page) -> Readings:
        self._scratch.seek(page.offset)
        return Readings.from_state(unpack(self._scratch.read(page.size), "a temporary file"))
