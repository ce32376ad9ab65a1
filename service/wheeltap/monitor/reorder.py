"""Holds a component's newest values while others that belong before them may still come."""

from typing import NamedTuple

import numpy as np

from wheeltap.domain.arrays import Flags, Floats, Ints
from wheeltap.domain.batches import Readings
from wheeltap.domain.compiled import compiled
from wheeltap.domain.state import Stateful
from wheeltap.domain.times import DAY, MINUTE, SECOND, Micros
from wheeltap.monitor.merging import Arrival, Arrivals, merge

GRACE = 10 * SECOND
"""Of the wall clock. Old files come faster than they were written, and get this long to arrive."""
WRONG_ERA = 3650 * DAY
"""Values from this long before a component's newest are more likely misdated than old."""

# For each signal: its last released value's time, its usual interval, and the time up to which
# the files that hold it are complete.
_LAST, _INTERVAL, _COMPLETE = range(3)
_SIGNAL_FIELDS = 3
# For each held row: when its file came, that file's number, and whether a signal's values in the
# file begin there.
_ARRIVED_AT, _FILE, _BEGINS = range(3)
_ROW_FIELDS = 3

_GAP_IN_INTERVALS = 1.5
_DUE_IN_INTERVALS = 0.85
_WAIT_IN_GAPS = 4
_SHORTEST_WAIT = MINUTE
_GRACE_IN_FILES = 6  # Ends the grace early, so that each night's gap does not stall a bulk load.
_INTERVALS_MEASURED = 15
_MOST_VALUES = 500_000
_RECENT_ROWS = 32
_LAST_ROWS = np.arange(-_RECENT_ROWS, 0)  # Unlike a slice, this copies, so the rest can be freed.
# More, and a clock has gone back. Two passes look like a fault when mixed, but their means do not.
_MOST_INTERLEAVINGS = 60
_MOST_STRAYS = 3
_STRAY_IN_INTERVALS = 50
_NEVER = np.iinfo(np.int64).max
_NOTHING = Readings.empty()


class Admission(NamedTuple):
    arrivals: Arrivals
    """`LATE` values may yet prove to be repeats."""
    starts_over: bool
    """Values came from before the first ones, and all will be released again."""


