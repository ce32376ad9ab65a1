"""Shares the engine between trains, so that one with much to judge does not hold up the rest."""

import time
from collections import deque
from collections.abc import Callable, Iterator

from wheeltap.log.base import Entry

_TURN_SECONDS = 0.15


class FairQueue:
    """The entries that have been read and not yet applied. Each train's keep their order."""

    def __init__(self) -> None:
        self._waiting: dict[str, deque[Entry]] = {}
        self._newcomers: dict[str, int] = {}
        """The trains that have not sat through a turn yet, and their bytes."""
        self.entries = 0
        self.bytes = 0

    def __contains__(self, train_id: str) -> bool:
        return train_id in self._waiting

    def add(self, entry: Entry) -> None:
        train_id = entry.train_id
        if train_id not in self._waiting:
            self._waiting[train_id] = deque()
            self._newcomers[train_id] = 0
        if train_id in self._newcomers:
            self._newcomers[train_id] += len(entry.encoded)
        self._waiting[train_id].append(entry)
        self.entries += 1
        self.bytes += len(entry.encoded)

    def first_positions(self) -> dict[str, int]:
        return {train_id: entries[0].position for train_id, entries in self._waiting.items()}

    def turn(self, share: float, timer: Callable[[], float] = time.monotonic) -> Iterator[Entry]:
        """The entries to apply in this share of a turn; the caller's time counts.

        Newcomers go first, those with least to judge foremost. Then the trains take an entry each
        in rotation, for as long again, so that newcomers cannot starve the others.
        """
        newcomers = sorted(self._newcomers, key=self._newcomers.__getitem__)
        self._newcomers = {}
        deadline = timer() + share * _TURN_SECONDS
        for train_id in newcomers:
            yield self._next_of(train_id)
            if timer() >= deadline:
                break
        deadline = timer() + share * _TURN_SECONDS
        while self._waiting:
            yield self._next_of(next(iter(self._waiting)))
            if timer() >= deadline:
                break

    def _next_of(self, train_id: str) -> Entry:
        """The train goes to the back."""
        entries = self._waiting.pop(train_id)
        entry = entries.popleft()
        if entries:
            self._waiting[train_id] = entries
        self.entries -= 1
        self.bytes -= len(entry.encoded)
        return entry
