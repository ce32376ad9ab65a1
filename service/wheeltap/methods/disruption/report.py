"""The HTML report's sections."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from wheeltap.domain.arrays import Floats
from wheeltap.domain.plurals import counted
from wheeltap.domain.times import HOUR, Micros, format_duration, rfc3339
from wheeltap.evaluation.charts import Axis, Chart, cells, dots, line
from wheeltap.evaluation.page import Section, Table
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
    chances = np.reshape([weeks[name] for name in riskiest], (-1, HORIZON))
    slots = cells("Chance", at + np.arange(HORIZON) * SLOT, SLOT, chances)
    chart = Chart(Axis("Time (UTC)", timed=True), Axis(names=riskiest), [slots])
    caption = f"The chance of {model.critical} in each slot, for the trains most at risk."
    return [Section(f"The week from {rfc3339(at)}", [caption, chart])]


def _scores(held_out: HeldOutScores) -> list[Section]:
    figures = held_out.figures()
    backtest = held_out.backtest
    rule = held_out.rule
    precision = figures["average_precision"]
    rows = [[name, brier, precision[name]] for name, brier in figures["brier"].items()]
    header = ["Forecast", "Brier score (lower is better)", "Average precision (higher is better)"]
    curves = []
    for name in (MODEL, TRAIN_RATE, FLEET_RATE):
        errors = np.square(held_out.forecasts[name] - backtest.outcomes).mean(axis=0)
        curves.append(line(name, _SLOT_HOURS, errors))
    by_lead = Chart(Axis("Hours ahead"), Axis("Brier score"), curves)
    scored = (
        f"{counted(figures['scored_weeks'], 'forecast')} from rolling origins, "
        f"{backtest.period}, by models "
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
        Section("Back-test", [scored, Table(header, rows), by_lead]),
        Section("Alarms", [at_risk, Table(["", "Share"], shares)]),
    ]


def _calibration(held_out: HeldOutScores) -> Section:
    chances = held_out.forecasts[MODEL]
    bands = np.digitize(chances, _CHANCE_EDGES)
    members = [bands == band for band in np.unique(bands)]
    said = [chances[slots].mean() for slots in members]
    outcomes = [held_out.backtest.outcomes[slots] for slots in members]
    came = [each.mean() for each in outcomes]
    notes = [f"{each.mean():.3g} of {counted(len(each), 'slot')}" for each in outcomes]
    diagonal = [0, said[-1]]
    marks = [
        line("ideal", diagonal, diagonal, "guide"),
        line(MODEL, said, came, notes=notes),
        dots(MODEL, said, came, notes=notes),
    ]
    chart = Chart(Axis("Forecast"), Axis("Share disrupted"), marks)
    caption = "Slots with similar chances are grouped; a point on the line is well calibrated."
    return Section("Calibration", [caption, chart])


def _last_weeks(held_out: HeldOutScores) -> Section:
    backtest = held_out.backtest
    last = np.cumsum([len(train.origins) for train in backtest.weeks])[:_TRAINS_SHOWN] - 1
    chances = held_out.forecasts[MODEL][last]
    rows, slots = np.nonzero(backtest.outcomes[last])
    hours = SLOT // HOUR
    marks = [
        cells("Chance", _SLOT_HOURS, hours, chances),
        dots("Disruption", _SLOT_HOURS[slots] + hours / 2, rows, "occurred"),
    ]
    chart = Chart(Axis("Hours ahead"), Axis(names=[""] * len(last)), marks)
    caption = "A row is one train's last scored week. Colour is the chance, a dot a disruption."
    return Section("Forecasts and what came", [caption, chart])


def _cycles(model: DisruptionModel, fleet: FleetOccurrences) -> Section:
    found = Counter(model.network.cycle_hours(train, fleet.end) for train in fleet.trains)
    rows = [
        [format_duration(hours * HOUR) if hours else "no clear cycle", trains]
        for hours, trains in found.most_common()
    ]
    return Section("Cycles", [Table([f"{model.critical} recurs every", "Trains"], rows)])
