"""One train's warnings of one critical code."""

from copy import deepcopy
from dataclasses import asdict, replace

import numpy as np

from wheeltap.domain.alarms import Alarm, AlarmKind, Severity
from wheeltap.domain.arrays import Floats
from wheeltap.domain.forecasts import Forecast, ModelKind
from wheeltap.domain.packing import State
from wheeltap.domain.results import Results
from wheeltap.domain.times import Micros
from wheeltap.methods.event_logs import respelled_codes, respelling_note
from wheeltap.methods.forecaster import Forecaster, Recent
from wheeltap.methods.warning.wording import describe_step, in_words, severity_of, warning_rows
from wheeltap.models.similarity.model import WarningModel
from wheeltap.models.similarity.patterns import Tallies
from wheeltap.models.similarity.tracker import ScoredSteps, Tracker

PUBLISHED_STEPS = 200
"""The steps that a forecast shows. They stay open to late events."""

_REPORTED_CHANGE = 0.05
_CALM_SHARE_OF_HORIZON = 0.25
_LONGEST_CATCH_UP = 100_000  # Steps. A logger that once woke in 1970 must not stall the engine.
_NO_STEPS: Tallies = np.empty((0, 0), np.int16)


class WarningForecaster(Forecaster[WarningModel]):
    """Scores the open steps afresh at each refresh, so that late events count as timely ones do.

    The tracker stands just before those steps. An event that is older still starts it again.
    """

    alarm_kind = AlarmKind.EVENT_WARNING

    _clock: Micros | None = None
    _tracker: Tracker | None = None
    _open_steps: Tallies = _NO_STEPS
    _published: Floats = np.empty(0)
    """The probabilities of steps that are shown but not open, which only format 1 leaves."""
    _high_until: Micros | None = None
    """The end of the last step that opened an alarm or kept it open."""

    def update(self, model: WarningModel, version: str, recent: Recent) -> Results:
        if recent.clock is None or recent.events_since is None:
            return Results()
        layout = model.layout
        clock = recent.clock
        results = Results()
        if self._clock is not None and clock < self._clock:
            results.alarms += self._undo_after(clock)
            self._clock = self._high_until = None
        new_from = _first_unseen(model, self.train_id) if self._clock is None else self._clock
        self._clock = clock
        swapped = version != self.version
        self.version = version

        tracker = self._tracker
        revised_from = self._revised_from(model, recent, recent.events_since, clock)
        if (
            swapped
            or recent.redated
            or tracker is None
            or layout.step_of(revised_from) < tracker.next_step
            or layout.step_of(clock) - tracker.next_step > _LONGEST_CATCH_UP
        ):
            since = max(recent.events_since, clock - _LONGEST_CATCH_UP * layout.step)
            tracker = self._tracker = Tracker.start(model, self.train_id, since)
            self._open_steps = _NO_STEPS
            self._published = np.empty(0)
        else:
            scored_until = tracker.next_step + len(self._open_steps)
            is_current = layout.step_of(revised_from) == layout.step_of(clock) == scored_until
            if is_current and not respelled_codes(recent.arrived, layout.codes):
                return results

        scored = self._score(model, tracker, recent, clock)
        if len(scored.times):
            judged_from = min(new_from, self._judged_again_from(model, revised_from, clock))
            results.alarms += self._alarms(model, version, scored, judged_from, new_from, clock)
        results.forecasts.append(self._forecast(model, version, scored, recent, clock))
        return results

    def to_state(self) -> State:
        """Tallies nearly always fit in a byte, which halves a checkpoint."""
        state = super().to_state()
        for part, key in ((state, "open_steps"), (state["tracker"], "tallies")):
            if part and np.array_equal(narrow := part[key].astype(np.int8), part[key]):
                part[key] = narrow
        return state

    def _restore(self, state: State) -> None:
        super()._restore({"open_steps": _NO_STEPS} | state)

    def _revised_from(
        self, model: WarningModel, recent: Recent, since: Micros, clock: Micros
    ) -> Micros:
        """The earliest new event that can change a score, or else the clock."""
        if not len(recent.arrived):
            return clock
        if self._tracker:  # The open steps may reach back further than the monitor's events.
            since = min(since, (self._tracker.next_step - 1) * model.layout.step + 1)
        counted = recent.arrived.times[recent.arrived.indexes_in(model.layout.codes) >= 0]
        return int(counted[counted >= since].min(initial=clock))

    def _score(
        self, model: WarningModel, tracker: Tracker, recent: Recent, clock: Micros
    ) -> ScoredSteps:
        """Score the steps from the tracker to the clock, and leave the latest ones open."""
        layout = model.layout
        stop = max(tracker.next_step, layout.step_of(clock))
        steps = layout.tally(recent.events, recent.sensors, tracker.next_step, stop)
        if len(known := self._open_steps):
            # The monitor may since have let go of these steps' events and readings.
            codes = len(layout.codes)
            counts = np.maximum(known[:, :codes], steps[: len(known), :codes])
            steps[: len(known)] = np.hstack([counts, known[:, codes:]])
        closed = tracker.score(model, steps[:-PUBLISHED_STEPS])
        self._open_steps = steps[-PUBLISHED_STEPS:].copy()
        surplus = len(self._published) + len(steps) - PUBLISHED_STEPS
        self._published = self._published[max(surplus, 0) :]
        return closed.then(deepcopy(tracker).score(model, self._open_steps))

    def _judged_again_from(self, model: WarningModel, revised: Micros, clock: Micros) -> Micros:
        """A revised step can still warn if its horizon has not passed and no episode covers it."""
        unseen = _first_unseen(model, self.train_id)
        return max(revised, clock - model.layout.horizon, unseen, self._high_until or unseen)

    def _alarms(
        self,
        model: WarningModel,
        version: str,
        scored: ScoredSteps,
        judged_from: Micros,
        new_from: Micros,
        clock: Micros,
    ) -> list[Alarm]:
        """Open at the threshold; resolve only after a stretch spent well below it."""
        step = model.layout.step
        # The latest step always counts: it is the train's present, however old.
        first = min(int(np.searchsorted(scored.times, judged_from)), len(scored.times) - 1)
        release = release_level(model)
        calm = calm_to_resolve(model)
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
                    is_late = judged_from <= time < new_from
                    if "late" in alarm.details if alarm else is_late:
                        finding.details["late"] = True
                    # After a swap the latest step may lie inside an episode that is over.
                    started = max(time, high_until)
                    raised = max(started, time if time >= new_from else clock)
                    changes += self.episode.report(finding, started, raised)
            elif alarm and time - high_until >= calm:
                changes += self.episode.resolve(high_until)
        return changes

    def _forecast(
        self, model: WarningModel, version: str, scored: ScoredSteps, recent: Recent, clock: Micros
    ) -> Forecast:
        step = model.layout.step
        if not len(scored.times):
            waiting = f"No step has passed since the first event; steps are {in_words(step)}."
            return Forecast(ModelKind.WARNING, self.target, version, clock, waiting, [])
        finding = describe_step(model, version, scored, -1)
        summary = finding.summary
        if respelled := respelled_codes(recent.events, model.layout.codes):
            summary += f" {respelling_note(respelled)}"
        latest = int(scored.times[-1])
        shown = np.append(self._published, scored.probabilities[-PUBLISHED_STEPS:])
        times = latest + np.arange(1 - len(shown), 1) * step
        signals = [asdict(each) for each in finding.signals]
        return Forecast(
            ModelKind.WARNING,
            self.target,
            version,
            as_of=latest,
            summary=summary,
            rows=warning_rows(self.train_id, times, shown, model.threshold),
            headline=finding.score,
            details=finding.details | {"signals": signals, "respelled": respelled},
        )


def release_level(model: WarningModel) -> float:
    """The probability that keeps an open alarm open."""
    return (model.threshold + min(model.threshold, model.memory.base_rate)) / 2


def calm_to_resolve(model: WarningModel) -> float:
    """For how long the probability must stay below that level, in microseconds."""
    return max(model.layout.step, _CALM_SHARE_OF_HORIZON * model.layout.horizon)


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
