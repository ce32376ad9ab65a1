"""When each train was in service, as far as its log shows.

A train that stands in a siding logs nothing and never fails. Counting that time would make every
model look better, and the fleet's failures rarer, than they are.
"""

from collections.abc import Iterable, Sequence
from typing import TypeAlias

import numpy as np

from wheeltap.domain.arrays import Ints
from wheeltap.domain.times import DAY, Micros

Period: TypeAlias = tuple[Micros, Micros]

_SHORTEST_ABSENCE = 14 * DAY
_LONG_PAUSES_IN_AN_ABSENCE = 3


def service_periods(logs: Sequence[Ints]) -> list[list[Period]]:
    """For each train's ascending event times, the periods in which it ran.

    A period starts with an event. It ends with the last one before a silence that is far too long
    both for this train and for the fleet, or else with the fleet's log.
    """
    end = max(int(times[-1]) for times in logs)
    days = [np.unique(times // DAY) for times in logs]
    pauses = [(logged[1:] - logged[:-1]) * DAY for logged in days]
    fleet_limit = _absence(np.concatenate(pauses))
    fleet = []
    for times, own in zip(logs, pauses, strict=True):
        heard = np.append(times, end)
        breaks = np.flatnonzero(np.diff(heard) > max(fleet_limit, _absence(own)))
        runs = np.split(heard, breaks + 1)
        if len(runs[-1]) == 1:  # Only the end of the log: the train did not come back.
            runs.pop()
        fleet.append([(int(run[0]), int(run[-1])) for run in runs])
    return fleet


def merged(periods: Iterable[Period]) -> list[Period]:
    """The times that any of the periods covers, in order."""
    covered: list[Period] = []
    for start, end in sorted(periods):
        if covered and start <= covered[-1][1]:
            covered[-1] = (covered[-1][0], max(covered[-1][1], end))
        else:
            covered.append((start, end))
    return covered


def absence_notes(fleet: Sequence[Sequence[Period]]) -> list[str]:
    """A note for a fit, if any train was left out for a time."""
    end = max(periods[-1][1] for periods in fleet)
    absent = sum(len(periods) > 1 or periods[-1][1] < end for periods in fleet)
    if not absent:
        return []
    note = (
        f"{absent} of {len(fleet)} trains logged nothing for so long that they count as out of "
        "service then. Those times are left out."
    )
    return [note]


def _absence(pauses: Ints) -> Micros:
    long_pause = int(np.quantile(pauses, 0.95, method="lower")) if len(pauses) else 0
    return max(_SHORTEST_ABSENCE, _LONG_PAUSES_IN_AN_ABSENCE * long_pause)
