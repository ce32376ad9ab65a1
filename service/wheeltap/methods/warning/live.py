"""One train's warnings of one critical code."""

from dataclasses import replace

import numpy as np

from wheeltap.domain.alarms import Alarm, AlarmKind, Severity
from wheeltap.domain.arrays import Floats
from wheeltap.domain.episodes import Finding
from wheeltap.domain.forecasts import Forecast, ModelKind
from wheeltap.domain.packing import fields_of
from wheeltap.domain.results import Results
from wheeltap.domain.times import HOUR, Micros, format_duration, rfc3339
from wheeltap.methods.forecaster import Forecaster, Recent
from wheeltap.methods.warning.rows import warning_rows
from wheeltap.models.similarity.explanation import explain
from wheeltap.models.similarity.model import WarningModel
from wheeltap.models.similarity.tracker import Judged, Tracker

PUBLISHED_STEPS = 200

_CRITICAL_PROBABILITY = 0.8
_NEWSWORTHY_CHANGE = 0.05
_CALM_SHARE_OF_HORIZON = 0.25
_LONGEST_CATCH_UP = 100_000  # Steps. A logger that once woke in 1970 must not stall the engine.


class WarningForecaster(Forecaster[WarningModel]):
    alarm_kind = AlarmKind.EVENT_WARNING

    _clock: Micros | None = None
    _tracker: Tracker | None = None
    _published: Floats = np.empty(0)
    _high_until: Micros | None = None
    """The end of the last step that opened an alarm or kept it open."""

    def update(self, model: WarningModel, version: str, recent: Recent) -> Results:
        if recent.clock is None or recent.events_since is None:
            return Results()
        layout, clock = model.layout, recent.clock
        new_from = _first_news(model, self.train_id) if self._clock is None else self._clock
        self._clock = clock
        swapped, self.version = version != self.version, version
        if self._tracker and layout.step_of(clock) - self._tracker.next_step > _LONGEST_CATCH_UP:
            self._tracker = None
        if swapped or self._tracker is None:
            since = max(recent.events_since, clock - _LONGEST_CATCH_UP * layout.step)
            self._tracker = Tracker.start(model, self.train_id, since)
            self._published = np.empty(0)
        elif layout.step_of(clock) <= self._tracker.next_step:
            return Results()

        judged = self._tracker.advance(model, recent.events, recent.sensors, clock)
        if not len(judged.times):
            waiting = f"No step has passed since the first event; steps are {_span(layout.step)}."
            forecast = Forecast(ModelKind.WARNING, self.target, version, clock, waiting, [])
            return Results(forecasts=[forecast])
        self._published = np.append(self._published, judged.probabilities)[-PUBLISHED_STEPS:].copy()
        alarms = self._alarms(model, version, judged, new_from, clock)
        return Results(alarms=alarms, forecasts=[self._forecast(model, version, judged)])

    def _alarms(
        self, model: WarningModel, version: str, judged: Judged, new_from: Micros, clock: Micros
    ) -> list[Alarm]:
        """Open at the threshold; resolve only after a stretch spent well below it."""
        step = model.layout.step
        release = (model.threshold + min(model.threshold, model.memory.base_rate)) / 2
        calm = max(step, _CALM_SHARE_OF_HORIZON * model.layout.horizon)
        # The latest step always counts: it is the train's present, however old.
        first = min(int(np.searchsorted(judged.times, new_from)), len(judged.times) - 1)
        steps = zip(
            judged.times[first:].tolist(), judged.probabilities[first:].tolist(), strict=True
        )
        changes = []
        for row, (time, probability) in enumerate(steps, first):
            alarm = self.episode.alarm
            high_until = time if self._high_until is None else self._high_until
            if probability >= (release if alarm else model.threshold):
                self._high_until = max(high_until, time + step)
                if _is_news(alarm, version, probability, _severity(model, probability)):
                    finding = _finding(model, version, judged, row)
                    if alarm and alarm.severity is Severity.CRITICAL:
                        finding = replace(finding, severity=Severity.CRITICAL)
                    # After a swap the latest step may lie inside an episode that is over.
                    started = max(time, high_until)
                    raised = max(started, time if time >= new_from else clock)
                    changes += self.episode.report(finding, started, raised)
            elif alarm and time - high_until >= calm:
                changes += self.episode.resolve(high_until)
        return changes

    def _forecast(self, model: WarningModel, version: str, judged: Judged) -> Forecast:
        finding, latest = _finding(model, version, judged, -1), int(judged.times[-1])
        times = latest + np.arange(1 - len(self._published), 1) * model.layout.step
        return Forecast(
            ModelKind.WARNING,
            self.target,
            version,
            as_of=latest,
            summary=finding.summary,
            rows=warning_rows(self.train_id, times, self._published, model.threshold),
            headline=finding.score,
            details=finding.details | {"signals": [fields_of(each) for each in finding.signals]},
        )


def _first_news(model: WarningModel, train_id: str) -> Micros:
    """With no record of what came when, whatever the fit could have seen is taken to be past."""
    known = train_id in model.trains or train_id in model.left_out
    return model.data_end if known else int(np.iinfo(np.int64).min)


def _is_news(alarm: Alarm | None, version: str, probability: float, severity: Severity) -> bool:
    return (
        alarm is None
        or alarm.model_version != version
        or (severity is Severity.CRITICAL and alarm.severity is not Severity.CRITICAL)
        or abs(alarm.score - probability) >= _NEWSWORTHY_CHANGE
    )


def _finding(model: WarningModel, version: str, judged: Judged, row: int) -> Finding:
    layout, time = model.layout, int(judged.times[row])
    probability = float(judged.probabilities[row])
    why = explain(model, judged.values[row])
    chance = _percent(probability)
    summary = f"Code {layout.critical} has a chance of {chance} within {_span(layout.horizon)}"
    if probability >= model.threshold:
        summary += f", most likely in about {_span(why.likely_in)}"
        if why.evidence:
            summary += f", going by {', '.join(each.name for each in why.evidence)}"
    part = layout.horizon / len(why.by_then) / HOUR
    details = {
        "critical": layout.critical,
        "as_of": rfc3339(time),
        "probability": probability,
        "threshold": model.threshold,
        "horizon": format_duration(layout.horizon),
        "window": format_duration(layout.window),
        "likely_at": rfc3339(time + why.likely_in),
        "distribution": [
            {"within_hours": round(parts * part, 3), "probability": round(probability * share, 4)}
            for parts, share in enumerate(why.by_then.tolist(), 1)
        ],
        "similar_cases": why.similar_cases,
    }
    severity = _severity(model, probability)
    return Finding(severity, probability, summary + ".", why.evidence, version, details)


def _severity(model: WarningModel, probability: float) -> Severity:
    severe = probability >= max(_CRITICAL_PROBABILITY, model.threshold)
    return Severity.CRITICAL if severe else Severity.WARNING


def _percent(probability: float) -> str:
    if probability < 0.01:
        return "under 1%"
    return f"{probability:.0%}" if probability <= 0.99 else "over 99%"


def _span(duration: Micros) -> str:
    hours = duration / HOUR
    if hours < 2:
        return f"{hours * 60:.0f} minutes"
    return f"{hours:.0f} hours" if hours <= 72 else f"{hours / 24:.3g} days"
