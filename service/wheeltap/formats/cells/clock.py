"""From a file's timestamps to instants in UTC: date order, time zones and clock changes."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from datetime import UTC, timedelta, timezone, tzinfo
from functools import cached_property, lru_cache
from typing import TypeAlias
from zoneinfo import ZoneInfo

import numpy as np

from wheeltap.domain.arrays import Flags, Ints
from wheeltap.domain.errors import BadInputError
from wheeltap.domain.times import DAY, MINUTE, Micros, from_datetime, rfc3339, to_datetime
from wheeltap.formats.cells.identifiers import Identifiers
from wheeltap.formats.cells.timestamps import (
    EARLIEST,
    LATEST,
    NOT_A_TIME,
    Timestamps,
    timestamps,
    why_no_time,
    with_century,
)
from wheeltap.formats.options import DateOrder, ReadOptions, option
from wheeltap.formats.table import Cells, Rejections, quoted

WholeFile: TypeAlias = Callable[[], Iterator[tuple[Cells, Ints, Identifiers]]]
"""Reads a file afresh, giving each table's timestamps, lines and trains."""

_ORDER_OPTION = option("date-order", "dmy or mdy")
_YEAR_OPTION = option("date-order", "ymd")
_OUTVOTES = 10
"""One date order must fit this many times more rows than the other, which are then bad rows."""

_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-])([01]?\d)(?::?([0-5]\d))?", re.IGNORECASE)
_ZONE_NAME = re.compile(r"[A-Z][\w+-]{1,30}(?:/[\w+-]{1,30}){0,2}", re.ASCII)
_CLOCKS_CHANGE_ON = 15 * MINUTE
_A_CLEAR_STEP_BACK = 25 * MINUTE


