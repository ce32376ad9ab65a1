"""Replays an alarm rule over back-test scores, and counts what it would have caught."""

from dataclasses import dataclass, field

import numpy as np

from wheeltap.domain.arrays import Flags, Ints
from wheeltap.domain.times import Micros
from wheeltap.evaluation.headline import headline


@dataclass(slots=True)
class AlarmTrial:
    """An event is caught if an alarm was open within the horizon before it, and an alarm is false
    if no event followed so. A lead counts up to the horizon, and one step's events count once."""

    step: Micros
    horizon: Micros
    longest_lull: float
    """The most time between two steps that keep one alarm open."""
    events: int = 0
    leads: list[int] = field(default_factory=list)
    false_alarms: int = 0
    _judged: set[int] = field(default_factory=set)

    def add(self, times: Ints, opens: Flags, keeps_open: Flags, events: Ints) -> None:
        """One train's judged steps in order, what each does to its alarm, and its event times."""
        self._judged.update(times.tolist())
        starts, ends = self._alarms(times, opens, keeps_open)
        before, until = np.searchsorted(events, [starts, ends], side="right")
        self.false_alarms += int((before == until).sum())

        steps, firsts = np.unique((events - 1) // self.step * self.step, return_index=True)
        judged = events[firsts[np.isin(steps, times)]]
        self.events += len(judged)
        for event, alarm in zip(judged, np.searchsorted(ends, judged), strict=True):
            if alarm < len(starts) and starts[alarm] < event:
                self.leads.append(min(int(event - starts[alarm]), self.horizon))

    def _alarms(self, times: Ints, opens: Flags, keeps_open: Flags) -> tuple[Ints, Ints]:
        """When each alarm opened, and when the horizon of its last step ended."""
        held = np.flatnonzero(opens | keeps_open)
        runs = np.split(held, np.flatnonzero(np.diff(times[held]) > self.longest_lull) + 1)
        alarmed = [rows for rows in runs if opens[rows].any()]
        firsts = [rows[opens[rows].argmax()] for rows in alarmed]
        return times[firsts], times[[rows[-1] for rows in alarmed]] + self.horizon

    def headline(self) -> str:
        return headline(self.events, self.leads, self.false_alarms, len(self._judged) * self.step)
