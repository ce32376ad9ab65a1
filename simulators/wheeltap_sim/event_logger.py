"""A train's diagnostic computer, which sends the events that have come about since it last did."""

from collections.abc import Iterable, Iterator
from itertools import count

from wheeltap.domain.batches import Events
from wheeltap.domain.times import DAY, Micros
from wheeltap_sim.events import planted_events

YEAR: Micros = 365 * DAY


class EventLogger:
    def __init__(self, stretches: Iterable[Events]) -> None:
        """`stretches` follow each other in time, and are drawn only as they are needed."""
        self._stretches = iter(stretches)
        self._unsent = Events.empty()

    def files_until(self, now: Micros) -> Iterator[Events]:
        while True:
            due = self._unsent.times < now
            if due.any():
                file, self._unsent = self._unsent.take(due), self._unsent.take(~due)
                yield file
            if len(self._unsent) or (stretch := next(self._stretches, None)) is None:
                return
            self._unsent = stretch

    def last_files(self, end: Micros) -> Iterator[Events]:
        return self.files_until(end)


def planted_years(train_id: str, start: Micros, seed: int) -> Iterator[Events]:
    """A train's `planted_events`, a year at a time and without end."""
    for year in count():
        fleet = planted_events([train_id], YEAR / DAY, seed=seed + year, start=start + year * YEAR)
        yield fleet[train_id]
