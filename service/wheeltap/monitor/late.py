"""Values that come after their time has been judged: stored with the rest, then judged again."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from wheeltap.domain.alarms import Alarm
from wheeltap.domain.arrays import Flags, Floats, Ints
from wheeltap.domain.batches import Readings
from wheeltap.domain.history import HistoryReader, HistoryWindows, Slots
from wheeltap.domain.results import Results
from wheeltap.domain.state import Stateful
from wheeltap.domain.times import HOUR, SECOND, Micros
from wheeltap.monitor.apu import ApuMonitor
from wheeltap.monitor.coverage import Coverage, ValueCounts, slot_bits
from wheeltap.monitor.depot_visits import DepotVisits
from wheeltap.monitor.merging import Arrival, Arrivals, merge, only, signals_of
from wheeltap.monitor.periods import Periods

# By the wall clock. A backlog comes as many files, and is best judged once they are all there.
_REVIEW_AFTER_QUIET = 5 * SECOND
_REVIEW_AT_THE_LATEST = 40 * SECOND
_WINDOWS_AT_ONCE = 10_000
_LEAD_IN = 2 * HOUR  # Lets the trailing means settle before the first window that matters.
_FEWEST_LEAD_IN_WINDOWS = 8
_NEAR_IN_RANGES = 0.1


class LateValues(Stateful):
    """Merges one component's late values into its stored windows, and has their period reviewed.

    The stored windows also tell which old values were received before.
    """

    received: Periods
    """When the component has had data, live or late. This outlasts the stored history."""
    learn_from: Micros = 0
    """History from before a re-baseline says nothing of what is normal."""
    _starts: Ints = np.empty(0, np.int64)
    _counts: Ints = np.empty(0, np.int64)
    """The windows that wait for a review, and the number of late values in each."""
    _signals: tuple[str, ...] = ()
    _came_in_warmup: bool = False
    _first_arrival: Micros = 0
    _last_arrival: Micros = 0

    def __init__(self, visits: DepotVisits, counts: ValueCounts, retention: Micros) -> None:
        self.received = Periods()
        self._visits = visits
        self._totals = counts
        self._retention = retention

    @property
    def pending(self) -> int:
        return int(self._counts.sum()) if len(self._counts) else 0

    def due_at(self) -> Micros | None:
        if not len(self._starts):
            return None
        if len(self._starts) >= _WINDOWS_AT_ONCE:
            return self._last_arrival
        return min(
            self._last_arrival + _REVIEW_AFTER_QUIET, self._first_arrival + _REVIEW_AT_THE_LATEST
        )

    def admit(
        self,
        readings: Readings,
        arrivals: Arrivals,
        live: ApuMonitor,
        history: HistoryReader,
        now: Micros,
    ) -> list[HistoryWindows]:
        """Settle the values that `arrivals` marks as late, and return windows of the new ones."""
        rows = np.flatnonzero((arrivals == Arrival.LATE).any(axis=0))
        chunks = readings.times[rows] // (_WINDOWS_AT_ONCE * live.window)
        made = []
        for chunk in np.split(rows, np.flatnonzero(np.diff(chunks)) + 1):
            some = readings.take(chunk)
            settled = arrivals[:, chunk]
            to_store, to_judge = self._classify(some, settled, live, history)
            arrivals[:, chunk] = settled
            if to_store.any():
                made.append(live.summarise_late(self._merged(some, to_store)))
            if to_judge.any():
                self._note_for_review(self._merged(some, to_judge), live, now)
        return made

    def review(self, live: ApuMonitor, history: HistoryReader) -> Results:
        """Judge the waiting windows again from their stored means, with those around them."""
        results = Results()
        lead_in = _lead_in(live.window)
        breaks = np.flatnonzero(np.diff(self._starts) > 2 * lead_in) + 1
        is_wanted = self._came_in_warmup or not live.is_warm
        feeds_warmup = is_wanted and self._starts[-1] >= self.learn_from
        if feeds_warmup:
            breaks = self._starts.searchsorted([self.learn_from])
        for rows in filter(len, np.split(np.arange(len(self._starts)), breaks)):
            starts = self._starts[rows]
            learns = feeds_warmup and starts[0] >= self.learn_from
            since = self.learn_from if learns else int(starts[0]) - lead_in
            review = live.review(self._signals, len(starts), feeds_warmup=learns)
            unjudged = int(self._counts[rows].sum())
            for windows in self._stored(live, history, since, int(starts[-1]) + lead_in):
                if windows.starts[0] > starts[-1] and not (learns or review.is_unsettled):
                    break
                scored, judged, excused = review.judge(self._as_readings(windows, starts[-1]))
                counts = _looked_up(starts, self._counts[rows], scored.starts)
                self._totals.judged += int(counts[judged].sum())
                self._totals.excused += int(counts[excused].sum())
                unjudged -= int(counts[judged | excused].sum())
                results.late_windows += [scored.take(counts > 0)] if counts.any() else []
            self._totals.unjudged += unjudged
            period = (int(starts[0]), int(starts[-1]) + live.window)
            results.alarms += live.conclude(review, period, feeds_warmup=learns)
        self._starts = self._counts = np.empty(0, np.int64)
        return results

    def follow_up(self, live: ApuMonitor, history: HistoryReader, since: Micros) -> list[Alarm]:
        """See whether an episode that was found late, and still lasted at `since`, has ended."""
        lead_in = _lead_in(live.window)
        review = live.review(self._signals, 0, feeds_warmup=False)
        for windows in self._stored(live, history, since - lead_in, since):
            if windows.starts[0] > since and not review.is_unsettled:
                break
            review.judge(self._as_readings(windows, since - 1))
        return live.conclude(review, (since - lead_in, since), feeds_warmup=False)

    def give_up(self) -> None:
        """The waiting windows cannot be reviewed, as when the window's length has changed."""
        self._totals.unjudged += self.pending
        self._starts = self._counts = np.empty(0, np.int64)

    def _classify(
        self, readings: Readings, arrivals: Arrivals, live: ApuMonitor, history: HistoryReader
    ) -> tuple[Flags, Flags]:
        """Mark the repeats. Returns the values that the store lacks, and those never judged."""
        is_late = arrivals == Arrival.LATE
        if (readings.times[1:] == readings.times[:-1]).any():
            within = merge(Readings.empty(), readings).arrivals
            arrivals[:] = np.where(is_late & (within != Arrival.IN_TIME), within, arrivals)
            is_late = arrivals == Arrival.LATE

        starts, columns = np.unique(
            readings.times // live.window * live.window, return_inverse=True
        )
        parts = history(live.component.key, int(starts[0]), int(starts[-1]))
        blank = HistoryWindows.blank(starts, readings.signals)
        alike = [part for part in parts if part.length in (0, live.window)]
        stored = HistoryWindows.join([blank, *alike, live.open_windows()])
        cells = np.ix_(np.arange(len(readings.signals)), stored.starts.searchsorted(starts))
        slots = stored.slots[cells]
        is_repeat = is_late & (slots[:, columns] & slot_bits(readings.times, live.window) != 0)

        repeated = np.where(is_repeat, readings.values, np.nan)
        again = Coverage("", live.window)
        again.add(replace(readings, values=repeated))
        repeats = again.open_windows(readings.signals)
        differs = (repeats.slots == slots) & (repeats.digests != stored.digests[cells])
        if differs.any():
            differs &= ~_may_be_cut_in_a_slot(repeated, columns, slots, stored.means[cells])
        arrivals[is_repeat] = Arrival.DUPLICATE
        arrivals[is_repeat & differs[:, columns]] = Arrival.CONFLICT

        is_new = is_late & ~is_repeat
        expired = (starts < self.received.end - self._retention) & ~slots.any(axis=0)
        forgotten = (expired & self.received.holds(starts))[columns]
        known = np.isin(readings.signals, live.signals)
        arrivals[is_new & known[:, None] & forgotten] = Arrival.DUPLICATE
        return is_new, arrivals == Arrival.LATE

    def _merged(self, readings: Readings, cells: Flags) -> Readings:
        return self._visits.marked(merge(Readings.empty(), only(readings, cells)).readings)

    def _note_for_review(self, readings: Readings, live: ApuMonitor, now: Micros) -> None:
        present = readings.values == readings.values
        counts = present.sum(axis=0)
        self._totals.excused += int(counts[readings.maintenance].sum())
        starts = readings.times // live.window * live.window
        self.received.add(starts, live.window)
        signals = signals_of(readings, present)
        if not len(self._starts):
            self._first_arrival = now
            self._signals = ()
            self._came_in_warmup = not live.is_warm
        self._last_arrival = now
        self._signals = tuple(dict.fromkeys([*self._signals, *signals]))
        self._starts, places = np.unique(np.append(self._starts, starts), return_inverse=True)
        amounts = np.append(self._counts, np.where(readings.maintenance, 0, counts))
        self._counts = np.bincount(places, amounts).astype(np.int64)

    def _stored(
        self, live: ApuMonitor, history: HistoryReader, since: Micros, pause_at: Micros
    ) -> Iterator[HistoryWindows]:
        """All from `since` on, in pieces of bounded size. One of them ends at `pause_at`."""
        most = _WINDOWS_AT_ONCE * live.window
        while (start := self.received.next_from(since)) is not None:
            end = min(start + most, pause_at) if start <= pause_at else start + most // 10
            windows = HistoryWindows.join(history(live.component.key, start, end))
            if len(windows := windows.between(start, end)):
                yield windows
            since = end + 1

    def _as_readings(self, windows: HistoryWindows, last_late: Micros) -> Readings:
        """After the late values, a window that lacks their signals cannot show a fault's end."""
        readings = Readings(windows.starts, windows.signals, windows.means, windows.serviced)
        has_late_signals = ~np.isnan(readings.with_signals(self._signals).values).all(axis=0)
        usable = has_late_signals | (windows.starts <= last_late)
        readings = readings.take(usable & ~np.isnan(windows.means).all(axis=0))
        return self._visits.marked(readings) if len(readings) else readings


