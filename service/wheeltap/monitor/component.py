"""One component's values, from their arrival in any order to being judged and counted."""

from functools import partial
from typing import Any

import numpy as np

from wheeltap.domain.alarms import Alarm, AlarmKind
from wheeltap.domain.batches import Readings
from wheeltap.domain.fleet import Component
from wheeltap.domain.history import HistoryReader
from wheeltap.domain.packing import State
from wheeltap.domain.results import Results
from wheeltap.domain.state import Stateful
from wheeltap.domain.times import DAY, HOUR, SECOND, Micros
from wheeltap.models.apu.summaries import MOST_SIGNALS
from wheeltap.monitor.apu import ApuMonitor
from wheeltap.monitor.config import MonitorConfig
from wheeltap.monitor.coverage import ValueCounts
from wheeltap.monitor.delivery import (
    CLOCK,
    CONFLICT,
    UNJUDGED,
    ClockAlarm,
    ConflictAlarm,
    UnjudgedAlarm,
)
from wheeltap.monitor.depot_visits import DepotVisits
from wheeltap.monitor.late import LateValues
from wheeltap.monitor.limits import LimitAlarms
from wheeltap.monitor.merging import Arrival, Arrivals, merge, new_signals, only
from wheeltap.monitor.reorder import GRACE, ReorderBuffer
from wheeltap.monitor.repair_check import is_in_place_of
from wheeltap.monitor.repairs import RepairChecks
from wheeltap.monitor.silence import SILENT
from wheeltap.monitor.translation import status_in_own_terms

_VALUES_TO_KNOW_THE_PACE = 9
_LONGEST_LAG = DAY


