"""The `data_quality` alarm for a train that sends nothing."""

from collections.abc import Sequence
from operator import itemgetter
from typing import Annotated, TypeAlias

import numpy as np

from wheeltap.domain.alarms import Alarm, AlarmKind
from wheeltap.domain.batches import Readings
from wheeltap.domain.episodes import Episode
from wheeltap.domain.fleet import Component
from wheeltap.domain.packing import State
from wheeltap.domain.state import Stateful, StoredAs
from wheeltap.domain.times import Micros, format_duration, rfc3339
from wheeltap.monitor.quality import finding

SILENT = "silent"

Visits: TypeAlias = Sequence[tuple[Micros, Micros | None]]
"""The start and end of each depot visit; one that is going on has no end."""


class SilenceAlarm(Stateful):
    """A long gap gives the same alarm whether the wall clock finds it or the next reading does."""

    episode: Annotated[Episode, StoredAs("alarm")]
    last_heard: Micros | None = None
    in_maintenance: bool = False
    repaired_at: Micros = 0
    """A silence that goes on is timed from here."""

    def __init__(self, train_id: str, component: Component, limit: Micros) -> None:
        self._limit = limit
        self.episode = Episode(train_id, AlarmKind.DATA_QUALITY, SILENT, component)

    def due_at(self, visits: Visits) -> Micros | None:
        if self.last_heard is None or self.in_maintenance or self.episode.is_open:
            return None
        return self._due_after(self.last_heard, visits)

    def advance(self, now: Micros, visits: Visits) -> list[Alarm]:
        return self._raise_by(now, self.due_at(visits))

    def excuse(self, now: Micros) -> list[Alarm]:
        """Resolve the alarm, and raise no other until the train has been heard again."""
        self.in_maintenance |= self.episode.is_open
        return self.episode.resolve(now)

    def repair(self, at: Micros) -> list[Alarm]:
        self.repaired_at = at
        return self.episode.repair(at)

    def observe(self, readings: Readings, visits: Visits) -> list[tuple[Micros, Alarm]]:
        """Each change, with the time of the reading that made it known."""
        times = readings.times
        serviced = readings.maintenance
        first = int(times[0])
        last = int(times[-1])
        alarms = [] if serviced[0] else self.advance(first, visits)
        changes = [(first, alarm) for alarm in alarms + self.episode.resolve(first)]
        if last - first >= self._limit:
            gaps = (np.diff(times) >= self._limit) & ~serviced[:-1] & ~serviced[1:]
            for row in np.flatnonzero(gaps):
                before, after = times[row : row + 2].tolist()
                alarms = self._raise_by(after, self._due_after(before, visits))
                changes += [(after, alarm) for alarm in alarms + self.episode.resolve(after)]
        self.last_heard = last
        self.in_maintenance = bool(serviced[-1])
        return changes

    def _restore(self, state: State) -> None:
        super()._restore({"repaired_at": 0} | state)

    def _due_after(self, heard_at: Micros, visits: Visits) -> Micros | None:
        """A train in the depot may be switched off, so its silence counts from the visit's end."""
        due_at = max(heard_at, self.repaired_at) + self._limit
        for start, end in sorted(visits, key=itemgetter(0)):
            if start <= due_at:
                if end is None:
                    return None
                due_at = max(due_at, end + self._limit)
        return due_at

    def _raise_by(self, now: Micros, due_at: Micros | None) -> list[Alarm]:
        if due_at is None or now < due_at:
            return []
        since = due_at - self._limit
        limit = format_duration(self._limit)
        summary = f"The logger is silent: no readings for {limit} after {rfc3339(since)}."
        return self.episode.report(finding(SILENT, summary), since, due_at)