class ReorderBuffer(Stateful):
    """Releases values in order of time, each instant as one row.

    A row waits while a signal that is due has not come, or behind a gap, until the data has moved
    on by `hold`. Nothing shows that the very first rows have others before them, so they are
    released at once and kept for as long, to be released again if that proves wrong.
    """

    signals: tuple[str, ...] = ()
    released_until: Micros | None = None
    newest: Micros | None = None
    """The newest instant received, strays aside."""
    _expected: Ints = np.empty((0, _SIGNAL_FIELDS), np.int64)
    _held: Readings = _NOTHING
    _origins: Ints = np.empty((0, _ROW_FIELDS), np.int64)
    _files: int = 0
    _file_arrived_at: Micros = 0
    """Records that arrived at one instant are the pieces of one file."""
    _recent: Readings = _NOTHING
    """The last rows released, against which a repeat is checked exactly."""
    _opened_at: Micros | None = 0
    """When the first rows arrived, while `_recent` holds all since; 0 before any has."""
    _due_at: Micros | None = None

    def __init__(self, hold: Micros) -> None:
        self._hold = hold
        self._grace = min(hold, GRACE)
        self._is_opening_over = False

    @property
    def held_rows(self) -> int:
        return len(self._origins)

    @property
    def held_values(self) -> int:
        values = self._held.values
        return int(np.count_nonzero(values == values)) if values.size else 0

    def widen(self, signals: tuple[str, ...]) -> None:
        self._expected = np.pad(self._expected, ((0, len(signals) - len(self.signals)), (0, 0)))
        self._held = self._held.with_signals(signals)
        self._recent = self._recent.with_signals(signals)
        self.signals = signals

    def follows_on(self, readings: Readings) -> bool:
        """Whether these are whole rows that go on without a gap, and so need no wait at all."""
        if self.released_until is None or self.held_rows or self._opened_at is not None:
            return False
        return _is_unbroken(
            np.ascontiguousarray(readings.times),
            np.ascontiguousarray(readings.values),
            self.released_until,
            self._hold,
            self._expected,
        )

    def admit(self, readings: Readings, now: Micros) -> Admission:
        """Take rows in order of time, with this buffer's signals."""
        arrivals = np.where(np.isnan(readings.values), Arrival.ABSENT, Arrival.LATE).astype(np.int8)
        self._note_completeness(readings, arrivals)
        if self._opened_at == 0:
            self._opened_at = max(now, 1)
        fresh_from = 0
        starts_over = False
        if self.released_until is not None:
            fresh_from = int(readings.times.searchsorted(self.released_until, "right"))
            checked = slice(int(readings.times.searchsorted(self._checkable_from())), fresh_from)
            if checked.start < checked.stop:
                starts_over = self._check_against_recent(readings, checked, arrivals)
                fresh_from = checked.start if starts_over else fresh_from
        if fresh_from < len(readings):
            arrivals[:, fresh_from:] = self._add(readings.take(slice(fresh_from, None)), now)
        believed = len(self._held) - self._strays()
        self.newest = int(self._held.times[believed - 1]) if believed else self.released_until
        return Admission(arrivals, starts_over)

    def release(self, now: Micros, *, is_quiet: bool = False) -> Readings:
        """The rows that need wait no longer. For a quiet train the wall clock counts as data."""
        believed = len(self._held) - self._strays()
        ready, due_at = believed, _NEVER
        horizon = max(self.newest or 0, now if is_quiet else 0)
        if believed and self._hold:
            ready, due_at = _count_ready(
                self._held.times[:believed], np.ascontiguousarray(self._held.values),
                self._origins, self._files, self._expected, self.released_until or 0,
                horizon, now, self._hold, self._grace,
            )  # fmt: skip
        surplus = believed - _MOST_VALUES // max(len(self.signals), 1)
        self._due_at = None if due_at == _NEVER else due_at
        released = self._take_held(max(ready, surplus))
        ends_at = self._opening_ends_at()
        self._is_opening_over = bool(ends_at and horizon >= ends_at[0] and now >= ends_at[1])
        return released

    def flush(self) -> Readings:
        self._due_at = None
        self._is_opening_over = True
        return self._take_held(len(self._held))

    def pass_on(self, readings: Readings) -> None:
        """Note rows that were released without being held."""
        self.released_until = int(readings.times[-1])
        self.newest = max(self.newest or 0, self.released_until)
        is_opening = self._opened_at is not None
        if is_opening or len(readings) < _RECENT_ROWS:
            readings = Readings.join([self._recent, readings])
        self._recent = readings
        if not is_opening:
            self.end_opening(at_once=True)

    def end_opening(self, *, at_once: bool) -> None:
        """Let go of the first rows, if their time is over. Call it once they have been judged."""
        if at_once or self._is_opening_over or self._recent.values.size > _MOST_VALUES:
            self._opened_at = None
            if len(self._recent) > _RECENT_ROWS:
                self._recent = self._recent.take(_LAST_ROWS)

    def lagging(self, readings: Readings, cells: Flags) -> list[str]:
        """The signals for which these values are newer than any that was released."""
        newest = np.where(cells, readings.times, 0).max(axis=1)
        return [self.signals[row] for row in np.flatnonzero(newest > self._expected[:, _LAST])]

    def recall(self) -> Readings | None:
        """All that was released, while that can be taken back."""
        return None if self._opened_at is None else self._recent

    def wake_at(self) -> Micros | None:
        """When `release` would next do something for a quiet train."""
        ends_at = self._opening_ends_at()
        return min(self._due_at or _NEVER, max(ends_at)) if ends_at else self._due_at

    def _opening_ends_at(self) -> tuple[Micros, Micros] | None:
        """By the data and by the wall clock. A handful of rows may all be misdated, and stay."""
        if self._opened_at is None or len(self._recent) <= _RECENT_ROWS:
            return None
        return int(self._recent.times[0]) + self._hold, self._opened_at + self._grace

    def _checkable_from(self) -> Micros:
        if self._opened_at is None:
            return int(self._recent.times[0]) if len(self._recent) else _NEVER
        is_established = len(self._recent) > _RECENT_ROWS
        return int(self._recent.times[0]) - WRONG_ERA if is_established else -_NEVER

    def _check_against_recent(self, readings: Readings, rows: slice, arrivals: Arrivals) -> bool:
        """Mark the repeats. New values are late, unless the opening can be taken back for them."""
        merged = merge(self._recent, readings.take(rows))
        is_new = merged.arrivals == Arrival.IN_TIME
        if self._opened_at is not None and merged.interleavings() > _MOST_INTERLEAVINGS:
            self._opened_at = None
        if self._opened_at is None or not is_new.any():
            arrivals[:, rows] = np.where(is_new, Arrival.LATE, merged.arrivals)
            self._recent = merged.readings.take(slice(-max(len(self._recent), _RECENT_ROWS), None))
            return False
        origins = np.tile([self._opened_at, self._files, 0], (len(self._recent), 1))
        origins[0, _BEGINS] = 1
        self._origins = np.concatenate([origins, self._origins])
        self._held = Readings.join([self._recent, self._held])
        self._recent = _NOTHING.with_signals(self.signals)
        self._expected[:, _LAST] = 0
        self.released_until = None
        return True

    def _note_completeness(self, readings: Readings, arrivals: Arrivals) -> None:
        """A file speaks for its signals up to its end, unless it was cut within its last row."""
        end = readings.times[-1]
        complete = end - 1 + arrivals[:, readings.times == end].any(axis=1)
        expected = self._expected[:, _COMPLETE]
        np.maximum(expected, complete, out=expected, where=arrivals.any(axis=1))

    def _add(self, readings: Readings, now: Micros) -> Arrivals:
        untouched = int(self._held.times.searchsorted(readings.times[0]))
        merged = merge(self._held.take(slice(untouched, None)), readings)
        is_new = merged.arrivals == Arrival.IN_TIME
        self._files += now != self._file_arrived_at
        self._file_arrived_at = now
        origins = np.tile([now, self._files, 0], (len(merged.readings), 1))
        origins[merged.known_rows] = self._origins[untouched:]
        origins[merged.new_rows[is_new.argmax(axis=1)[is_new.any(axis=1)]], _BEGINS] = 1
        self._origins = np.concatenate([self._origins[:untouched], origins])
        self._held = Readings.join([self._held.take(slice(untouched)), merged.readings])
        _measure_intervals(
            self._held.times, np.ascontiguousarray(self._held.values), self._expected
        )
        return merged.arrivals

    def _take_held(self, count: int) -> Readings:
        if not count:
            return _NOTHING
        released = self._held.take(slice(count))
        kept = np.arange(count, len(self._held))  # Copies, so that the rest can be freed.
        self._held = self._held.take(kept)
        self._origins = self._origins[kept]
        times = np.where(np.isnan(released.values), 0, released.times).max(axis=1)
        self._expected[:, _LAST] = np.maximum(self._expected[:, _LAST], times)
        self.pass_on(released)
        return released

    def _strays(self) -> int:
        """The last few rows, if they lie far ahead of the rest. More rows must bear them out."""
        if not len(self._held) or not self._hold:
            return 0
        times = self._held.times[-_MOST_STRAYS - 1 :].tolist()
        if len(times) <= _MOST_STRAYS and self.released_until is not None:
            times.insert(0, self.released_until)
        interval = int(self._expected[:, _INTERVAL].max())
        too_far = max(DAY, _STRAY_IN_INTERVALS * interval) if interval else WRONG_ERA // 10
        for place in range(1, len(times)):
            if times[place] - times[place - 1] > too_far:
                return len(times) - place
        return 0


