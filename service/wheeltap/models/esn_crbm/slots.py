"""Event times as a binary series of six-hour slots, and the weeks to fit on or to score."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from wheeltap.domain.arrays import Flags, Ints
from wheeltap.domain.times import HOUR, Micros

SLOT: Micros = 6 * HOUR
HORIZON = 28
"""The slots of one forecast: a week."""
MEMORY = 1216
"""A forecast depends on this many slots before its origin, and on nothing older."""
LONGEST_HISTORY = 5 * 365 * 4
"""In slots. What is older says little about today's fleet."""

Singles: TypeAlias = NDArray[np.float32]
"""The networks work in single precision, which halves their time and their size."""
Gap = tuple[Micros, Micros]
"""The start and end of a time in which nothing was logged."""


@dataclass(frozen=True, slots=True, eq=False)
class Occurrences:
    """When one train was disrupted: the input of `EsnCrbm`. Times are microseconds since 1970.

    Parameters
    ----------
    times
        The instants of the disruptions, in any order.
    since
        From when the train has been watched. Earlier slots count as unknown, not as clear.
    gaps
        The start and end of each later time out of service. A fit leaves those out.

    Examples
    --------
    >>> Occurrences(np.array([7 * HOUR, 8 * HOUR]), since=0).slots_before(24 * HOUR)
    array([False,  True, False, False])
    """

    times: Ints
    since: Micros
    gaps: Sequence[Gap] = ()

    def slots_before(self, end: Micros, most: int = MEMORY) -> Flags:
        """Whether each watched slot holds an occurrence, oldest first. The last ends at `end`."""
        count = min(max(-((self.since - end) // SLOT), 0), most)
        positions = count + (np.asarray(self.times, np.int64) - end) // SLOT
        flags = np.zeros(count, bool)
        flags[positions[(positions >= 0) & (positions < count)]] = True
        return flags


def windows_before(flags: Flags, origins: Ints, width: int) -> Flags:
    """A row for each origin: the slots before it, False where the series had not begun."""
    windows: Flags = sliding_window_view(np.pad(flags, (width, 0)), width)[origins]
    return windows


@dataclass(frozen=True, slots=True, eq=False)
class Weeks:
    """One train's series up to `end`, and the positions in it at which forecasts start."""

    flags: Flags
    end: Micros
    origins: Ints

    @property
    def starts(self) -> Ints:
        return self.end - SLOT * (len(self.flags) - self.origins)

    def take(self, rows: Flags) -> Self:
        return replace(self, origins=self.origins[rows])

    def windows(self, width: int) -> Flags:
        return windows_before(self.flags, self.origins, width)

    def outcomes(self) -> Flags:
        """A row for each origin: what a forecast made there should have said."""
        weeks: Flags = self.flags[self.origins[:, None] + np.arange(HORIZON)]
        return weeks


def whole_weeks(train: Occurrences, end: Micros, gaps: Sequence[Gap] = ()) -> Weeks:
    """Every week that has a week of history before it, is over by `end` and touches no gap.

    `gaps` are the whole fleet's, which count beside the train's own.
    """
    flags = train.slots_before(end, LONGEST_HISTORY)
    weeks = Weeks(flags, end, np.arange(HORIZON, len(flags) - HORIZON + 1))
    starts = weeks.starts
    logged = np.ones(len(starts), bool)
    for gap_start, gap_end in (*gaps, *train.gaps):
        logged &= (starts + HORIZON * SLOT <= gap_start) | (starts >= gap_end)
    return weeks.take(logged)


def sample_weeks(fleet: Sequence[Weeks], most: int, random: np.random.Generator) -> list[Weeks]:
    """The same trains with at most `most` weeks among them, drawn evenly."""
    counts = [len(train.origins) for train in fleet]
    kept = np.split(random.permutation(sum(counts)) < most, np.cumsum(counts)[:-1])
    return [train.take(rows) for train, rows in zip(fleet, kept, strict=True)]
