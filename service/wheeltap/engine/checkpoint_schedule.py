"""Decides which trains to checkpoint, and knows from where the log is still needed."""

from dataclasses import dataclass
from itertools import islice

from wheeltap.domain.times import SECOND, Micros

_SOONEST = 30 * SECOND
_BYTES_WORTH_A_CHECKPOINT = 2 << 20
_MOST_UNSAVED_BYTES = 512 << 20


@dataclass(slots=True)
class _Unsaved:
    position: int
    since: Micros
    log_offset: int
    size: int = 0


class CheckpointSchedule:
    """Oldest first and a few at a time, which staggers the writes by itself.

    A small fleet is saved within a minute or so, since that is cheap; a large one within
    `interval`. Heavy traffic brings checkpoints forward, so that the log stays short.
    """

    def __init__(self, interval: Micros) -> None:
        self._interval = interval
        self._unsaved: dict[str, _Unsaved] = {}
        self._heavy: dict[str, None] = {}
        self._log_offset = 0

    def __len__(self) -> int:
        return len(self._unsaved)

    def note(self, train_id: str, position: int, size: int, now: Micros) -> None:
        unsaved = self._unsaved.get(train_id)
        if unsaved is None:
            unsaved = self._unsaved[train_id] = _Unsaved(position, now, self._log_offset)
        unsaved.size += size
        self._log_offset += size
        if unsaved.size >= _BYTES_WORTH_A_CHECKPOINT:
            self._heavy[train_id] = None

    def due(self, now: Micros, fleet_size: int, most: int) -> list[str]:
        patience = min(max(fleet_size * SECOND, _SOONEST), self._interval)
        overdue = [
            train_id
            for train_id, unsaved in islice(self._unsaved.items(), most)
            if now - unsaved.since >= patience
            or self._log_offset - unsaved.log_offset >= _MOST_UNSAVED_BYTES
        ]
        return list(dict.fromkeys([*overdue, *islice(self._heavy, most)]))[:most]

    def oldest(self, most: int) -> list[str]:
        return list(islice(self._unsaved, most))

    def saved(self, train_id: str) -> None:
        self._unsaved.pop(train_id, None)
        self._heavy.pop(train_id, None)

    def needed_from(self, latest: int) -> int:
        return min([latest, *(unsaved.position for unsaved in self._unsaved.values())])

    def unsaved_since(self) -> Micros | None:
        return next((unsaved.since for unsaved in self._unsaved.values()), None)
