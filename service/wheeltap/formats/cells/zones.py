"""From a wall clock to UTC, across the hours that are skipped in spring and repeated in autumn."""

import re
from collections import defaultdict
from collections.abc import Iterable
from datetime import UTC, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from wheeltap.domain.arrays import Flags, Ints
from wheeltap.domain.times import DAY, MINUTE, to_datetime
from wheeltap.formats.cells.identifiers import Identifiers

_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-])([01]?\d)(?::?([0-5]\d))?", re.IGNORECASE)
_ZONE_NAME = re.compile(r"[A-Z][\w+-]{1,30}(?:/[\w+-]{1,30}){0,2}", re.ASCII)
_CLOCKS_CHANGE_ON = 15 * MINUTE
_A_CLEAR_STEP_BACK = 25 * MINUTE


@lru_cache(maxsize=256)
def zone_named(name: str) -> tzinfo | None:
    name = name.strip()
    if name.upper() in ("UTC", "GMT", "Z"):
        return UTC
    if offset := _OFFSET.fullmatch(name):
        ahead = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(-ahead if offset[1] == "-" else ahead)
    try:
        return ZoneInfo(name) if _ZONE_NAME.fullmatch(name) else None
    except (LookupError, ValueError, OSError):
        return None


def offsets(wall: Ints, zone: tzinfo) -> tuple[Ints, Ints]:
    """The zone's offsets before and after any change of the clocks around each time.

    The first is the larger in a repeated hour, and the smaller in a skipped one.
    """
    periods, period_of_row = np.unique(wall // _CLOCKS_CHANGE_ON, return_inverse=True)
    both = np.array([_offsets_in(period, zone) for period in periods.tolist()], np.int64)
    before, after = both.reshape(-1, 2)[period_of_row].T
    return before, after


@lru_cache(maxsize=4096)
def _offsets_in(period: int, zone: tzinfo) -> tuple[int, ...]:
    start = to_datetime(period * _CLOCKS_CHANGE_ON)
    both = (start.replace(tzinfo=zone, fold=fold).utcoffset() for fold in (0, 1))
    return tuple((offset or timedelta()) // timedelta(microseconds=1) for offset in both)


class RepeatedHours:
    """Tells the two passes through a repeated hour apart, by the order of each train's rows."""

    def __init__(self, *, one_row_an_instant: bool) -> None:
        self._one_row_an_instant = one_row_an_instant
        self._ends: dict[str, tuple[int, int]] = {}
        self._hours: dict[tuple[str, int], list[tuple[int, int]]] = defaultdict(list)

    def see(self, wall: Ints, repeated: Flags, lines: Ints, owners: Identifiers) -> None:
        """Take in the file's next rows."""
        present, firsts = np.unique(owners.indexes, return_index=True)
        lasts = len(wall) - 1 - np.unique(owners.indexes[::-1], return_index=True)[1]
        for index, first, last in zip(present, wall[firsts], wall[lasts], strict=True):
            name = owners.names[index]
            self._ends[name] = (self._ends.get(name, (first,))[0], last)
        for row in np.flatnonzero(repeated):
            hour = (owners.names[owners.indexes[row]], wall[row] // DAY)
            self._hours[hour].append((lines[row], wall[row]))

    def lines(self) -> tuple[Ints, Ints, Ints]:
        """The lines of second passes, of lone passes that may be either, and of shuffled hours."""
        second: list[Ints] = []
        lone: list[Ints] = []
        shuffled: list[Ints] = []
        for (name, _), rows in self._hours.items():
            first, last = self._ends[name]
            lines, wall = np.array(rows if first <= last else rows[::-1], np.int64).T
            steps = np.diff(wall)
            back, far_back = np.flatnonzero(steps < 0), np.flatnonzero(steps < -_A_CLEAR_STEP_BACK)
            if len(far_back) == 1 or len(back) == 1:
                second.append(lines[np.argmin(steps) + 1 :])
            elif len(far_back):
                shuffled.append(lines)
            elif self._one_row_an_instant and _in_pairs(wall):
                second.append(lines[1::2])
            elif min(first, last) == wall[0] and max(first, last) > wall.max():
                second.append(lines)  # The file begins inside the hour and runs on past it.
            else:
                lone.append(lines)
        return _together(second), _together(lone), _together(shuffled)


def _in_pairs(wall: Ints) -> bool:
    """As in an hourly file, or one that was sorted by its wall clock."""
    return np.array_equal(wall[::2], wall[1::2])


def _together(parts: Iterable[Ints]) -> Ints:
    return np.concatenate([np.empty(0, np.int64), *parts])