@compiled()
def _is_unbroken(times: Ints, values: Floats, after: Micros, hold: Micros, expected: Ints) -> bool:
    """If it is, `expected` is brought up to date."""
    longest = _GAP_IN_INTERVALS * expected[:, _INTERVAL].min() if hold else np.inf
    last = after
    for time in times:
        if not 0 < time - last <= longest:
            return False
        last = time
    blanks = 0
    for value in values.ravel():
        blanks += value != value
    if blanks or expected[:, _LAST].min() < after:
        return False
    expected[:, _LAST] = expected[:, _COMPLETE] = last
    if len(times) >= _INTERVALS_MEASURED:
        expected[:, _INTERVAL] = (last - after) // len(times)
    return True


@compiled()
def _measure_intervals(times: Ints, values: Floats, expected: Ints) -> None:
    """The median of the latest. The old interval has two votes, which outweigh a gap."""
    votes = np.empty(_INTERVALS_MEASURED + 3, np.int64)
    for signal in range(len(values)):
        count = 2 if expected[signal, _INTERVAL] else 0
        votes[:count] = expected[signal, _INTERVAL]
        later = 0
        for row in range(len(times) - 1, -2, -1):
            time = times[row] if row >= 0 else expected[signal, _LAST]
            if time and (row < 0 or not np.isnan(values[signal, row])):
                if later:
                    votes[count] = later - time
                    count += 1
                later = time
            if count == len(votes):
                break
        if count:
            expected[signal, _INTERVAL] = np.sort(votes[:count])[(count - 1) // 2]


@compiled()
def _count_ready(
    times: Ints,
    values: Floats,
    origins: Ints,
    files: int,
    expected: Ints,
    released_until: Micros,
    horizon: Micros,
    now: Micros,
    hold: Micros,
    grace: Micros,
) -> tuple[int, Micros]:
    """How many rows need wait no longer, and until when the next one does."""
    ready = len(times)
    due_at = _NEVER
    for signal in range(len(expected)):
        last, interval, complete = expected[signal]
        first_after = 0  # The first row since the signal's last value.
        for row in range(len(times)):
            if np.isnan(values[signal, row]):
                continue
            gap = times[row] - last
            # Within a file, only a gap of all signals can be a message that is under way.
            may_be_filled = origins[row, _BEGINS] or first_after == row
            is_open = last and last + hold >= released_until and first_after < ready
            if is_open and may_be_filled and gap > _GAP_IN_INTERVALS * interval:
                until = times[first_after] + min(max(_WAIT_IN_GAPS * gap, _SHORTEST_WAIT), hold)
                is_graced = origins[row, _BEGINS] and files - origins[row, _FILE] < _GRACE_IN_FILES
                graced_until = origins[row, _ARRIVED_AT] + grace if is_graced else 0
                if horizon < until or now < graced_until:
                    ready = first_after
                    due_at = max(until, graced_until)
            last = times[row]
            first_after = row + 1

        complete = max(complete, last + int(_DUE_IN_INTERVALS * interval))
        if released_until - complete <= hold:  # Else it lags too far, or has stopped.
            for row in range(np.searchsorted(times, complete, "right"), ready):
                # Each signal may come in a file of its own.
                is_graced = files - origins[row, _FILE] < _GRACE_IN_FILES + len(expected)
                graced_until = origins[row, _ARRIVED_AT] + grace if is_graced else 0
                if horizon < times[row] + hold or now < graced_until:
                    ready = row
                    due_at = max(times[row] + hold, graced_until)
                    break
    return ready, due_at
