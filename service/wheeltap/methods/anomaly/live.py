"""Publishes the detector's episodes as `apu_anomaly` alarms, and words what it watches."""

from typing import Any

from wheeltap.domain.alarms import Alarm, AlarmKind, Severity, alarm_id
from wheeltap.domain.episodes import Episode, Finding
from wheeltap.domain.fleet import Component
from wheeltap.domain.times import SECOND, Micros, rfc3339, to_datetime
from wheeltap.methods.anomaly import wording
from wheeltap.models.apu.detector import ApuDetector
from wheeltap.models.apu.episode_tracker import AllClear, Anomaly, EpisodeChange
from wheeltap.models.apu.feedback import AnomalyCase

TIME_LEFT = "hours_to_full_load"
"""The key of a growing leak's estimate in an alarm's details."""


class AnomalyAlarm(Episode):
    def __init__(self, train_id: str, component: Component, model_version: str) -> None:
        super().__init__(train_id, AlarmKind.APU_ANOMALY, component=component)
        self._part = component
        self._model_version = model_version

    def publish(self, news: list[EpisodeChange]) -> list[tuple[Micros, Alarm]]:
        """Each change, with the time at which it became known."""
        changes: list[tuple[Micros, Alarm]] = []
        for item in news:
            if isinstance(item, AllClear):
                alarms = self.resolve(item.ended_at)
            else:
                alarms = self.report(self._finding(item), item.started_at, item.known_at)
            changes += [(item.known_at, alarm) for alarm in alarms]
        return changes

    def id_of(self, case: AnomalyCase) -> str:
        return self.id_at(case.started_at)

    def ids_of(self, case: AnomalyCase) -> set[str]:
        """Release 0.1.0 had no components, and so gave every alarm the compressor's id."""
        return {self.id_of(case), alarm_id(self.train_id, self.kind, "", case.started_at)}

    def _finding(self, anomaly: Anomaly) -> Finding:
        layout = anomaly.layout
        comparison = anomaly.comparison
        summary = f"{wording.summary(layout, comparison, self._part)} {as_of(anomaly.as_of)}"
        details: dict[str, Any] = {"as_of": rfc3339(anomaly.as_of)}
        if self.alarm and self.alarm.details.get("late"):
            details["late"] = True
        if terms := wording.compressor_terms(layout, comparison):
            details["compressor"] = terms
        if left := anomaly.time_left:
            details[TIME_LEFT] = left.to_state() | {"counted_from": rfc3339(left.counted_from)}
        if not comparison.is_learned:
            details["during_warmup"] = True
            summary += " This began before the train's own normal was learned, and delays that."
        if case := anomaly.precedent:
            case_id = self.id_of(case)
            started_at = rfc3339(case.started_at)
            details["resembles"] = {"id": case_id, "started_at": started_at, "note": case.note}
            summary += f" It resembles the confirmed alarm {case_id} of {started_at[:10]}"
            summary += f": “{case.note}”" if case.note else "."
        severity = Severity.CRITICAL if anomaly.grave else Severity.WARNING
        signals = wording.evidence(layout, comparison, self._part)
        score = round(anomaly.score, 3)
        return Finding(severity, score, summary, signals, self._model_version, details)


def watched_status(detector: ApuDetector, component: Component) -> dict[str, Any] | None:
    """The excursion that is not yet an alarm, as a component's status gives it."""
    excursion = detector.watched
    if excursion is None:
        return None
    layout = excursion.layout
    snapshot = excursion.snapshot
    signals = wording.evidence(layout, snapshot.comparison, component)
    return {
        "started_at": rfc3339(excursion.started_at),
        "as_of": rfc3339(snapshot.as_of),
        "lasted_seconds": excursion.lasted / SECOND,
        "confirm_after_seconds": detector.confirm_after / SECOND,
        "score": round(excursion.score, 3),
        "summary": wording.summary(layout, snapshot.comparison, component),
        "signals": [each.to_state() for each in signals],
    }


def as_of(time: Micros) -> str:
    return f"Readings as of {to_datetime(time):%Y-%m-%d %H:%M} UTC."
