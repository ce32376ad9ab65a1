"""Event times as a binary series of six-hour slots."""

from dataclasses import dataclass
from typing import TypeAlias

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

Singles: TypeAlias = NDArray[np.float32]
"""The networks work in single precision, which halves their time and their size."""


@dataclass(frozen=True, slots=True, eq=False)
class Occurrences:
    """When one train was disrupted, and from when it has been watched."""

    times: Ints
    since: Micros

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


def weeks_from(flags: Flags, origins: Ints) -> Flags:
    """A row for each origin: what a forecast made there should have said."""
    weeks: Flags = flags[origins[:, None] + np.arange(HORIZON)]
    return weeks