def _lead_in(window: Micros) -> Micros:
    return max(_LEAD_IN, _FEWEST_LEAD_IN_WINDOWS * window)


def _may_be_cut_in_a_slot(values: Floats, windows: Ints, slots: Slots, means: Floats) -> Flags:
    """For each signal and window, whether its digest may differ although no value does.

    Where a fast logger's file ends within a slot, the rest of that slot is taken for a repeat. The
    digest then lacks some values, but the stored mean is near that of them all.
    """
    firsts = np.flatnonzero(np.diff(windows, prepend=-1))
    counts = np.add.reduceat(values == values, firsts, axis=1, dtype=np.int64)
    sums = np.add.reduceat(np.nan_to_num(values), firsts, axis=1)
    ranges = np.fmax.reduceat(values, firsts, axis=1) - np.fmin.reduceat(values, firsts, axis=1)
    is_far = np.abs(sums / np.maximum(counts, 1) - means) > _NEAR_IN_RANGES * ranges
    may_be: Flags = (counts > np.bitwise_count(slots)) & ~is_far
    return may_be


def _looked_up(keys: Ints, values: Ints, wanted: Ints) -> Ints:
    """0 for a key that is absent."""
    places = np.minimum(keys.searchsorted(wanted), len(keys) - 1)
    return np.where(keys[places] == wanted, values[places], 0)