class ComponentMonitor(Stateful):
    """Values in time go through the reorder buffer to the live monitor; late ones to a review."""

    _interval: Micros | None = None
    """Between the first values. Settings that the user has left alone follow it."""
    _is_interval_known: bool = False
    _heard_at: Micros = 0
    restarts: int = 0
    """How often it has begun again, which voids what was derived from its windows."""
    _buffer: ReorderBuffer
    live: ApuMonitor
    _late: LateValues
    _conflict: ConflictAlarm
    _clock: ClockAlarm
    _unjudged: UnjudgedAlarm
    _limits: LimitAlarms
    copies: int = 0
    """The number of its values that another component counts for the train, repeats aside."""
    _repeated_copies: tuple[int, int] = (0, 0)
    """The duplicates and the conflicts among such values."""

    def __init__(
        self,
        train_id: str,
        component: Component,
        config: MonitorConfig,
        visits: DepotVisits,
        repairs: RepairChecks,
    ) -> None:
        self.component = component
        self._train_id = train_id
        self._config = config
        self._visits = visits
        self._repairs = repairs
        self._counts = ValueCounts()
        """Of all but the values that the live monitor has counted."""
        self._buffer = ReorderBuffer(config.reorder_hold)
        self.live = self._new_live_monitor()
        self._late = LateValues(visits, self._counts, config.history_retention)
        self._conflict = ConflictAlarm(train_id, component)
        self._clock = ClockAlarm(train_id, component, config.reorder_hold)
        self._unjudged = UnjudgedAlarm(train_id, component)
        self._limits = LimitAlarms(train_id, component)

    @property
    def newest(self) -> Micros | None:
        return self._buffer.newest

    @property
    def held_rows(self) -> int:
        return self._buffer.held_rows

    def is_sending(self, now: Micros) -> bool:
        """Whether new values have only just come, so that more may be on their way."""
        return now - self._heard_at < GRACE

    def receive(
        self, readings: Readings, now: Micros, history: HistoryReader, copies: tuple[str, ...] = ()
    ) -> tuple[Results, Arrivals | None]:
        """Take rows in order of time. Also says what became of each, unless all were in time."""
        results = Results()
        if copies:
            self.copies += int(np.count_nonzero(~np.isnan(readings.with_signals(copies).values)))
        if readings.signals != self._buffer.signals:
            results.alarms += self._take_on_signals(readings)
            readings = readings.with_signals(self._buffer.signals)
        if self._buffer.follows_on(readings):
            self._heard_at = now
            self._buffer.pass_on(readings)
            results.alarms += self._clock.note_new(int(readings.times[0]))
            results += self._judge(readings)
            return results, None

        rows = np.full(len(readings), Arrival.ABSENT, np.int8)
        has_values = np.flatnonzero(~np.isnan(readings.values).all(axis=0))
        if not len(has_values):
            return results, rows
        readings = readings if len(has_values) == len(readings) else readings.take(has_values)
        clock_before = self.newest or 0
        arrivals, starts_over = self._buffer.admit(readings, now)
        if starts_over:
            results.alarms += self._start_over()
        if (arrivals == Arrival.LATE).any():
            results.late_windows += self._late.admit(readings, arrivals, self.live, history, now)
            if lagging := self._buffer.lagging(readings, arrivals == Arrival.LATE):
                lag = min((self.newest or 0) - int(readings.times[0]), _LONGEST_LAG)
                results.alarms += self.live.expect_late(lagging, lag)
            results.alarms += self._check_late_limits(readings, arrivals)
        if copies:
            self._note_repeated(arrivals[np.isin(readings.signals, copies)])
        results.alarms += self._account_for(readings, arrivals, now)
        if (in_conflict := arrivals == Arrival.CONFLICT).any():
            results.alarms += self._conflict.note(readings, in_conflict, clock_before)
        results += self._judge(self._buffer.release(now))
        rows[has_values] = arrivals.max(axis=0)
        return results, rows

    def review(self, now: Micros, history: HistoryReader) -> Results:
        """Judge the late values, if it is time to."""
        if _has_come(self._late.due_at(), now):
            results = self._late.review(self.live, history)
            if not self.live.can_review:
                why = "they came late, and the paper preset cannot judge from stored means"
                results.alarms += self._unjudged.note(why, self.newest or 0)
            return results
        since = self.live.follow_up_from()
        return Results([] if since is None else self._late.follow_up(self.live, history, since))

    def advance(self, now: Micros) -> Results:
        """Give up on what has been waited for long enough."""
        results = Results()
        if _has_come(self._buffer_due_at(), now):
            results += self._judge(self._buffer.release(now, is_quiet=True))
        results.alarms += self._clock.advance(self.newest or 0, now)
        return results

    def wake_at(self) -> Micros | None:
        """When `review` or `advance` would next have something to do."""
        wakes = (self._buffer_due_at(), self._late.due_at(), self._clock.due_at(self.newest or 0))
        return min(filter(None, [*wakes, self.live.follow_up_from()]), default=None)

    def flush(self) -> Results:
        """Judge all that is held, without waiting."""
        return self._judge(self._buffer.flush())

    def finish(self) -> Results:
        results = self.flush()
        results += self.live.finish()
        return results

    def rebaseline(self, *, rewind: bool) -> Results:
        """With `rewind`, also forget how far the readings had got, as after a wrong date."""
        results = self.flush()
        clock = self.newest or 0
        self._late.learn_from = 0 if rewind else clock
        if not rewind:
            results += self.live.rebaseline()
            self._note_new_normal()
            return results
        self._repairs.note_rewind(self.component)
        results.alarms += self._clock.note_new(clock + 1) + self._conflict.episode.resolve(clock)
        self._counts.add(self.live.counts)
        self._counts.unjudged += self.live.pending
        results.alarms += self._start_over()
        self._buffer = ReorderBuffer(self._config.reorder_hold)
        return results

    def repair(self, alarm: Alarm, at: Micros) -> list[Alarm]:
        """Forget the evidence for this alarm's fault. That in windows is left to `_observe`."""
        if alarm.kind is AlarmKind.LIMIT_EXCEEDED:
            self._limits.repair(alarm, at)
        repairs = {
            SILENT: self.live.silence.repair,
            CONFLICT: self._conflict.repair,
            CLOCK: self._clock.repair,
            UNJUDGED: self._unjudged.episode.repair,
        }
        repair = repairs.get(alarm.details.get("fault", ""))
        return repair(at) if repair else []

    def open_alarms(self) -> list[Alarm]:
        episodes = (self._conflict.episode, self._clock.episode, self._unjudged.episode)
        own = [each.alarm for each in episodes if each.alarm]
        return self.live.open_alarms() + own + self._limits.open_alarms()

    def values(self) -> dict[str, int]:
        """How many have ended in each count, and how many are yet to."""
        live = vars(self.live.counts)
        counts = {name: count + live[name] for name, count in vars(self._counts).items()}
        pending = self._buffer.held_values + self.live.pending + self._late.pending
        return counts | {"pending": pending}

    def for_the_train(self, values: dict[str, int]) -> dict[str, int]:
        """Its `values` less the copies, which are taken to have fared as the rest of their rows."""
        if not (self.copies or any(self._repeated_copies)):
            return values
        duplicates, conflicts = self._repeated_copies
        fates = ("excused", "unjudged", "pending", "judged")
        totals = np.cumsum([values[fate] for fate in fates])
        kept = np.round(totals * (1 - self.copies / max(totals[-1], 1))).astype(int)
        return dict(zip(fates, np.diff(kept, prepend=0).tolist(), strict=True)) | {
            "duplicate": values["duplicate"] - duplicates,
            "conflict": values["conflict"] - conflicts,
        }

    def status(self) -> dict[str, Any]:
        status = self.live.status() | self.component.to_json()
        status["window_seconds"] = self.live.window / SECOND
        status["normal_bands"] = self.live.normal_bands()
        status["values"] = self.values()
        status["silent"] = self.live.silent_alarm is not None
        is_built_in = self.component.kind and not self.component.signals
        return status if is_built_in else status_in_own_terms(status, self.component)

    def learn_only_after(self, time: Micros) -> None:
        """Its stored history up to then is that of a predecessor."""
        self._late.learn_from = time

    def to_state(self) -> State:
        own = {"counts": self._counts.to_state(), "window": self.live.window}
        return own | super().to_state()

    def _restore(self, state: State) -> None:
        self._interval = state["interval"]
        self.live = self._new_live_monitor()
        self._counts.add(ValueCounts.from_state(state["counts"]))
        super()._restore(state)
        if state["window"] != self.live.window:
            self._late.give_up()

    def _new_live_monitor(self) -> ApuMonitor:
        config = self._config.apu_of(self.component).for_interval(self._interval)
        on_scored = partial(self._repairs.observe_windows, self.component)
        return ApuMonitor(self._train_id, config, self.component, on_scored)

    def _start_over(self) -> list[Alarm]:
        """The new live monitor knows nothing of the old one's alarms, so they end here."""
        alarms = self.live.open_alarms() + self._limits.open_alarms()
        ended = [alarm.resolved((self.newest or 0) + 1) for alarm in alarms]
        self._is_interval_known = False
        self.live = self._new_live_monitor()
        self._limits = LimitAlarms(self._train_id, self.component)
        self.restarts += 1
        return ended

    def _buffer_due_at(self) -> Micros | None:
        """A logger that is still emptying its memory may yet fill the gap."""
        due_at = self._buffer.wake_at()
        return due_at and max(due_at, self._heard_at + min(GRACE, self._config.reorder_hold))

    def _take_on_signals(self, readings: Readings) -> list[Alarm]:
        known = self._buffer.signals
        new = new_signals(readings, known)
        room = MOST_SIGNALS - len(known)
        if new[:room]:
            self._buffer.widen((*known, *new[:room]))
        if not new[room:]:
            return []
        surplus = readings.with_signals(tuple(new[room:])).values
        self._counts.unjudged += int(np.count_nonzero(surplus == surplus))
        why = f"a component can have {MOST_SIGNALS} signals, so describe this one as several"
        return self._unjudged.note(why, int(readings.times[-1]))

    def _account_for(self, readings: Readings, arrivals: Arrivals, now: Micros) -> list[Alarm]:
        clock = self.newest or 0
        totals = np.bincount(arrivals.ravel(), minlength=len(Arrival)).tolist()
        self._counts.duplicate += totals[Arrival.DUPLICATE]
        self._counts.conflict += totals[Arrival.CONFLICT]
        if totals[Arrival.IN_TIME]:
            self._heard_at = now
            alarms = self._clock.note_in_time(readings, arrivals, clock)
        else:
            lagging = self._buffer.lagging(readings, arrivals != Arrival.ABSENT)
            alarms = self._clock.note_old(readings, lagging, clock, now)
        return alarms

    def _note_repeated(self, arrivals: Arrivals) -> None:
        duplicates = int((arrivals == Arrival.DUPLICATE).sum())
        conflicts = int((arrivals == Arrival.CONFLICT).sum())
        self.copies -= duplicates + conflicts
        before = self._repeated_copies
        self._repeated_copies = (before[0] + duplicates, before[1] + conflicts)

    def _check_late_limits(self, readings: Readings, arrivals: Arrivals) -> list[Alarm]:
        if not self._limits or not (is_late := arrivals == Arrival.LATE).any():
            return []
        late = self._visits.marked(merge(Readings.empty(), only(readings, is_late)).readings)
        return self._limits.observe(late, late_within=max(HOUR, 2 * self.live.window))

    def _judge(self, readings: Readings) -> Results:
        if not len(readings):
            self._buffer.end_opening(at_once=False)
            return Results()
        ended: list[Alarm] = []
        if not self._is_interval_known and (opening := self._buffer.recall()) is not None:
            if self._adopts_pace_of(opening):
                ended = self._start_over()
                readings = opening
            self._is_interval_known = len(opening) > _VALUES_TO_KNOW_THE_PACE * len(opening.signals)
        readings = self._visits.marked(readings)
        results = self._observe(readings)
        results.alarms += self._limits.observe(readings)
        self._buffer.end_opening(at_once=bool(results.alarms))
        results.alarms[:0] = ended
        for windows in results.windows:
            self._late.received.add(windows.starts, windows.length)
        clock = int(readings.times[-1])
        results.alarms += self._conflict.advance(clock) + self._unjudged.advance(clock)
        return results

    def _observe(self, readings: Readings) -> Results:
        """Readings from before a repair may come after its report, so it is applied among them."""
        results = Results()
        visits = self._visits.excusing_silence()
        window = self.live.window
        self._note_new_normal()
        for check in self._repairs.not_begun(self.component):
            # The first row of the next window closes the one in which the repair falls.
            rows = int(readings.times.searchsorted((check.since // window + 1) * window)) + 1
            if rows > len(readings):
                break
            results += self.live.observe(readings.take(slice(rows)), visits)
            readings = readings.take(slice(rows, None))
            if not any(is_in_place_of(check.alarm, each) for each in self.live.open_alarms()):
                results.alarms += self.live.repair(check.alarm, check.since)
            check.standstill_levels = self.live.standstill_levels()
        results += self.live.observe(readings, visits)
        return results

    def _note_new_normal(self) -> None:
        """A re-baseline, an edited description and changed settings all restart the warm-up."""
        learned_after = max(self._late.learn_from, self.live.reconfigured_at)
        self._repairs.note_new_normal(self.component, learned_after)

    def _adopts_pace_of(self, opening: Readings) -> bool:
        """Measure the first values' interval, and say whether it calls for other settings."""
        first = opening.take(slice(_VALUES_TO_KNOW_THE_PACE * len(opening.signals)))
        times = [first.times[row == row][:_VALUES_TO_KNOW_THE_PACE] for row in first.values]
        intervals = [int(np.median(np.diff(each))) for each in times if len(each) > 1]
        before = self._config.apu.for_interval(self._interval)
        self._interval = min(intervals, default=None)
        return self._config.apu.for_interval(self._interval) != before


def _has_come(time: Micros | None, now: Micros) -> bool:
    return time is not None and time <= now
