"""The HTML report's sections."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from wheeltap.domain.arrays import Floats
from wheeltap.domain.times import HOUR, Micros, format_duration, rfc3339
from wheeltap.evaluation.page import Chart, Section, Table, chart_text
from wheeltap.methods.disruption.backtest import FLEET_RATE, MODEL, TRAIN_RATE, HeldOutScores
from wheeltap.methods.disruption.fit import FleetOccurrences
from wheeltap.methods.disruption.model import DisruptionModel
from wheeltap.models.esn_crbm import HORIZON, SLOT

_CHANCE_EDGES = (0.003, 0.01, 0.03, 0.1, 0.2, 0.4, 0.6, 0.8)
_TRAINS_SHOWN = 40
_SLOT_HOURS = np.arange(HORIZON) * (SLOT // HOUR)


def fit_sections(
    model: DisruptionModel, fleet: FleetOccurrences, held_out: HeldOutScores | None
) -> list[Section]:
    tested = [*_scores(held_out), _calibration(held_out), _last_weeks(held_out)] if held_out else []
    return [*tested, _cycles(model, fleet)]


def prediction_sections(
    model: DisruptionModel, at: Micros, weeks: Mapping[str, Floats]
) -> list[Section]:
    riskiest = sorted(weeks, key=lambda name: -weeks[name].max())[:_TRAINS_SHOWN]
    rows = {"type": "category", "autorange": "reversed"}
    figure = _figure(yaxis=rows, height=250 + 18 * len(riskiest)).add_heatmap(
        x=[rfc3339(at + slot * SLOT) for slot in range(HORIZON)],
        y=[chart_text(name) for name in riskiest],
        z=[weeks[name] for name in riskiest],
        zmin=0,
        colorscale="Oranges",
    )
    caption = f"The chance of {model.critical} in each slot, for the trains most at risk."
    return [Section(f"The week from {rfc3339(at)}", [caption, Chart(figure)])]


def _scores(held_out: HeldOutScores) -> list[Section]:
    figures = held_out.figures()
    backtest = held_out.backtest
    rule = held_out.rule
    precision = figures["average_precision"]
    rows = [[name, brier, precision[name]] for name, brier in figures["brier"].items()]
    header = ["Forecast", "Brier score (lower is better)", "Average precision (higher is better)"]
    by_lead = _figure(xaxis_title="hours ahead", yaxis_title="Brier score")
    for name in (MODEL, TRAIN_RATE, FLEET_RATE):
        errors = np.square(held_out.forecasts[name] - backtest.outcomes).mean(axis=0)
        by_lead.add_scatter(x=_SLOT_HOURS, y=errors, name=name)
    scored = (
        f"{figures['scored_weeks']} forecasts from rolling origins, {backtest.period}, by models "
        "fitted on the time before. The saved model is fitted on all of the data."
    )
    at_risk = (
        f"A train is at risk when a slot in the next {format_duration(rule.notice_slots * SLOT)} "
        f"has a chance of {rule.alarm_at:.2f} or more."
    )
    shares = [
        ["Forecasts that put the train at risk", figures["share_at_risk"]],
        ["Of those, followed by a disruption in that time", figures["disrupted_when_at_risk"]],
        ["Of the others, followed by one", figures["disrupted_otherwise"]],
    ]
    return [
        Section("Back-test", [scored, Table(header, rows), Chart(by_lead)]),
        Section("Alarms", [at_risk, Table(["", "Share"], shares)]),
    ]


def _calibration(held_out: HeldOutScores) -> Section:
    chances = held_out.forecasts[MODEL]
    bands = np.digitize(chances, _CHANCE_EDGES)
    members = [bands == band for band in np.unique(bands)]
    said = [chances[slots].mean() for slots in members]
    figure = _figure(xaxis_title="forecast", yaxis_title="share disrupted")
    diagonal = [0, said[-1]]
    figure.add_scatter(x=diagonal, y=diagonal, name="ideal", mode="lines", line_dash="dot")
    figure.add_scatter(
        x=said,
        y=[held_out.backtest.outcomes[slots].mean() for slots in members],
        text=[f"{slots.sum()} slots" for slots in members],
        name=MODEL,
    )
    caption = "Slots with similar chances are grouped; a point on the line is well calibrated."
    return Section("Calibration", [caption, Chart(figure)])


def _last_weeks(held_out: HeldOutScores) -> Section:
    backtest = held_out.backtest
    last = np.cumsum([len(train.origins) for train in backtest.weeks])[:_TRAINS_SHOWN] - 1
    chances = held_out.forecasts[MODEL][last]
    figure = _figure(xaxis_title="hours ahead", yaxis_visible=False)
    figure.add_heatmap(x=_SLOT_HOURS, z=chances, zmin=0, colorscale="Oranges")
    rows, slots = np.nonzero(backtest.outcomes[last])
    figure.add_scatter(x=_SLOT_HOURS[slots], y=rows, mode="markers", marker_color="black")
    caption = "A row is one train's last scored week. Colour is the chance, a dot a disruption."
    return Section("Forecasts and what came", [caption, Chart(figure)])


def _cycles(model: DisruptionModel, fleet: FleetOccurrences) -> Section:
    found = Counter(model.network.cycle_hours(train, fleet.end) for train in fleet.trains)
    rows = [
        [format_duration(hours * HOUR) if hours else "no clear cycle", trains]
        for hours, trains in found.most_common()
    ]
    return Section("Cycles", [Table([f"{model.critical} recurs every", "Trains"], rows)])


def _figure(**layout: object) -> Any:
    from plotly.graph_objects import Figure

    return Figure().update_layout(**layout)
