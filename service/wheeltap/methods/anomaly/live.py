"""Publishes the detector's episodes as `apu_anomaly` alarms."""

from typing import Any

from wheeltap.domain.alarms import Alarm, AlarmKind, Severity, alarm_id
from wheeltap.domain.episodes import Episode, Finding
from wheeltap.domain.packing import State
from wheeltap.domain.times import Micros, rfc3339
from wheeltap.methods.anomaly import wording
from wheeltap.models.apu.casebook import Case
from wheeltap.models.apu.watch import AllClear, Anomaly


class AnomalyAlarms:
    def __init__(self, train_id: str, model_version: str, state: State | None = None) -> None:
        self._model_version = model_version
        self.episode = Episode.from_state(state or {}, train_id, AlarmKind.APU_ANOMALY)

    def publish(self, news: list[Anomaly | AllClear]) -> list[tuple[Micros, Alarm]]:
        """Each change, with the time at which it became known."""
        changes: list[tuple[Micros, Alarm]] = []
        for item in news:
            if isinstance(item, AllClear):
                alarms = self.episode.resolve(item.ended_at)
            else:
                alarms = self.episode.report(self._finding(item), item.started_at, item.known_at)
            changes += [(item.known_at, alarm) for alarm in alarms]
        return changes

    def id_of(self, case: Case) -> str:
        return alarm_id(self.episode.train_id, self.episode.kind, "", case.started_at)

    def _finding(self, anomaly: Anomaly) -> Finding:
        layout, comparison = anomaly.layout, anomaly.comparison
        summary = wording.summary(layout, comparison)
        details: dict[str, Any] = {}
        if terms := wording.compressor_terms(layout, comparison):
            details["compressor"] = terms
        if not comparison.is_learned:
            details["during_warmup"] = True
            summary += " This began before the train's own normal was learned, and delays that."
        if case := anomaly.precedent:
            case_id, started_at = self.id_of(case), rfc3339(case.started_at)
            details["resembles"] = {"id": case_id, "started_at": started_at, "note": case.note}
            summary += f" It resembles the confirmed alarm {case_id} of {started_at[:10]}"
            summary += f": “{case.note}”" if case.note else "."
        severity = Severity.CRITICAL if anomaly.grave else Severity.WARNING
        signals = wording.evidence(layout, comparison)
        score = round(anomaly.score, 3)
        return Finding(severity, score, summary, signals, self._model_version, details)
