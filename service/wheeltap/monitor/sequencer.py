"""Turns files that come twice, late or out of order into one ascending stream of readings."""

from dataclasses import dataclass

import numpy as np

from wheeltap.domain.arrays import Flags, Ints
from wheeltap.domain.batches import Readings
from wheeltap.domain.state import Stateful
from wheeltap.domain.times import HOUR, MINUTE, Micros

_GAP_IN_PERIODS = 1.5
_WAIT_IN_GAPS = 4
_SHORTEST_WAIT = MINUTE
_PATIENCE = 4
"""How many further files a gap between files outlasts, however much time they span."""
_WITHIN_A_FILE = -_PATIENCE
_MOST_HELD = 500_000
_MOST_HOLES = 128
_LONGEST_OPENING = 20 * HOUR
_LARGEST_OPENING = 20_000
_NOTHING = Readings.empty()


@dataclass(frozen=True, slots=True)
class Release:
    readings: Readings
    from_the_start: bool = False
    """The train's first files came swapped: forget all that was released before this."""


class Sequencer(Stateful):
    """What follows a gap is held, for up to `hold`, in case the missing readings come.

    A short gap cannot hide a whole file and is given up on sooner, so a logger that merely drops
    a sample now and then is not delayed for long. A train's first readings have no gap before
    them to see. They are released at once, and kept a while in case earlier ones follow.
    """

    distinct: int = 0
    duplicates: int = 0
    late: int = 0
    _arrivals: int = 0
    _period: Micros = 0
    _first: Micros | None = None
    _last: Micros | None = None
    _holes: Ints = np.empty((0, 2), np.int64)
    _held: Readings = _NOTHING
    _held_since: Ints = np.empty(0, np.int64)
    _opening: Readings = _NOTHING

    def __init__(self, hold: Micros) -> None:
        self._hold = hold

    @property
    def newest(self) -> Micros | None:
        return int(self._held.times[-1]) if len(self._held) else self._last

    @property
    def held(self) -> int:
        return len(self._held)

    def push(self, readings: Readings) -> Release:
        ordered = readings.in_order()
        self.duplicates += len(readings) - len(ordered)
        rewinds = bool(len(self._opening) and len(ordered) and self._missed(ordered.times).any())
        if rewinds:
            self._take_back_opening()
        fresh = self._without_known(ordered)
        if not len(fresh):
            return Release(_NOTHING)
        self.distinct += len(fresh)
        self._arrivals += 1
        if self._follows_on(fresh.times):
            return Release(self._release(fresh))
        since = np.full(len(fresh), _WITHIN_A_FILE)
        since[0] = self._arrivals
        self._add_to_held(fresh, since)
        self._learn_period()
        due = self._deadlines()
        waited_for = (due > self._held.times[-1]) | (self._arrivals - self._held_since < _PATIENCE)
        blocked = (due > 0) & waited_for & (len(self._held) <= _MOST_HELD)
        return Release(self._release_held(blocked), rewinds)

    def expire(self, now: Micros) -> Readings:
        """The train has gone quiet: give up on the gaps whose time is over."""
        if len(self._opening) and now >= self._opening.times[0] + self._hold:
            self.settle()
        return self._release_held(self._deadlines() > now) if len(self._held) else _NOTHING

    def flush(self) -> Readings:
        self.settle()
        return self._release_held(np.zeros(len(self._held), bool))

    def settle(self) -> None:
        """What was released has had consequences, and can no longer be taken back."""
        self._opening = _NOTHING

    def rewound(self) -> "Sequencer":
        """One that has released nothing, and goes on counting."""
        anew = Sequencer(self._hold)
        anew.distinct = self.distinct
        anew.duplicates = self.duplicates
        anew.late = self.late
        return anew

    def wake_at(self) -> Micros | None:
        """When `expire` will next have something to do."""
        if len(self._held):
            return int(self._deadlines()[0])
        return int(self._opening.times[0]) + self._hold if len(self._opening) else None

    def _missed(self, times: Ints) -> Flags:
        """Which times are too old to release, and were not released before."""
        missed: Flags = times < (self._first or 0)
        if len(self._holes):
            starts, ends = self._holes.T
            hole = np.searchsorted(starts, times) - 1
            missed |= (hole >= 0) & (times < ends[hole])
        return missed

    def _without_known(self, readings: Readings) -> Readings:
        if len(readings) and self._last is not None and readings.times[0] <= self._last:
            old = int(np.searchsorted(readings.times, self._last, side="right"))
            late = int(self._missed(readings.times[:old]).sum())
            self.late += late
            self.duplicates += old - late
            readings = readings.take(slice(old, None))
        if len(readings) and len(self._held) and readings.times[0] <= self._held.times[-1]:
            repeated = np.isin(readings.times, self._held.times, assume_unique=True)
            self.duplicates += int(repeated.sum())
            readings = readings.take(~repeated)
        return readings

    def _follows_on(self, times: Ints) -> bool:
        if self._last is None or len(self._held):
            return False
        steps = self._steps(times)
        if steps.max() > _GAP_IN_PERIODS * self._period:
            return False
        if len(steps) >= 8:
            self._period = int(times[-1] - self._last) // len(steps)
        return True

    def _steps(self, times: Ints) -> Ints:
        steps = np.empty_like(times)
        steps[0] = 0 if self._last is None else times[0] - self._last
        steps[1:] = times[1:] - times[:-1]
        return steps

    def _learn_period(self) -> None:
        steps = self._steps(self._held.times)[-64:]
        # The old period has a vote, so that one or two gaps are not taken for a slower logger.
        votes = np.sort(np.append(steps[steps > 0], [self._period] * (2 if self._period else 0)))
        if len(votes):
            self._period = int(votes[(len(votes) - 1) // 2])

    def _deadlines(self) -> Ints:
        """For each held reading, until when the gap before it is waited on; 0 if there is none."""
        gaps = self._steps(self._held.times)
        wait = np.minimum(np.maximum(_WAIT_IN_GAPS * gaps, _SHORTEST_WAIT), self._hold)
        return np.where(gaps > _GAP_IN_PERIODS * self._period, self._held.times + wait, 0)

    def _add_to_held(self, readings: Readings, since: Ints) -> None:
        interleaves = len(self._held) and readings.times[0] < self._held.times[-1]
        self._held = Readings.join([self._held, readings])
        self._held_since = np.concatenate([self._held_since, since])
        if interleaves:
            order = np.argsort(self._held.times)
            self._held = self._held.take(order)
            self._held_since = self._held_since[order]

    def _release_held(self, blocked: Flags) -> Readings:
        count = int(blocked.argmax()) if blocked.any() else len(blocked)
        if not count:
            return _NOTHING
        released = self._held.take(slice(count))
        kept = np.arange(count, len(self._held))  # Copies, so that the rest can be freed.
        self._held = self._held.take(kept) if len(kept) else _NOTHING
        self._held_since = self._held_since[kept]
        self._note_holes(released.times)
        return self._release(released)

    def _note_holes(self, times: Ints) -> None:
        steps = self._steps(times)
        gaps = steps > _GAP_IN_PERIODS * self._period
        holes = np.vstack([self._holes, np.column_stack([times[gaps] - steps[gaps], times[gaps]])])
        widest = np.argsort(holes[:, 0] - holes[:, 1], kind="stable")[: _MOST_HOLES // 2]
        latest = np.arange(max(len(holes) - _MOST_HOLES // 2, 0), len(holes))
        self._holes = holes[np.union1d(widest, latest)]

    def _release(self, readings: Readings) -> Readings:
        is_opening = self._first is None or len(self._opening)
        if self._first is None:
            self._first = int(readings.times[0])
        self._last = int(readings.times[-1])
        if is_opening:
            span = self._last - self._first
            is_early = self._arrivals <= _PATIENCE or span <= self._hold
            is_small = len(self._opening) + len(readings) <= _LARGEST_OPENING
            keep = is_early and is_small and span <= _LONGEST_OPENING
            self._opening = Readings.join([self._opening, readings]) if keep else _NOTHING
        return readings

    def _take_back_opening(self) -> None:
        since = np.full(len(self._opening), _WITHIN_A_FILE)
        since[0] = self._arrivals
        self._add_to_held(self._opening, since)
        self._opening = _NOTHING
        self._first = None
        self._last = None
        self._holes = self._holes[:0]
