"""Judges one component's readings as they come, in order of time."""

import math
from collections.abc import Callable, Iterable
from itertools import chain
from operator import itemgetter
from typing import Any

import numpy as np

from wheeltap.domain.alarms import Alarm, AlarmKind, Verdict
from wheeltap.domain.batches import Readings, Windows
from wheeltap.domain.episodes import alarm_in
from wheeltap.domain.fleet import Component
from wheeltap.domain.history import HistoryWindows
from wheeltap.domain.packing import State
from wheeltap.domain.results import Results
from wheeltap.domain.state import Stateful
from wheeltap.domain.times import Micros
from wheeltap.methods.anomaly import wording
from wheeltap.methods.anomaly.live import AnomalyAlarm, watched_status
from wheeltap.methods.anomaly.notes import compressor_notes, compressor_status
from wheeltap.methods.anomaly.options import ApuConfig
from wheeltap.methods.anomaly.recurring import RecurringAlarm
from wheeltap.models.apu.detector import ApuDetector, ScoredWindows
from wheeltap.models.apu.episode_tracker import EpisodeChange
from wheeltap.models.apu.features import Statistic
from wheeltap.models.apu.guarded import GuardedScorer
from wheeltap.models.apu.paper import PaperScorer
from wheeltap.monitor.coverage import Coverage, ValueCounts
from wheeltap.monitor.merging import new_signals
from wheeltap.monitor.pace import SignalPace
from wheeltap.monitor.quality import QualityAlarms
from wheeltap.monitor.review import PastEpisodes, Review
from wheeltap.monitor.silence import SilenceAlarm, Visits
from wheeltap.monitor.workload import DailyWorkload

_COMPRESSOR = Component()
_WORTH_ADOPTING = 1.1  # Readings teach more than their means, so a few more windows are no gain.


