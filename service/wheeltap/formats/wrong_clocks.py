"""Rows that a file itself shows to be wrongly stamped: the clock was not yet set, or went back."""

from collections import deque
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from wheeltap.domain.arrays import Flags, Floats, Ints
from wheeltap.domain.times import DAY, rfc3339, to_datetime
from wheeltap.formats.options import option
from wheeltap.formats.rows import Rows
from wheeltap.formats.table import Remarks
from wheeltap.formats.values import rows_by_value

_YEAR = 365 * DAY
_YEARS_LATER = 2 * _YEAR
_AGES_LATER = 5 * _YEAR
_UNSET_FOR = 14 * DAY
_FACTORY_YEARS = (1980, 1990, 2000, 2001, 2010)
"""A clock starts on New Year's Day of one of these, or, with GPS, on 6 January 1980."""

_FEWEST_ROWS = 5
_MOST_RUNS = 200
"""Rows that change direction more often are in no order, and show nothing about the clock."""
_REMEMBERED_CELLS = 2_000_000
_REMEMBERED_TABLES = 256


def reject_unset_clock(rows: Rows) -> None:
    """Reject the few rows of a train that lie years before its others, just after a reset."""
    keys = rows.keys
    if not len(keys) or (keys[-1] - keys[0] if rows.ascends else np.ptp(keys)) < _YEARS_LATER:
        return
    kept = np.flatnonzero(~rows.rejections.rows)
    unset = np.zeros(len(keys), bool)
    for own in rows_by_value(rows.owners.indexes[kept]).values():
        times = np.sort(keys[kept[own]])
        start = 0
        for end in np.flatnonzero(np.diff(times[: len(times) // 2 + 1]) >= _YEARS_LATER) + 1:
            if _is_unset(times[start:end], times[len(times) // 2 :], sparse=rows.codes is not None):
                unset[kept[own]] |= np.isin(keys[kept[own]], times[start:end])
            start = int(end)
    rows.rejections.add(
        unset,
        lambda row: (
            f"the timestamp {rfc3339(keys[row])} is years before the train's other rows, "
            "as when the logger's clock has not been set"
        ),
    )


def _is_unset(early: Ints, later: Ints, *, sparse: bool) -> bool:
    """Events may honestly be years apart, so for them only a factory date will do."""
    if early[-1] - early[0] > _UNSET_FOR:
        return False
    day = to_datetime(early[0] + DAY)  # A time zone may put the start in the old year.
    is_new_year = day.month == 1 and day.day <= 7
    if is_new_year and day.year in _FACTORY_YEARS:
        return True
    if sparse or len(np.unique(later[later < later[0] + _YEAR])) < max(2 * len(early), 10):
        return False
    return is_new_year or bool(later[0] - early[-1] >= _AGES_LATER)


@dataclass
class _Table:
    rows: Rows

    @cached_property
    def span(self) -> tuple[int, int]:
        return int(self.rows.keys.min()), int(self.rows.keys.max())

    @cached_property
    def stream_of_row(self) -> Ints:
        """A stream is what one clock stamps in order: a train, a component, a named signal."""
        streams = np.zeros(len(self.rows.keys), np.int64)
        for labels in self.rows.labels:
            streams = streams * len(labels.names) + labels.indexes
        return streams

    @cached_property
    def streams(self) -> dict[Hashable, Ints]:
        kept = np.flatnonzero(~self.rows.rejections.rows)
        groups = (kept[own] for own in rows_by_value(self.stream_of_row[kept]).values())
        labels = self.rows.labels
        return {tuple(each.names[each.indexes[own[0]]] for each in labels): own for own in groups}

    def streams_ascend(self) -> bool:
        order = np.argsort(self.stream_of_row, kind="stable")
        goes_back = np.diff(self.rows.keys[order]) < 0
        return not (goes_back & (np.diff(self.stream_of_row[order]) == 0)).any()


class SecondPasses:
    """Finds where a file's clock goes back and records a period again, with other values.

    Sorted, the two passes would alternate and look like a fault of the machine. So the first
    stands and the second is rejected. Rows that fill a gap, repeat earlier ones or bring other
    signals are no second pass.
    """

    def __init__(self) -> None:
        self._earlier: deque[_Table] = deque(maxlen=_REMEMBERED_TABLES)
        self._latest = 0

    def check(self, rows: Rows, lines: Ints, remarks: Remarks) -> None:
        """Take in the next table, of the same file or of another."""
        if not len(rows.keys):
            return
        table = _Table(rows)
        if rows.ascends:
            is_plain = rows.keys[0] >= self._latest
        else:
            is_plain = not self._earlier and table.streams_ascend()
        if not is_plain:
            for stream, own in table.streams.items():
                for start, end in _runs(rows.keys[own]):
                    self._check_run(rows, lines, remarks, stream, own[:start], own[start:end])
        self._latest = max(self._latest, rows.keys[-1] if rows.ascends else rows.keys.max())
        while sum(each.rows.values.size for each in self._earlier) > _REMEMBERED_CELLS:
            self._earlier.popleft()
        self._earlier.append(table)

    def _check_run(
        self, rows: Rows, lines: Ints, remarks: Remarks, stream: Hashable, before: Ints, run: Ints
    ) -> None:
        times = rows.keys[run]
        start, end = int(times.min()), int(times.max())
        seen = [
            (each.rows, each.streams.get(stream, run[:0]))
            for each in self._earlier
            if each.rows.signals == rows.signals and each.span[0] <= end and start <= each.span[1]
        ]
        first_times, first_values = _between([*seen, (rows, before)], start, end)
        if len(first_times) < _FEWEST_ROWS:
            return
        values = rows.values[:, run]
        shared = np.minimum(np.isfinite(values).sum(axis=1), np.isfinite(first_values).sum(axis=1))
        again = np.zeros(len(run), bool)
        clashes = differs = False
        for signal in np.flatnonzero(shared >= _FEWEST_ROWS):
            first = _Pass.of(first_times, first_values[signal])
            covered = first.covers(times) & np.isfinite(values[signal])
            again |= covered
            if first.is_recorded_again(times[covered]):
                differs |= first.distance(times[covered], values[signal, covered]) > 0
                clashes |= first.clashes(times[covered], values[signal, covered])
        if not differs:
            return
        what = (
            f"the clock goes back and records {rfc3339(times[again].min())} to "
            f"{rfc3339(times[again].max())} again, with other values"
        )
        if not clashes:
            remarks.add("passes kept", f"{what}; both passes are kept", lines[run[again]])
            return
        reason = (
            f"{what}; the first pass stands. Check the logger's clock, and give "
            f"{option('timezone')} if summer time ended then"
        )
        second = np.zeros(len(rows.keys), bool)
        second[run[again]] = True
        rows.rejections.add(second, lambda row: reason)
        remarks.add("passes rejected", f"rejected, as {what}", lines[second])


def _runs(times: Ints) -> Iterator[tuple[int, int]]:
    """The stretches in which the rows keep their main direction, oldest first or newest first."""
    steps = np.diff(times)
    turns = min(np.flatnonzero(steps < 0), np.flatnonzero(steps > 0), key=len) + 1
    if len(turns) <= min(_MOST_RUNS, len(times) / (2 * _FEWEST_ROWS)):
        bounds = pairwise([0, *turns.tolist(), len(times)])
        yield from ((start, end) for start, end in bounds if end - start >= _FEWEST_ROWS)


def _between(seen: list[tuple[Rows, Ints]], start: int, end: int) -> tuple[Ints, Floats]:
    """The times and values of those rows that were kept and lie in this period."""
    times = []
    values = []
    for rows, own in seen:
        keys = rows.keys[own]
        inside = own[(keys >= start) & (keys <= end) & ~rows.rejections.rows[own]]
        times.append(rows.keys[inside])
        values.append(rows.values[:, inside])
    return np.concatenate(times), np.concatenate(values, axis=1)


@dataclass(frozen=True, slots=True)
class _Pass:
    """One signal's first pass through a period."""

    times: Ints
    values: Floats
    pace: float

    @classmethod
    def of(cls, times: Ints, values: Floats) -> "_Pass":
        present = np.isfinite(values)
        distinct, firsts = np.unique(times[present], return_index=True)
        pace = float(np.median(np.diff(distinct))) if len(distinct) > 1 else 0.0
        return cls(distinct, values[present][firsts], pace)

    def covers(self, times: Ints) -> Flags:
        """Which of these times are no further from one of its own than its rows are apart."""
        after = np.searchsorted(self.times, times).clip(0, len(self.times) - 1)
        distances = np.abs(self.times[[after, (after - 1).clip(0)]] - times)
        covered: Flags = distances.min(axis=0) < 0.99 * self.pace
        return covered

    def is_recorded_again(self, times: Ints) -> bool:
        """Stragglers, sent late to fill small gaps, are fewer than the rows around them."""
        if len(times) < _FEWEST_ROWS:
            return False
        around = (self.times >= times.min()) & (self.times <= times.max())
        return bool(2 * len(times) >= around.sum())

    def distance(self, times: Ints, values: Floats) -> float:
        return float(np.abs(values - np.interp(times, self.times, self.values)).mean())

    def clashes(self, times: Ints, values: Floats) -> bool:
        """Whether these values would zigzag between its own. At its own instants they cannot."""
        if np.isin(times, self.times).mean() > 0.9:
            return False
        return self.distance(times, values) > 1.5 * float(np.abs(np.diff(self.values)).mean())
