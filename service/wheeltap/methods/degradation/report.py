"""The sections of the HTML reports of `fit` and `predict`."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from wheeltap.domain.errors import CannotModelError
from wheeltap.domain.plurals import counted
from wheeltap.evaluation.charts import Axis, Chart, interval, level, line
from wheeltap.evaluation.page import Section, Table
from wheeltap.methods.degradation.backtest import SeriesBacktest
from wheeltap.methods.degradation.candidates import ALL_MEANINGS
from wheeltap.methods.degradation.model import DegradationModel
from wheeltap.methods.degradation.outlook import SeriesOutlook
from wheeltap.methods.degradation.series import MEMORY
from wheeltap.methods.degradation.wording import summary

_MOST_CHARTS = 8


def fit_sections(
    model: DegradationModel, backtest: SeriesBacktest, errors: Mapping[str, float]
) -> list[Section]:
    rows = [
        [name, ALL_MEANINGS[name], errors[name], "yes" if name in model.plan.names else ""]
        for name in backtest.forecasts
    ]
    explanation = (
        f"Each candidate forecast up to {counted(model.ahead, 'step')} "
        f"from {counted(len(backtest.origins), 'origin')}, "
        "knowing only what that unit had measured before. Lower errors are better."
    )
    table = Table(["Candidate", "What it is", "RMSE", "Served"], rows)
    outlooks = {}
    for unit_id, series in backtest.fleet.items():
        with suppress(CannotModelError):
            outlooks[unit_id] = model.outlook(series)
    return [
        Section("Back-test", [explanation, table, _error_chart(backtest)]),
        *outlook_sections(outlooks),
    ]


def at_risk(outlooks: Mapping[str, SeriesOutlook]) -> Table:
    """The units whose forecast reaches the limit, soonest first."""
    steps = {unit_id: outlook.steps_to_limit() for unit_id, outlook in outlooks.items()}
    due = sorted((left, unit_id) for unit_id, left in steps.items() if left is not None)
    rows = [[unit_id, left, summary(outlooks[unit_id])] for left, unit_id in due]
    return Table(["Unit", "Steps to the limit", "Outlook"], rows)


def outlook_sections(outlooks: Mapping[str, SeriesOutlook]) -> list[Section]:
    """Every unit in a table, those nearest their limit first, and charts of the first few."""
    steps = {unit_id: outlook.steps_to_limit() for unit_id, outlook in outlooks.items()}
    order = sorted(outlooks, key=lambda unit_id: (steps[unit_id] is None, steps[unit_id]))
    rows = [[unit_id, summary(outlooks[unit_id]), outlooks[unit_id].served] for unit_id in order]
    charts = [_forecast_chart(unit_id, outlooks[unit_id]) for unit_id in order[:_MOST_CHARTS]]
    return [Section("Forecasts", [Table(["Unit", "Outlook", "Served"], rows), *charts])]


def _error_chart(backtest: SeriesBacktest) -> Chart:
    tested = backtest.steps_tested
    curves = []
    for name, forecasts in backtest.forecasts.items():
        errors = np.sqrt(np.nanmean((forecasts - backtest.truth)[:, tested] ** 2, axis=0))
        curves.append(line(name, np.flatnonzero(tested) + 1, errors))
    return Chart(Axis("Steps ahead"), Axis("RMSE"), curves)


def _forecast_chart(unit_id: str, outlook: SeriesOutlook) -> Chart:
    series = outlook.series
    values = outlook.values
    future = series.next_steps(len(values))
    marks = [
        line("Measured", series.steps[-MEMORY:], series.values[-MEMORY:], "measured"),
        line("Forecast", future, values, "expected"),
        interval(
            "80% interval", future, values - outlook.half_widths, values + outlook.half_widths
        ),
    ]
    if outlook.limit.value is not None:
        marks.append(level("Limit", outlook.limit.value, "threshold"))
    x = Axis("Time (UTC)", timed=True) if series.timed else Axis("Step")
    y = Axis(f"{series.name} ({series.unit})" if series.unit else series.name)
    return Chart(x, y, marks, title=unit_id)
