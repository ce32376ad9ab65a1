"""One train's warnings of one critical code."""

from dataclasses import asdict, replace

import numpy as np

from wheeltap.domain.alarms import Alarm, AlarmKind, Severity
from wheeltap.domain.arrays import Floats
from wheeltap.domain.forecasts import Forecast, ModelKind
from wheeltap.domain.results import Results
from wheeltap.domain.times import Micros
from wheeltap.methods.forecaster import Forecaster, Recent
from wheeltap.methods.warning.wording import describe_step, in_words, severity_of, warning_rows
from wheeltap.models.similarity.model import WarningModel
from wheeltap.models.similarity.tracker import ScoredSteps, Tracker

PUBLISHED_STEPS = 200

_REPORTED_CHANGE = 0.05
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
        layout = model.layout
        clock = recent.clock
        new_from = _first_unseen(model, self.train_id) if self._clock is None else self._clock
        self._clock = clock
        swapped = version != self.version
        self.version = version
        if self._tracker and layout.step_of(clock) - self._tracker.next_step > _LONGEST_CATCH_UP:
            self._tracker = None
        if swapped or self._tracker is None:
            since = max(recent.events_since, clock - _LONGEST_CATCH_UP * layout.step)
            self._tracker = Tracker.start(model, self.train_id, since)
            self._published = np.empty(0)
        elif layout.step_of(clock) <= self._tracker.next_step:
            return Results()

        scored = self._tracker.advance(model, recent.events, recent.sensors, clock)
        if not len(scored.times):
            step = in_words(layout.step)
            waiting = f"No step has passed since the first event; steps are {step}."
            forecast = Forecast(ModelKind.WARNING, self.target, version, clock, waiting, [])
            return Results(forecasts=[forecast])
        self._published = np.append(self._published, scored.probabilities)[-PUBLISHED_STEPS:].copy()
        alarms = self._alarms(model, version, scored, new_from, clock)
        return Results(alarms=alarms, forecasts=[self._forecast(model, version, scored)])

    def _alarms(
        self,
        model: WarningModel,
        version: str,
        scored: ScoredSteps,
        new_from: Micros,
        clock: Micros,
    ) -> list[Alarm]:
        """Open at the threshold; resolve only after a stretch spent well below it."""
        step = model.layout.step
        release = (model.threshold + min(model.threshold, model.memory.base_rate)) / 2
        calm = max(step, _CALM_SHARE_OF_HORIZON * model.layout.horizon)
        # The latest step always counts: it is the train's present, however old.
        first = min(int(np.searchsorted(scored.times, new_from)), len(scored.times) - 1)
        changes = []
        for row, time in enumerate(scored.times[first:].tolist(), first):
            probability = float(scored.probabilities[row])
            alarm = self.episode.alarm
            high_until = time if self._high_until is None else self._high_until
            if probability >= (release if alarm else model.threshold):
                self._high_until = max(high_until, time + step)
                if _has_changed(alarm, version, probability, severity_of(model, probability)):
                    finding = describe_step(model, version, scored, row)
                    if alarm and alarm.severity is Severity.CRITICAL:
                        finding = replace(finding, severity=Severity.CRITICAL)
                    # After a swap the latest step may lie inside an episode that is over.
                    started = max(time, high_until)
                    raised = max(started, time if time >= new_from else clock)
                    changes += self.episode.report(finding, started, raised)
            elif alarm and time - high_until >= calm:
                changes += self.episode.resolve(high_until)
        return changes

    def _forecast(self, model: WarningModel, version: str, scored: ScoredSteps) -> Forecast:
        finding = describe_step(model, version, scored, -1)
        latest = int(scored.times[-1])
        times = latest + np.arange(1 - len(self._published), 1) * model.layout.step
        return Forecast(
            ModelKind.WARNING,
            self.target,
            version,
            as_of=latest,
            summary=finding.summary,
            rows=warning_rows(self.train_id, times, self._published, model.threshold),
            headline=finding.score,
            details=finding.details | {"signals": [asdict(each) for each in finding.signals]},
        )


def _first_unseen(model: WarningModel, train_id: str) -> Micros:
    """With no record of what came when, whatever the fit could have seen is taken to be past."""
    known = train_id in model.trains or train_id in model.left_out
    return model.data_end if known else int(np.iinfo(np.int64).min)


def _has_changed(alarm: Alarm | None, version: str, probability: float, severity: Severity) -> bool:
    return (
        alarm is None
        or alarm.model_version != version
        or (severity is Severity.CRITICAL and alarm.severity is not Severity.CRITICAL)
        or abs(alarm.score - probability) >= _REPORTED_CHANGE
    )
