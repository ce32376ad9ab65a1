"""The `data_quality` alarm for a train that sends nothing."""

import numpy as np

from wheeltap.domain.alarms import Alarm, AlarmKind
from wheeltap.domain.batches import Readings
from wheeltap.domain.packing import State
from wheeltap.domain.times import Micros, format_duration, rfc3339
from wheeltap.engine.apu.quality import finding
from wheeltap.engine.episodes import Episode

SILENT = "silent"


class Silence:
    """A long gap gives the same alarm whether the wall clock finds it or the next reading does."""

    def __init__(self, train_id: str, limit: Micros, state: State | None = None) -> None:
        self._limit = limit
        self.episode = Episode(train_id, AlarmKind.DATA_QUALITY, SILENT, state and state["alarm"])
        self.last_heard: Micros | None = state["last_heard"] if state else None
        self.in_maintenance: bool = state["in_maintenance"] if state else False

    @property
    def due_at(self) -> Micros | None:
        if self.last_heard is None or self.in_maintenance or self.episode.is_open:
            return None
        return self.last_heard + self._limit

    def advance(self, now: Micros) -> list[Alarm]:
        due_at = self.due_at
        return [] if due_at is None or now < due_at else self._raise(due_at - self._limit)

    def hear(self, readings: Readings) -> list[tuple[Micros, Alarm]]:
        """Each change, with the time of the reading that made it known."""
        times, serviced = readings.times, readings.maintenance
        first, last = int(times[0]), int(times[-1])
        alarms = [] if serviced[0] else self.advance(first)
        changes = [(first, alarm) for alarm in alarms + self.episode.resolve(first)]
        if last - first >= self._limit:
            gaps = (np.diff(times) >= self._limit) & ~serviced[:-1] & ~serviced[1:]
            for before, after in zip(
                times[:-1][gaps].tolist(), times[1:][gaps].tolist(), strict=True
            ):
                alarms = self._raise(before) + self.episode.resolve(after)
                changes += [(after, alarm) for alarm in alarms]
        self.last_heard, self.in_maintenance = last, bool(serviced[-1])
        return changes

    def to_state(self) -> State:
        return {
            "alarm": self.episode.to_state(),
            "last_heard": self.last_heard,
            "in_maintenance": self.in_maintenance,
        }

    def _raise(self, since: Micros) -> list[Alarm]:
        summary = (
            f"The logger is silent: no readings for {format_duration(self._limit)} "
            f"after {rfc3339(since)}."
        )
        return self.episode.report(finding(SILENT, summary), since, since + self._limit)
