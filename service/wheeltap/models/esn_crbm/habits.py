"""What a fleet has in common: its hours of the week and its cycles."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from wheeltap.domain.arrays import Floats, Ints
from wheeltap.domain.times import HOUR
from wheeltap.models.esn_crbm.combs import COMBS, fleet_prior
from wheeltap.models.esn_crbm.slots import HORIZON, SLOT

_WEEK_HOURS = 168
_IMAGINED_PER_HOUR = 0.5  # Occurrences added to every hour, so that a few make no pattern.


@dataclass(frozen=True, slots=True, eq=False)
class Habits:
    hours: Floats
    """Occurrences in each hour of the week, counted from Thursday 00:00 UTC as the epoch is."""
    comb_prior: Floats

    @classmethod
    def of(cls, times: Sequence[Ints], evidence: Sequence[Floats]) -> Self:
        """From each train's occurrences, and its evidence for each comb."""
        hours = np.zeros(_WEEK_HOURS)
        for train in times:
            # A burst counts once.
            onsets = train[np.diff(train, prepend=train[:1] - SLOT) >= SLOT]
            hours += np.bincount(onsets // HOUR % _WEEK_HOURS, minlength=_WEEK_HOURS)
        return cls(hours, fleet_prior(np.reshape(evidence, (-1, COMBS))))

    def calendar(self, origins: Ints) -> tuple[Floats, Floats]:
        """For the slots from each instant: the log of how busy that time of day is against an
        even spread, and the same for that time of the week.
        """
        by_day = self.hours.reshape(7, 24).sum(axis=0) + _IMAGINED_PER_HOUR
        daily = np.tile(by_day / by_day.mean(), 7)
        weekly = self.hours + _IMAGINED_PER_HOUR * daily
        edges = origins[:, None] % (_WEEK_HOURS * HOUR) + SLOT * np.arange(HORIZON + 1)
        return np.log(_slot_means(daily, edges)), np.log(_slot_means(weekly / weekly.mean(), edges))


def _slot_means(hourly: Floats, edges: Ints) -> Floats:
    running = np.r_[0, np.tile(hourly, 2).cumsum()]
    return np.diff(np.interp(edges, HOUR * np.arange(len(running)), running)) * (HOUR / SLOT)
