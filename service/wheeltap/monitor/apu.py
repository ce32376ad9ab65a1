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
from wheeltap.domain.times import MINUTE, Micros
from wheeltap.methods.anomaly import wording
from wheeltap.methods.anomaly.live import AnomalyAlarms
from wheeltap.methods.anomaly.options import ApuConfig
from wheeltap.models.apu import ApuDetector
from wheeltap.models.apu.detector import Judged
from wheeltap.models.apu.layout import Statistic
from wheeltap.models.apu.paper import PaperJudge
from wheeltap.models.apu.watch import AllClear, Anomaly
from wheeltap.monitor.quality import QualityAlarms
from wheeltap.monitor.silence import Silence, Visits


class ApuMonitor:
    """How readings are cut into batches, and where the state is saved, never changes a result."""

    def __init__(self, train_id: str, config: ApuConfig, state: State | None = None) -> None:
        self._config = config
        self._silence = Silence(train_id, config.silent_after, state and state["silence"])
        self._overdue = [Alarm.from_state(alarm) for alarm in (state["overdue"] if state else ())]
        if state and state["identity"] != config.identity:
            self._overdue += _resolved_alarms(state)
            state = None
        self._detector = ApuDetector(
            config.window, config.warmup, config.preset, config.first_stage
        )
        if state:
            self._detector.restore(state["detector"])
        self._anomalies = AnomalyAlarms(train_id, config.model_version, state and state["anomaly"])
        self._quality = QualityAlarms(train_id, config.window, state and state["quality"])
        self._score: float | None = state["score"] if state else None
        self._bands: tuple[object, dict[str, dict[str, Any]]] = (None, {})

    def observe(self, readings: Readings, visits: Visits = ()) -> Results:
        """Times must increase strictly, also from one call to the next.

        Here and below, `visits` only excuses silence; readings carry their own maintenance flags.
        """
        if not len(readings):
            return self._results([])
        return self._digest(self._detector.observe(readings), self._silence.hear(readings, visits))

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
        return self._digest(self._detector.finish(), [])

    def rebaseline(self) -> Results:
        """Warm up afresh, and stop expecting the signals that are missing."""
        self._score = None
        return self._results(
            self._told(self._detector.rebaseline()) + self._quality.retire_missing()
        )

    def feedback(self, alarm_id: str, verdict: Verdict, note: str) -> Results:
        """Only a recent `apu_anomaly` alarm has anything to teach; any other id changes nothing."""
        for case in self._detector.cases:
            if self._anomalies.id_of(case) == alarm_id:
                return self._results(self._told(self._detector.teach(case, verdict, note)))
        return self._results([])

    def open_alarms(self) -> list[Alarm]:
        episodes = (
            self._anomalies.episode,
            *self._quality.episodes.values(),
            self._silence.episode,
        )
        return [episode.alarm for episode in episodes if episode.alarm]

    def status(self) -> dict[str, Any]:
        judge, needed = self._detector.judge, self._config.warmup
        seen = needed if judge.is_warm else min(judge.windows_seen, needed)
        return {
            "phase": self._phase(),
            "warmup": {"windows": seen, "needed": needed, "progress": seen / needed},
            "score": self._score,
            "signals": list(self._detector.signals),
            "drift": wording.drift(self._detector.layout, judge.shifts()),
            "notes": self._notes(),
        }

    def normal_bands(self) -> dict[str, dict[str, Any]]:
        """The range of each signal's window means in normal service; empty during the warm-up."""
        normal = self._detector.judge.normal_range()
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
        return {
            "identity": self._config.identity,
            "detector": self._detector.to_state(),
            "anomaly": self._anomalies.episode.to_state(),
            "quality": self._quality.to_state(),
            "silence": self._silence.to_state(),
            "overdue": [alarm.to_state() for alarm in self._overdue],
            "score": self._score,
        }

    def _digest(self, parts: Iterable[Judged], silences: list[tuple[Micros, Alarm]]) -> Results:
        changes: list[tuple[Micros, int, Alarm]] = [(at, 2, alarm) for at, alarm in silences]
        windows = []
        for judged in parts:
            changes += [(at, 0, alarm) for at, alarm in self._anomalies.publish(judged.news)]
            changes += [(at, 1, alarm) for at, alarm in self._quality.inspect(judged.summaries)]
            windows.append(judged.windows())
            score = float(judged.scores[-1])
            self._score = None if math.isnan(score) else score
        # One order for the three sources, whichever batch their changes fall in.
        results = self._results([change[2] for change in sorted(changes, key=itemgetter(0, 1))])
        results.windows = windows
        return results

    def _told(self, news: list[Anomaly | AllClear]) -> list[Alarm]:
        return [alarm for _, alarm in self._anomalies.publish(news)]

    def _results(self, alarms: list[Alarm]) -> Results:
        overdue, self._overdue = self._overdue, []
        return Results(alarms=overdue + alarms)

    def _phase(self) -> str:
        if self._silence.in_maintenance:
            return "maintenance"
        if not self._detector.signals:
            return "waiting"
        return "monitoring" if self._detector.judge.is_warm else "warming_up"

    def _notes(self) -> list[str]:
        detector, notes = self._detector, []
        if detector.layout.signals and not detector.layout.is_apu:
            notes.append("No APU signal was found, so every numeric column is monitored.")
        if self._anomalies.episode.is_open and self._config.preset == "default":
            paused = "Learning" if detector.judge.is_warm else "The warm-up"
            notes.append(f"{paused} is paused until the alarm resolves or is dismissed.")
        judge = detector.judge
        if isinstance(judge, PaperJudge) and judge.is_blind and detector.layout.signals:
            notes.append("None of the six signals that the paper preset uses has arrived.")
        return notes


def _resolved_alarms(state: State) -> list[Alarm]:
    """The alarms of a detector that is being discarded, ended at the last reading."""
    stored = filter(None, [state["anomaly"], *state["quality"]["alarms"].values()])
    last_heard = state["silence"]["last_heard"]
    return [Alarm.from_state(alarm).resolved(last_heard) for alarm in stored]


def compile_loops() -> None:
    """Run each loop once at start, so that no train's first readings wait for the compiler."""
    minutes = np.arange(12)
    level = np.where(minutes < 8, minutes % 2, 100.0)
    ApuDetector(warmup=4).score(Readings.of(minutes * MINUTE, {"level": level}))