class TimeParser:
    """Turns one file's timestamps into instants.

    The order of day and month, and the pass through a repeated hour, cannot be told from one row.
    When either first matters the whole file is read ahead, so that no answer depends on where the
    file was cut into tables.
    """

    def __init__(
        self,
        options: ReadOptions,
        whole_file: WholeFile | None,
        *,
        zone: tzinfo | None = None,
        one_row_an_instant: bool = False,
    ) -> None:
        """Without `whole_file`, each row is judged alone. `zone` is one that the header names."""
        known_zone = zone or zone_named(options.zone)
        if known_zone is None:
            raise BadInputError(
                f"{quoted(options.zone)} is not a time zone; give {option('timezone')} "
                "a name like Europe/Lisbon"
            )
        self._zone = known_zone
        self._options = options
        self._whole_file = whole_file
        self._one_row_an_instant = one_row_an_instant
        self.notes: list[str] = []
        self.date_order = options.date_order
        """As stated, or as found once a date has needed it."""

    def instants(self, cells: Cells, lines: Ints, rejections: Rejections) -> Ints:
        written = self._written(cells)
        times = self._in_date_order(written, cells, rejections)
        if written.short_years and not self._options.date_order:
            self._consider_year_first(times, cells, rejections)
        rejections.add(times == NOT_A_TIME, lambda row: why_no_time(cells[row]))
        unlikely = (times < EARLIEST) | (times >= LATEST)
        rejections.add(
            unlikely, lambda row: f"the timestamp {quoted(cells[row])} is not between 1971 and 2200"
        )
        if self._zone is not UTC:
            times = self._in_utc(times, written.local & ~unlikely, cells, lines, rejections)
        if self._options.latest is not None:
            rejections.add(
                times > self._options.latest,
                lambda row: (
                    f"the timestamp {rfc3339(times[row])} is in the future; "
                    f"check the logger's clock and {option('timezone')}"
                ),
            )
        return times

    def day_after(self, instant: Micros) -> Micros:
        """The same time of the next day, which is not 24 hours on when the clocks change."""
        return from_datetime(to_datetime(instant).astimezone(self._zone) + timedelta(days=1))

    def _written(self, cells: Cells) -> Timestamps:
        return timestamps(with_century(cells) if self._options.date_order == "ymd" else cells)

    def _consider_year_first(self, times: Ints, cells: Cells, rejections: Rejections) -> None:
        """25/03/14 is also 14 March 2025. Misread, the rows of one week lie years apart."""
        read = np.flatnonzero(times != NOT_A_TIME)
        days, firsts, day_of_row = np.unique(times[read] // DAY, True, True)
        examples = [cells[row] for row in read[firsts].tolist()]
        others = timestamps(with_century(examples)).day_first
        possible = (others != NOT_A_TIME) & (others <= (self._options.latest or LATEST))
        if not self._whole_file:  # A message is fresh, so the later date is the likelier.
            doubtful = np.zeros(len(times), bool)
            doubtful[read] = (possible & (others // DAY > days))[day_of_row]
            rejections.add(doubtful, lambda row: _may_begin_with_year(cells[row]))
        elif len(days) and possible.all() and (others // DAY != days).any():
            if np.ptp(days) > _OUTVOTES * (np.ptp(others) // DAY + 1):
                raise BadInputError(_may_begin_with_year(examples[0]))
            self.notes.append(f"two-digit years are read last; {_YEAR_OPTION} reads them first")

    def _in_date_order(self, written: Timestamps, cells: Cells, rejections: Rejections) -> Ints:
        day_first = written.day_first
        month_first = written.month_first
        if day_first is month_first or np.array_equal(day_first, month_first):
            return day_first
        if (order := self._date_order) in ("dmy", "mdy"):
            self.date_order = order
            times, other = (day_first, month_first) if order == "dmy" else (month_first, day_first)
            rejections.add(
                (times == NOT_A_TIME) & (other != NOT_A_TIME),
                lambda row: (
                    f"{quoted(cells[row])} is no date in the order {order}; see {_ORDER_OPTION}"
                ),
            )
            return times
        rejections.add(_either(written), lambda row: _cannot_tell(cells[row]))
        return np.maximum(day_first, month_first)

    @cached_property
    def _date_order(self) -> DateOrder | None:
        if self._options.date_order or not self._whole_file:
            return self._options.date_order
        day_votes = month_votes = 0
        doubt = ""
        dotted = False
        for cells, lines, _ in self._whole_file():
            written = timestamps(cells)
            by_day = written.day_first != NOT_A_TIME
            by_month = written.month_first != NOT_A_TIME
            day_votes += int((by_day & ~by_month).sum())
            month_votes += int((by_month & ~by_day).sum())
            dotted |= written.dotted
            if not doubt and (either := _either(written)).any():
                row = int(either.argmax())
                doubt = f"line {lines[row]}: {_cannot_tell(cells[row])}"
        if day_votes and day_votes >= _OUTVOTES * month_votes:
            return "dmy"
        if month_votes and month_votes >= _OUTVOTES * day_votes:
            return "mdy"
        if day_votes or not dotted:
            mixed = f"some dates put the day first and some the month; choose with {_ORDER_OPTION}"
            raise BadInputError(mixed if day_votes else doubt)
        self.notes.append(f"dates with dots are read day first; {_ORDER_OPTION} overrides that")
        return "dmy"

    def _in_utc(
        self, wall: Ints, local: Flags, cells: Cells, lines: Ints, rejections: Rejections
    ) -> Ints:
        before, after = np.zeros((2, len(wall)), np.int64)
        before[local], after[local] = offsets(wall[local], self._zone)
        rejections.add(
            before < after,
            lambda row: (
                f"the clocks skipped {quoted(cells[row])} in {self._zone}; "
                f"check {option('timezone')}"
            ),
        )
        if self._whole_file and (before > after).any():
            second, shuffled = self._repeated_lines
            rejections.add(
                (before > after) & np.isin(lines, shuffled),
                lambda row: (
                    f"{quoted(cells[row])} came twice in {self._zone}, and the rows are not in an "
                    "order that tells which is meant; sort them or write their offsets"
                ),
            )
            before = np.where(np.isin(lines, second), after, before)
        return wall - before

    @cached_property
    def _repeated_lines(self) -> tuple[Ints, Ints]:
        hours = RepeatedHours(one_row_an_instant=self._one_row_an_instant)
        for cells, lines, owners in self._whole_file() if self._whole_file else ():
            written = self._written(cells)
            wall = written.day_first
            if not np.array_equal(wall, written.month_first) and self._date_order == "mdy":
                wall = written.month_first
            rows = written.local & (wall >= EARLIEST) & (wall < LATEST)
            before, after = offsets(wall[rows], self._zone)
            kept = Identifiers(owners.names, owners.indexes[rows])
            hours.see(wall[rows], before > after, lines[rows], kept)
        second, lone, shuffled = hours.lines()
        if len(lone):
            self.notes.append(
                f"from line {lone.min()} the file passes once through an hour that came twice in "
                f"{self._zone}; it is read as the first. Timestamps with offsets leave no doubt"
            )
        return second, shuffled


def _either(written: Timestamps) -> Flags:
    """The rows that are a date in both orders, and not the same date."""
    either: Flags = np.minimum(written.day_first, written.month_first) != NOT_A_TIME
    either &= written.day_first != written.month_first
    return either


def _may_begin_with_year(cell: object) -> str:
    remedy = option("date-order", "ymd, dmy or mdy")
    return f"{quoted(cell)} may begin with its year; settle it with {remedy}"


def _cannot_tell(cell: object) -> str:
    if with_century([cell]) != [cell]:
        remedy = option("date-order", "dmy, mdy or ymd")
        return f"day, month and year cannot be told apart in {quoted(cell)}; give {remedy}"
    return f"day and month cannot be told apart in {quoted(cell)}; settle it with {_ORDER_OPTION}"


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
            back = np.flatnonzero(steps < 0)
            far_back = np.flatnonzero(steps < -_A_CLEAR_STEP_BACK)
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
