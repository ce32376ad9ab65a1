"""The periods in which a train is worked on, and its readings mean nothing."""

from dataclasses import replace
from typing import Annotated

from wheeltap.domain.batches import Readings
from wheeltap.domain.state import Stateful, StoredAs
from wheeltap.domain.times import DAY, Micros

_MOST_VISITS = 64
_LONGEST_SWITCHED_OFF = 180 * DAY
"""A clock that is further behind belongs to history that is being loaded."""

Visit = tuple[Micros, Micros | None]


class DepotVisits(Stateful):
    visits: list[Visit]
    _switched_off: Annotated[list[Visit], StoredAs("off")]

    def __init__(self) -> None:
        self.visits = []
        self._switched_off = []

    def add(self, start: Micros, end: Micros | None) -> None:
        """A visit with the start of an earlier one corrects it."""
        others = [visit for visit in self.visits if visit[0] != start]
        self.visits = [*others, (start, end)][-_MOST_VISITS:]

    def end(self, at: Micros, now: Micros) -> None:
        """A train that was off in the depot has a stale clock: its silence is excused until now."""
        if self.includes(at) and 0 < now - at <= _LONGEST_SWITCHED_OFF:
            self._switched_off = [(at, now)]
        self.visits = [
            (start, max(start, at) if end is None or start <= at < end else end)
            for start, end in self.visits
        ]

    def includes(self, instant: Micros) -> bool:
        return any(
            start <= instant and (end is None or instant < end) for start, end in self.visits
        )

    def excusing_silence(self) -> list[Visit]:
        return self.visits + self._switched_off

    def marked(self, readings: Readings) -> Readings:
        times = readings.times
        flags = readings.maintenance
        for start, end in self.visits:
            if end is None:
                flags = flags | (times >= start)
            elif end > times[0]:
                flags = flags | ((times >= start) & (times < end))
        return readings if flags is readings.maintenance else replace(readings, maintenance=flags)
