"""The periods in which a train is worked on, and its readings mean nothing."""

from dataclasses import replace

from wheeltap.domain.batches import Readings
from wheeltap.domain.times import Micros

_MOST_VISITS = 64

Visit = tuple[Micros, Micros | None]


class DepotVisits:
    def __init__(self, visits: list[Visit] | None = None) -> None:
        self.visits: list[Visit] = [(start, end) for start, end in visits or []]

    def add(self, start: Micros, end: Micros | None) -> None:
        """A visit with the start of an earlier one corrects it."""
        others = [visit for visit in self.visits if visit[0] != start]
        self.visits = [*others, (start, end)][-_MOST_VISITS:]

    def end(self, at: Micros) -> None:
        self.visits = [
            (start, max(start, at) if end is None or start <= at < end else end)
            for start, end in self.visits
        ]

    def includes(self, instant: Micros) -> bool:
        return any(
            start <= instant and (end is None or instant < end) for start, end in self.visits
        )

    def marked(self, readings: Readings) -> Readings:
        times, flags = readings.times, readings.maintenance
        for start, end in self.visits:
            if end is None:
                flags = flags | (times >= start)
            elif end > times[0]:
                flags = flags | ((times >= start) & (times < end))
        return readings if flags is readings.maintenance else replace(readings, maintenance=flags)
