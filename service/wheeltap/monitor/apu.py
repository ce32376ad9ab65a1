"""One train's APU monitor. It has no clock, file or socket."""

import math
from collections.abc import Iterable
from operator import itemgetter
from typing import Any

import numpy as np

from wheeltap.domain.alarms import Alarm, Verdict
from wheeltap.domain.batches import Readings
from wheeltap.domain.packing import State
from wheeltap.domain.results import Results
from wheeltap.domain.state import Stateful
from wheeltap.domain.times import MINUTE, Micros
from wheeltap.methods.anomaly import wording
from wheeltap.methods.anomaly.live import AnomalyAlarm
from wheeltap.methods.anomaly.options import ApuConfig
from wheeltap.models.apu.detector import ApuDetector, ScoredWindows
from wheeltap.models.apu.episode_tracker import EpisodeChange
from wheeltap.models.apu.features import Statistic
from wheeltap.models.apu.paper import PaperScorer
from wheeltap.monitor.quality import QualityAlarms
from wheeltap.monitor.silence import SilenceAlarm, Visits


class ApuMonitor(Stateful):
    """How readings are cut into batches, and where the state is saved, never changes a result."""

    _detector: ApuDetector
    _anomaly: AnomalyAlarm
    _quality: QualityAlarms
    _silence: SilenceAlarm
    _overdue: tuple[Alarm, ...] = ()  # Resolved by a change of settings, and not yet handed back.
    _score: float | None = None

    def __init__(self, train_id: str, config: ApuConfig) -> None:
        self._config = config
        self._detector = ApuDetector(
            config.window, config.warmup, config.preset, config.first_stage
        )
        self._anomaly = AnomalyAlarm(train_id, config.model_version)
        self._quality = QualityAlarms(train_id)
        self._silence = SilenceAlarm(train_id, config.silent_after)
        self._bands: tuple[object, dict[str, dict[str, Any]]] = (None, {})

    def observe(self, readings: Readings, visits: Visits = ()) -> Results:
        """Times must increase strictly, also from one call to the next.

        Here and below, `visits` only excuses silence; readings carry their own maintenance flags.
        """
        if not len(readings):
            return self._results([])
        silences = self._silence.observe(readings, visits)
        return self._publish(self._detector.observe(readings), silences)

    def advance(self, now: Micros, visits: Visits = ()) -> Results:
        """A wall-clock tick for a live train. It closes no window, so no data becomes late."""
        return self._results(self._silence.advance(now, visits))

    def excuse_silence(self, now: Micros) -> Results:
        """The train has gone into the depot, or out of service."""
        return self._results(self._silence.excuse(now))

    def wake_at(self, visits: Visits = ()) -> Micros | None:
        """The earliest time at which `advance` would do something."""
        return self._silence.last_heard if self._overdue else self._silence.due_at(visits)

    def finish(self) -> Results:
        """Judge the last, partial window of a replay. Open alarms stay open."""
        return self._publish(self._detector.finish(), [])

    def rebaseline(self) -> Results:
        """Warm up afresh, and stop expecting the signals that are missing."""
        self._score = None
        resolved = self._anomaly_alarms(self._detector.rebaseline())
        return self._results(resolved + self._quality.retire_missing())

    def feedback(self, alarm_id: str, verdict: Verdict, note: str) -> Results:
        """Learn from a verdict on a recent `apu_anomaly` alarm. Any other id changes nothing."""
        for case in self._detector.cases:
            if self._anomaly.id_of(case) == alarm_id:
                changes = self._detector.teach(case, verdict, note)
                return self._results(self._anomaly_alarms(changes))
        return self._results([])

    def open_alarms(self) -> list[Alarm]:
        episodes = (self._anomaly, *self._quality.episodes.values(), self._silence.episode)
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
            "drift": wording.drift(self._detector.layout, scorer.shifts()),
            "notes": self._notes(),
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
            super()._restore(state)
            return
        super()._restore(self.to_state() | {key: state[key] for key in ("silence", "overdue")})
        last_heard = state["silence"]["last_heard"]
        stored = filter(None, [state["anomaly"], *state["quality"]["alarms"].values()])
        self._overdue += tuple(Alarm.from_state(alarm).resolved(last_heard) for alarm in stored)

    def _publish(
        self, parts: Iterable[ScoredWindows], silences: list[tuple[Micros, Alarm]]
    ) -> Results:
        changes: list[tuple[Micros, int, Alarm]] = [(at, 2, alarm) for at, alarm in silences]
        windows = []
        for scored in parts:
            changes += [(at, 0, alarm) for at, alarm in self._anomaly.publish(scored.news)]
            changes += [(at, 1, alarm) for at, alarm in self._quality.inspect(scored.summaries)]
            windows.append(scored.windows())
            score = float(scored.scores[-1])
            self._score = None if math.isnan(score) else score
        # One order for the three sources, whichever batch their changes fall in.
        results = self._results([change[2] for change in sorted(changes, key=itemgetter(0, 1))])
        results.windows = windows
        return results

    def _anomaly_alarms(self, news: list[EpisodeChange]) -> list[Alarm]:
        return [alarm for _, alarm in self._anomaly.publish(news)]

    def _results(self, alarms: list[Alarm]) -> Results:
        results = Results(alarms=[*self._overdue, *alarms])
        self._overdue = ()
        return results

    def _phase(self) -> str:
        if self._silence.in_maintenance:
            return "maintenance"
        if not self._detector.signals:
            return "waiting"
        return "monitoring" if self._detector.scorer.is_warm else "warming_up"

    def _notes(self) -> list[str]:
        scorer = self._detector.scorer
        layout = self._detector.layout
        notes = []
        if layout.signals and not layout.is_apu:
            notes.append("No APU signal was found, so every numeric column is monitored.")
        if self._anomaly.is_open and self._config.preset == "default":
            paused = "Learning" if scorer.is_warm else "The warm-up"
            notes.append(f"{paused} is paused until the alarm resolves or is dismissed.")
        if isinstance(scorer, PaperScorer) and scorer.is_blind and layout.signals:
            notes.append("None of the six signals that the paper preset uses has arrived.")
        return notes


def compile_loops() -> None:
    """Run each loop once at start, so that no train's first readings wait for the compiler."""
    minutes = np.arange(12)
    level = np.where(minutes < 8, minutes % 2, 100.0)
    ApuDetector(warmup=4).score(Readings.of(minutes * MINUTE, {"level": level}))