class ApuMonitor(Stateful):
    """How readings are cut into batches, and where the state is saved, never changes a result."""

    signals: tuple[str, ...] = ()
    """In the order in which they first came."""
    counts: ValueCounts
    _pace: SignalPace
    _coverage: Coverage
    _detector: ApuDetector
    _anomaly: AnomalyAlarm
    _recurring: RecurringAlarm
    _past: PastEpisodes
    _quality: QualityAlarms
    silence: SilenceAlarm
    _workload: DailyWorkload
    _overdue: tuple[Alarm, ...] = ()  # Resolved by a change of settings, and not yet handed back.
    _score: float | None = None
    reconfigured_at: Micros = 0
    """How far its readings had got when a change of settings last restarted the warm-up."""

    def __init__(
        self,
        train_id: str,
        config: ApuConfig,
        component: Component = _COMPRESSOR,
        on_scored: Callable[[ScoredWindows], None] | None = None,
    ) -> None:
        self._on_scored = on_scored
        self._train_id = train_id
        self._config = config
        self.component = component
        self.window = config.window
        self.counts = ValueCounts()
        self._pace = SignalPace(config.window)
        self._coverage = Coverage(component.key, config.window)
        self._detector = ApuDetector(
            config.window,
            config.warmup,
            config.preset,
            config.first_stage,
            confirm_after=config.confirm_after,
            levels=config.levels,
            sensitivity=config.sensitivity,
        )
        self._anomaly = AnomalyAlarm(train_id, component, config.model_version)
        self._recurring = RecurringAlarm(train_id, component, config)
        self._past = PastEpisodes(self._anomaly, config.window)
        self._quality = QualityAlarms(train_id, component)
        self.silence = SilenceAlarm(train_id, component, config.silent_after)
        self._workload = DailyWorkload()
        self._bands: tuple[object, dict[str, dict[str, Any]]] = (None, {})

    @property
    def is_warm(self) -> bool:
        return self._detector.scorer.is_warm

    @property
    def pending(self) -> int:
        """The values in the window that is still open."""
        return self._coverage.pending

    @property
    def last_heard(self) -> Micros | None:
        return self.silence.last_heard

    @property
    def silent_alarm(self) -> Alarm | None:
        return self.silence.episode.alarm

    @property
    def can_review(self) -> bool:
        return self._config.preset != "paper"

    def observe(self, readings: Readings, visits: Visits = ()) -> Results:
        """Times must increase strictly, also from one call to the next.

        Here and below, `visits` only excuses silence; readings carry their own maintenance flags.
        """
        if not len(readings):
            return self._results([])
        if readings.signals != self.signals:
            self.signals += tuple(new_signals(readings, self.signals))
            readings = readings.with_signals(self.signals)
        silences = self.silence.observe(readings, visits)
        self._coverage.add(readings)
        aligned = self._pace.align(readings)
        return self._publish(chain.from_iterable(map(self._detector.observe, aligned)), silences)

    def expect_late(self, signals: list[str], lag: Micros) -> list[Alarm]:
        """A logger that lags by this much is not missing until it has been quiet for twice that."""
        self._pace.withdraw([row for row, name in enumerate(self.signals) if name in signals])
        now = self.last_heard or 0
        until = dict.fromkeys(signals, now + 2 * lag)
        return self._quality.expect_late(self._detector.layout, until, now)

    def open_windows(self) -> HistoryWindows:
        return self._coverage.open_windows(self.signals)

    def summarise_late(self, readings: Readings) -> HistoryWindows:
        """The window means of values from an earlier period. Nothing is judged or learned."""
        readings = readings.with_signals((*self.signals, *new_signals(readings, self.signals)))
        summariser = self._detector.summariser.for_another_period()
        aligned = self._pace.for_another_period().align(readings, flush=True)
        closed = [*chain.from_iterable(map(summariser.summarise, aligned)), *summariser.finish()]
        unscored = [ScoredWindows(part, np.full(len(part), np.nan), []) for part in closed]
        coverage = Coverage(self.component.key, self.window)
        coverage.add(readings)
        windows = Windows.join([part.windows() for part in unscored])
        return coverage.close(windows, readings.signals)[0]

    def review(self, signals: tuple[str, ...], windows: int, *, feeds_warmup: bool) -> Review:
        """For so many late windows. Signals that have no baseline get one, given enough of them."""
        are_new = not set(signals) <= set(self._detector.signals)
        learning = feeds_warmup or (are_new and windows > self._config.warmup)
        detector = self._detector.for_means(learning=learning) if self.can_review else None
        alarm = AnomalyAlarm(self._train_id, self.component, self._config.model_version)
        return Review(detector, alarm, self.component.key, self._past.repaired_at)

    def conclude(
        self, review: Review, period: tuple[Micros, Micros], *, feeds_warmup: bool
    ) -> list[Alarm]:
        """Publish the episodes that a review found in the period."""
        if review.detector and feeds_warmup:
            learned = review.detector.scorer
            seen = self._detector.scorer.windows_seen
            if learned.is_warm or learned.windows_seen > _WORTH_ADOPTING * seen:
                self._detector.adopt_baseline(review.detector)
        changes = self._past.reconcile(review, period, self.silence.last_heard or 0)
        late = [each for each in review.cleared if each.overlaps(*period)]
        return changes + self._recurring.observe_late(late, period[0])

    def follow_up_from(self) -> Micros | None:
        """Up to when a late episode is known to have lasted, if it is time to look further."""
        return self._past.follow_up_from(self.silence.last_heard or 0)

    def advance(self, now: Micros, visits: Visits = ()) -> Results:
        """A wall-clock tick for a live train. It closes no window, so no data becomes late."""
        return self._results(self.silence.advance(now, visits))

    def excuse_silence(self, now: Micros) -> Results:
        """The train has gone into the depot, or out of service."""
        return self._results(self.silence.excuse(now))

    def wake_at(self, visits: Visits = ()) -> Micros | None:
        """The earliest time at which `advance` would do something."""
        return self.silence.last_heard if self._overdue else self.silence.due_at(visits)

    def finish(self) -> Results:
        """Judge the last, partial window of a replay. Open alarms stay open."""
        waiting = self._pace.align(Readings.empty().with_signals(self.signals), flush=True)
        scored = list(chain.from_iterable(map(self._detector.observe, waiting)))
        return self._publish([*scored, *self._detector.finish()], [])

    def rebaseline(self) -> Results:
        """Warm up afresh, and stop expecting the signals that are missing."""
        self._score = None
        self._workload = DailyWorkload()
        resolved = self._anomaly_alarms(self._detector.rebaseline()) + self._past.end_late_episode()
        resolved += self._recurring.start_over()
        return self._results(resolved + self._quality.retire_missing())

    def feedback(self, alarm_id: str, verdict: Verdict, note: str) -> Results:
        """Learn from a verdict on the recurring fault or a recent anomaly. Other ids do nothing."""
        recurring = self._recurring.episode.alarm
        if recurring and recurring.id == alarm_id and verdict is Verdict.DISMISSED:
            return self._results(self._recurring.dismiss())
        cases = self._detector.cases
        if self._anomaly.alarm and self._anomaly.alarm.id == alarm_id:
            if self._past.is_late_episode_open:
                dismissed = verdict is Verdict.DISMISSED
                return self._results(self._past.end_late_episode() if dismissed else [])
            cases = cases[-1:]  # Its id may come from the late values in which it was first found.
        else:
            cases = [case for case in cases if alarm_id in self._anomaly.ids_of(case)]
        if cases and verdict is Verdict.DISMISSED:
            self._recurring.recurrence.discount(cases[0].started_at)
        changes = self._detector.teach(cases[0], verdict, note) if cases else []
        return self._results(self._anomaly_alarms(changes))

    def repair(self, alarm: Alarm, at: Micros) -> list[Alarm]:
        """Forget the evidence for this alarm's fault, once the windows up to `at` are closed.

        Anomalies and their recurrence are one fault, but an alarm of the other kind stays open.
        """
        if (fault := alarm.details.get("fault")) in self._quality.episodes:
            return self._quality.repair(fault, at)
        if alarm.kind not in (AlarmKind.APU_ANOMALY, AlarmKind.RECURRING_FAULT):
            return []
        changes = []
        if alarm.kind is AlarmKind.RECURRING_FAULT or not self._recurring.episode.is_open:
            changes += self._recurring.repair(at)
        if alarm.kind is AlarmKind.APU_ANOMALY or not self._anomaly.is_open:
            changes += self._anomaly_alarms(self._detector.repair()) + self._past.end_late_episode()
            changes += self._anomaly.repair(at)
            self._past.repaired_at = at
        return changes

    def standstill_levels(self) -> dict[str, float]:
        scorer = self._detector.scorer
        return scorer.standstill_levels() if isinstance(scorer, GuardedScorer) else {}

    def open_alarms(self) -> list[Alarm]:
        episodes = (
            self._anomaly,
            self._recurring.episode,
            *self._quality.episodes.values(),
            self.silence.episode,
        )
        return [episode.alarm for episode in episodes if episode.alarm]

    def status(self) -> dict[str, Any]:
        scorer = self._detector.scorer
        needed = self._config.warmup
        seen = needed if scorer.is_warm else min(scorer.windows_seen, needed)
        return {
            "phase": self._phase(),
            "warmup": {"windows": seen, "needed": needed, "progress": seen / needed},
            "score": self._score,
            "signals": list(self._detector.signals),
            "drift": wording.drift(self._detector.layout, scorer.shifts(), self.component),
            "notes": self._notes(),
            "watched": None
            if self._anomaly.is_open
            else watched_status(self._detector, self.component),
            "daily": self._workload.figures(),
            **compressor_status(self._detector.summariser, self.component),
        }

    def normal_bands(self) -> dict[str, dict[str, Any]]:
        """The range of each signal's window means in normal service; empty during the warm-up."""
        normal = self._detector.scorer.normal_range()
        if normal is None:
            return {}
        low, high = normal
        if self._bands[0] is not low:
            layout = self._detector.layout
            bands = {
                feature.series: {
                    "low": float(f"{low[index]:.6g}"),
                    "high": float(f"{high[index]:.6g}"),
                    "unit": layout.unit(feature.series),
                }
                for index, feature in enumerate(layout.features)
                if feature.statistic is Statistic.MEAN
                and feature.series in layout.signals
                and math.isfinite(low[index])
            }
            self._bands = (low, bands)
        return self._bands[1]

    def to_state(self) -> State:
        return {"identity": self._config.identity} | super().to_state()

    def _restore(self, state: State) -> None:
        """What was learned under other settings is dropped, and its alarms end when last heard."""
        if state["identity"] == self._config.identity:
            super()._restore({"reconfigured_at": 0} | state)
            return
        kept = {key: state[key] for key in ("silence", "overdue", "counts")}
        super()._restore(self.to_state() | kept)
        self.counts.unjudged += Coverage.from_state(state["coverage"], "", self.window).pending
        last_heard = state["silence"]["last_heard"]
        self.reconfigured_at = last_heard or 0
        anomalies = (state["anomaly"], state["recurring"]["episode"])
        stored = map(alarm_in, [*anomalies, *state["quality"]["alarms"].values()])
        self._overdue += tuple(alarm.resolved(last_heard) for alarm in stored if alarm)

    def _publish(
        self, parts: Iterable[ScoredWindows], silences: list[tuple[Micros, Alarm]]
    ) -> Results:
        changes: list[tuple[Micros, int, Alarm]] = [(at, 2, alarm) for at, alarm in silences]
        windows = []
        for scored in parts:
            changes += [(at, 0, alarm) for at, alarm in self._publish_episodes(scored.news)]
            changes += [(at, 1, alarm) for at, alarm in self._quality.inspect(scored.summaries)]
            changes += [(at, 3, alarm) for at, alarm in self._recurring.observe(scored)]
            windows.append(self._recorded(scored))
            self._workload.add(scored.summaries)
            if self._on_scored:
                self._on_scored(scored)
            score = float(scored.scores[-1])
            self._score = None if math.isnan(score) else score
        # One order for all sources, whichever batch their changes fall in.
        results = self._results([change[2] for change in sorted(changes, key=itemgetter(0, 1))])
        results.windows = windows
        return results

    def _recorded(self, scored: ScoredWindows) -> HistoryWindows:
        """The windows as they are stored, once their values have been counted."""
        windows, (in_service, serviced) = self._coverage.close(scored.windows(), self.signals)
        if not (np.isnan(scored.scores).any() or windows.serviced.any()):
            self.counts.judged += sum(in_service.tolist())
            return windows
        judged, excused = (int(in_service @ rows) for rows in scored.outcomes())
        self.counts.judged += judged
        self.counts.excused += excused + int(serviced.sum())
        self.counts.unjudged += int(in_service.sum()) - judged - excused
        return windows

    def _publish_episodes(self, news: list[EpisodeChange]) -> list[tuple[Micros, Alarm]]:
        changes = self._anomaly.publish(news)
        if self.can_review:
            self._past.note_live(alarm for _, alarm in changes)
        return changes

    def _anomaly_alarms(self, news: list[EpisodeChange]) -> list[Alarm]:
        return [alarm for _, alarm in self._publish_episodes(news)]

    def _results(self, alarms: list[Alarm]) -> Results:
        results = Results(alarms=[*self._overdue, *alarms])
        self._overdue = ()
        return results

    def _phase(self) -> str:
        if self.silence.in_maintenance:
            return "maintenance"
        if not self._detector.signals:
            return "waiting"
        return "monitoring" if self._detector.scorer.is_warm else "warming_up"

    def _notes(self) -> list[str]:
        scorer = self._detector.scorer
        layout = self._detector.layout
        notes = []
        if layout.signals and not layout.is_apu:
            notes.append("Its signals are judged against their own past, so alarms name no cause.")
        if (
            self._anomaly.is_open
            and not self._past.is_late_episode_open
            and self._config.preset == "default"
        ):
            paused = "Learning" if scorer.is_warm else "The warm-up"
            notes.append(f"{paused} is paused until the alarm resolves or is dismissed.")
        if isinstance(scorer, PaperScorer) and scorer.is_blind and layout.signals:
            notes.append("None of the six signals that the paper preset uses has arrived.")
        return notes + compressor_notes(self._detector.summariser, self.component)
