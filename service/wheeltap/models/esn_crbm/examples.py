"""Weeks of a fleet's past, to fit on or to score."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from wheeltap.domain.arrays import Flags, Ints
from wheeltap.domain.times import Micros
from wheeltap.models.esn_crbm.slots import HORIZON, SLOT, Occurrences, weeks_from, windows_before

LONGEST_HISTORY = 5 * 365 * 4
"""In slots. What is older says little about today's fleet."""

Gap = tuple[Micros, Micros]
"""The start and end of a time in which nothing was logged."""


@dataclass(frozen=True, slots=True, eq=False)
class Weeks:
    """One train's series up to `end`, and the positions in it at which forecasts start."""

    flags: Flags
    end: Micros
    origins: Ints

    @classmethod
    def next_after(cls, train: Occurrences, at: Micros) -> Self:
        flags = train.slots_before(at)
        return cls(flags, at, np.array([len(flags)]))

    @property
    def starts(self) -> Ints:
        return self.end - SLOT * (len(self.flags) - self.origins)

    def windows(self, width: int) -> Flags:
        return windows_before(self.flags, self.origins, width)

    def outcomes(self) -> Flags:
        return weeks_from(self.flags, self.origins)


def whole_weeks(train: Occurrences, end: Micros, gaps: Sequence[Gap] = ()) -> Weeks:
    """Every week that has a week of history before it, is over by `end` and touches no gap."""
    flags = train.slots_before(end, LONGEST_HISTORY)
    weeks = Weeks(flags, end, np.arange(HORIZON, len(flags) - HORIZON + 1))
    starts = weeks.starts
    logged = np.ones(len(starts), bool)
    for gap_start, gap_end in gaps:
        logged &= (starts + HORIZON * SLOT <= gap_start) | (starts >= gap_end)
    return Weeks(flags, end, weeks.origins[logged])


def thinned(fleet: Sequence[Weeks], most: int, random: np.random.Generator) -> list[Weeks]:
    """The same trains with at most `most` weeks among them, drawn evenly."""
    counts = [len(train.origins) for train in fleet]
    kept = np.split(random.permutation(sum(counts)) < most, np.cumsum(counts)[:-1])
    return [
        Weeks(train.flags, train.end, train.origins[rows])
        for train, rows in zip(fleet, kept, strict=True)
    ]
