"""Tells the dates of a log that can be believed from the few that a wrong clock has stamped."""

import numpy as np

from wheeltap.domain.arrays import Ints
from wheeltap.domain.times import DAY, Micros

_FEWEST_INSTANTS = 3
_BREAK_RANGE = (30 * DAY, 300 * DAY)  # A date that is a year out is always beyond a break.
_LONG_PAUSES_IN_A_BREAK = 10


def believable_span(times: Ints, *, ongoing: bool = True) -> tuple[Micros, Micros]:
    """The first and last of some ascending times, leaving out strays at either end.

    Pauses that are very long for this log cut it into runs. A run of one or two instants is stray
    if there is a longer one. So is a first run that lasts under a day and is not the largest, as
    when a logger starts before its clock is set. Such a last run may be a train's return, so it is
    believed while the log is `ongoing`.

    >>> days = np.array([-9000, 100, 101, 102, 103, 3750])
    >>> [time // DAY for time in believable_span(days * DAY)]
    [100, 103]
    """
    runs = [times]
    if (np.diff(times) > _BREAK_RANGE[0]).any():
        instants = np.unique(times)
        pauses = np.sort(np.diff(np.unique(instants // DAY))) * DAY
        long_pause = pauses[(len(pauses) - 1) * 9 // 10]
        longest = np.clip(_LONG_PAUSES_IN_A_BREAK * long_pause, *_BREAK_RANGE)
        runs = np.split(instants, np.flatnonzero(np.diff(instants) > longest) + 1)
        runs = [run for run in runs if len(run) >= _FEWEST_INSTANTS] or [instants]
    largest = max(map(len, runs))
    lasting = [run for run in runs if run[-1] - run[0] >= DAY or len(run) == largest]
    return int(lasting[0][0]), int((runs if ongoing else lasting)[-1][-1])
