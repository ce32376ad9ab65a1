"""Similarity sampling as an offline method."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from wheeltap.domain.episodes import Finding
from wheeltap.domain.in_service import absence_notes
from wheeltap.domain.progress import Progress
from wheeltap.domain.times import Micros, format_duration, rfc3339
from wheeltap.evaluation.page import Table
from wheeltap.methods.base import Fitted, History, Method, Prediction, events_range
from wheeltap.methods.event_logs import respelling_notes, without_strays
from wheeltap.methods.warning.fit import WarningFit
from wheeltap.methods.warning.live import WarningForecaster
from wheeltap.methods.warning.options import WarningParams
from wheeltap.methods.warning.report import fit_report, prediction_report
from wheeltap.methods.warning.wording import describe_step, warning_rows
from wheeltap.models.similarity.model import WarningModel
from wheeltap.models.similarity.patterns import FleetEvents
from wheeltap.models.similarity.tracker import Tracker


class WarningMethod(Method[WarningParams, WarningModel]):
    purpose = "Warn of a critical code, from train_id, timestamp, code."
    source = "events"
    params_type = WarningParams
    model_type = WarningModel
    forecaster_type = WarningForecaster

    def target(self, params: WarningParams) -> str:
        return params.critical

    def fit(
        self,
        history: History,
        params: WarningParams,
        progress: Progress,
        serving: WarningModel | None = None,
    ) -> Fitted[WarningModel]:
        logs, strays = without_strays(history.events, ongoing=False)
        fitting = WarningFit(replace(history, events=logs), params, progress)
        fleet = fitting.fleet
        fitted = Fitted(
            model=fitting.model,
            data_range=events_range(fleet.events),
            against_baseline=fitting.against_baseline(),
            against_serving=fitting.against_serving(serving) if serving else None,
            figures=_figures(fitting),
            notes=[*strays, *_fit_notes(fitting)],
            report=partial(fit_report, fitting),
            headline=fitting.headline(),
            stages=[fitting.stage],
        )
        progress(1, "fitted")
        return fitted

    def predict(
        self, model: WarningModel, history: History, at: Micros | None = None
    ) -> Prediction:
        trains, strays = without_strays(history.events, at)
        if not trains:
            return Prediction([], ["There are no diagnostic events to predict from."])
        fleet = FleetEvents(trains, history.sensors)
        # As in the service, a step is scored once the log has moved past it.
        before = fleet.end if at is None else at + 1
        fleet.check_size(model.layout.step, ((log.times[0], before) for log in trains.values()))
        traces = {}
        rows = []
        warned = {}
        for train_id, events in trains.items():
            tracker = Tracker.start(model, train_id, events.times[0])
            scored = tracker.advance(model, events, fleet.sensors.get(train_id), before)
            traces[train_id] = (scored.times, scored.probabilities)
            rows += warning_rows(train_id, *traces[train_id], model.threshold)
            if len(scored.times) and scored.probabilities[-1] >= model.threshold:
                warned[train_id] = describe_step(model, "", scored, -1)
        unscored = [train_id for train_id, (times, _) in traces.items() if not len(times)]
        notes = [*strays, *_prediction_notes(model, fleet, unscored)]
        report = partial(prediction_report, model, fleet, traces)
        return Prediction(rows, notes, report, _at_risk(warned))


def _at_risk(warned: Mapping[str, Finding]) -> Table:
    likeliest_first = sorted(warned.items(), key=lambda each: -each[1].score)
    rows = [(id_, found.details["as_of"], found.summary) for id_, found in likeliest_first]
    return Table(["train", "as of", "warning"], rows)


def _figures(fitting: WarningFit) -> dict[str, Any]:
    model = fitting.model
    annealing = fitting.annealing
    return {
        "occurrences": fitting.survey.occurrences,
        "predecessors": list(model.layout.codes[1:]),
        "window": format_duration(model.layout.window),
        "step": format_duration(model.layout.step),
        "threshold": model.threshold,
        "base_rate": model.memory.base_rate,
        "patterns": len(model.memory.patterns),
        "weights": dict(zip(model.layout.dimensions, model.weights.tolist(), strict=True)),
        "annealing": None
        if fitting.annealed is None
        else {
            "kept": fitting.kept is not fitting.equal,
            "moves": annealing.tried,
            "objective": annealing.cost,
            "objective_with_equal_weights": annealing.equal_cost,
            "weights": dict(zip(model.layout.dimensions, annealing.weights.tolist(), strict=True)),
        },
        "test": {name: score.to_json() for name, score in fitting.scores().items()},
    }


def _fit_notes(fitting: WarningFit) -> list[str]:
    kept = fitting.kept
    notes = respelling_notes(fitting.fleet.events, fitting.layout.codes)
    notes += absence_notes(fitting.fleet.in_service)
    critical, *predecessors = fitting.layout.codes
    if not predecessors:
        notes.append(f"No other code is counted: the model has no predecessors of {critical}.")
    if kept.score and kept.score.rates.missed_events == 1:
        notes.append(
            "At the threshold that suits the objective, no event in the test was warned of."
        )
    return notes


def _prediction_notes(model: WarningModel, fleet: FleetEvents, unscored: list[str]) -> list[str]:
    layout = model.layout
    notes = respelling_notes(fleet.events, layout.codes)
    held = [events for train_id, events in fleet.events.items() if train_id in model.trains]
    if any(events.times[0] <= model.data_end for events in held):
        notes.append(
            f"The model was fitted on these trains up to {rfc3339(model.data_end)}; "
            "rows before then are no test of it."
        )
    if not any(set(events.codes) & set(layout.codes) for events in fleet.events.values()):
        notes.append(f"None of the model's codes ({', '.join(layout.codes)}) is in this log.")
    reported = {name for hourly in fleet.sensors.values() for name in hourly.signals}
    if silent := [sensor.name for sensor in layout.sensors if sensor.name not in reported]:
        notes.append(f"There are no readings of {', '.join(silent)}; the fleet's mean stands in.")
    if unscored:
        notes.append(f"No step has passed since the first event of {', '.join(unscored)}.")
    return notes
