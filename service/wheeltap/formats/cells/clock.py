"""Turns one file's timestamps into instants.

The order of day and month, and the pass through a repeated hour, cannot be told from a row alone.
When either first matters the clock reads the whole file ahead, so that no answer depends on where
the file was cut into tables.
"""

from collections.abc import Callable, Iterator
from datetime import UTC, tzinfo
from functools import cached_property
from typing import TypeAlias

import numpy as np

from wheeltap.domain.arrays import Flags, Ints
from wheeltap.domain.errors import BadInputError
from wheeltap.domain.times import rfc3339
from wheeltap.formats.cells.identifiers import Identifiers
from wheeltap.formats.cells.spellings import NOT_A_TIME
from wheeltap.formats.cells.stamps import EARLIEST, LATEST, Stamps, stamps, why_no_time
from wheeltap.formats.cells.zones import RepeatedHours, offsets, zone_named
from wheeltap.formats.options import DateOrder, ReadOptions, option
from wheeltap.formats.rejections import Rejections
from wheeltap.formats.table import Cells, quoted

WholeFile: TypeAlias = Callable[[], Iterator[tuple[Cells, Ints, Identifiers]]]
"""Reads a file afresh, giving each table's timestamps, lines and trains."""

_ORDER_OPTION = option("date-order", "dmy or mdy")
_OUTVOTES = 10
"""One date order must fit this many times more rows than the other, which are then bad rows."""


class Clock:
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

    def instants(self, cells: Cells, lines: Ints, rejections: Rejections) -> Ints:
        written = stamps(cells)
        times = self._in_date_order(written, cells, rejections)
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

    def _in_date_order(self, written: Stamps, cells: Cells, rejections: Rejections) -> Ints:
        day_first, month_first = written.day_first, written.month_first
        if day_first is month_first or np.array_equal(day_first, month_first):
            return day_first
        if order := self._date_order:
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
        doubt, dotted = "", False
        for cells, lines, _ in self._whole_file():
            written = stamps(cells)
            by_day, by_month = written.day_first != NOT_A_TIME, written.month_first != NOT_A_TIME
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
        before, after = self._offsets(wall, local)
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

    def _offsets(self, wall: Ints, local: Flags) -> tuple[Ints, Ints]:
        before, after = np.zeros((2, len(wall)), np.int64)
        before[local], after[local] = offsets(wall[local], self._zone)
        return before, after

    @cached_property
    def _repeated_lines(self) -> tuple[Ints, Ints]:
        hours = RepeatedHours(one_row_an_instant=self._one_row_an_instant)
        for cells, lines, owners in self._whole_file() if self._whole_file else ():
            written = stamps(cells)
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


def _either(written: Stamps) -> Flags:
    """The rows that are a date in both orders, and not the same date."""
    either: Flags = np.minimum(written.day_first, written.month_first) != NOT_A_TIME
    either &= written.day_first != written.month_first
    return either


def _cannot_tell(cell: object) -> str:
    return f"day and month cannot be told apart in {quoted(cell)}; settle it with {_ORDER_OPTION}"
