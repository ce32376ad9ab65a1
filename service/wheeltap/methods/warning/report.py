"""The sections of the HTML reports."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from wheeltap.domain.arrays import Floats, Ints
from wheeltap.domain.plurals import counted
from wheeltap.domain.times import format_duration, rfc3339
from wheeltap.evaluation.charts import Axis, Chart, bars, cells, dots, frame, line, upright
from wheeltap.evaluation.page import Section, Table
from wheeltap.methods.warning.fit import WarningFit
from wheeltap.models.similarity.model import WarningModel
from wheeltap.models.similarity.patterns import FleetEvents

Traces: TypeAlias = Mapping[str, tuple[Ints, Floats]]
"""Each train's steps and probabilities."""

_MOST_CODES = 20
_MOST_TRAINS = 40
_CELL_PIXELS = 44


def fit_report(fitting: WarningFit) -> list[Section]:
    sections = [_predecessors(fitting), _grid(fitting)]
    if fitting.annealed:
        sections += [_annealing(fitting), _weights(fitting)]
    if fitting.untestable:
        return sections
    test = fitting.test
    traces = {
        train_id: (test.steps[rows] * test.layout.step, fitting.kept.probabilities[rows])
        for train, train_id in enumerate(fitting.fleet.events)
        if (rows := test.trains == train).any()
    }
    tested = replace(fitting.model, threshold=fitting.kept.threshold)
    return [_scores(fitting), *sections, _timeline(tested, fitting.fleet, traces)]


def prediction_report(model: WarningModel, fleet: FleetEvents, traces: Traces) -> list[Section]:
    traces = {train_id: trace for train_id, trace in traces.items() if len(trace[0])}
    latest = [
        (train_id, rfc3339(times[-1]), float(p[-1]), "yes" if p[-1] >= model.threshold else "no")
        for train_id, (times, p) in traces.items()
    ]
    table = Table(["train", "step", "probability", "warning"], sorted(latest, key=lambda r: -r[2]))
    return [_timeline(model, fleet, traces), Section("Latest step", [table])]


def _scores(fitting: WarningFit) -> Section:
    header = ["", "average precision", "objective", "false positives", "false negatives"]
    rows = [
        (name.replace("_", " "), score.average_precision, score.objective, *score.rates)
        for name, score in fitting.scores().items()
    ]
    text = (
        f"The log is remembered up to {rfc3339(fitting.survey.tuning_start)}, tuned on up to "
        f"{rfc3339(fitting.survey.test_start)} and tested on after that. The objective is a "
        "weighted sum of the four rates. Lower is better for all but average precision."
    )
    table = Table([*header, "false discoveries", "missed events"], rows)
    return Section("Test on later data", [text, table])


def _predecessors(fitting: WarningFit) -> Section:
    layout = fitting.layout
    rows = [
        (
            each.code,
            format_duration(each.within),
            round(each.observed),
            each.expected,
            each.strength,
            "yes" if each.code in layout.codes else "no",
        )
        for each in fitting.survey.correlations[:_MOST_CODES]
    ]
    text = f"How often each code came before {layout.critical}, and how often chance would have it."
    header = ["code", "within", "observed", "by chance", "excess in deviations", "counted"]
    return Section("Predecessors", [text, Table(header, rows)])


def _grid(fitting: WarningFit) -> Section:
    grid = fitting.grid
    layout = fitting.layout
    steps, windows = (list(map(format_duration, axis)) for axis in (grid.steps, grid.windows))
    marks = [
        cells("Objective", np.arange(len(windows)) - 0.5, 1, grid.costs, captioned=True),
        frame("Chosen", *grid.chosen),
    ]
    height = _CELL_PIXELS * len(steps)
    chart = Chart(Axis("Window", names=windows), Axis("Step", names=steps), marks, height=height)
    text = (
        "The objective with equal weights, at each cell's best threshold. A cell is judged "
        f"together with its neighbours, which gives a window of {format_duration(layout.window)} "
        f"and a step of {format_duration(layout.step)}. The model warns from a probability of "
        f"{fitting.model.threshold:.3g}."
    )
    return Section("Grid of window and step", [text, chart])


def _annealing(fitting: WarningFit) -> Section:
    annealing = fitting.annealing
    temperatures, present, best = annealing.trace.T.tolist()
    rounds = np.arange(len(temperatures)) + 1
    notes = [f"{cost:.4f} at a temperature of {heat:.2g}" for heat, cost, _ in annealing.trace]
    curves = [line("Present", rounds, present, notes=notes), line("Best so far", rounds, best)]
    chart = Chart(Axis("Temperature step, hottest first"), Axis("Objective with penalty"), curves)
    text = (
        f"On the tuning period the objective is {annealing.equal_cost:.4f} with equal weights and "
        f"{annealing.cost:.4f} after {counted(annealing.tried, 'move')}. "
        "The run starts from weights given by the cross-correlation, "
        "and the chart includes a penalty for leaving them."
    )
    return Section("Annealing", [text, chart])


def _weights(fitting: WarningFit) -> Section:
    weights = fitting.annealing.weights
    names = fitting.layout.dimensions
    order = np.argsort(-weights)
    marks = [bars("Annealed weight", weights[order]), upright("Equal weights", 1)]
    chart = Chart(Axis("Weight"), Axis(names=[names[index] for index in order]), marks)
    used = "equal weights" if fitting.kept is fitting.equal else "these weights"
    return Section("Weights", [f"The model uses {used}.", chart])


def _timeline(model: WarningModel, fleet: FleetEvents, traces: Traces) -> Section:
    layout = model.layout
    occurred = {}
    warned = {}
    for train_id, (times, probabilities) in traces.items():
        events = fleet.events[train_id].times_of(layout.critical)
        events = events[(events >= times[0]) & (events <= times[-1] + layout.horizon)]
        occurred[train_id] = events[np.unique(events // layout.step, return_index=True)[1]]
        warned[train_id] = times[probabilities >= model.threshold]
    ranked = sorted(traces, key=lambda name: (-len(occurred[name]), -len(warned[name])))
    shown = ranked[:_MOST_TRAINS]
    marks = [
        dots(
            name,
            [time for train_id in shown for time in times[train_id]],
            [row for row, train_id in enumerate(shown) for _ in times[train_id]],
            look,
        )
        for name, times, look in (
            ("Warning", warned, "warned"),
            (layout.critical, occurred, "occurred"),
        )
    ]
    chart = Chart(Axis("Time (UTC)", timed=True), Axis(names=shown), marks)
    text = f"The {len(shown)} of {len(traces)} trains with the most critical events, in UTC."
    return Section("Warnings on a timeline", [text, chart])
