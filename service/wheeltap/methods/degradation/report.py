"""The sections of the HTML reports of `fit` and `predict`."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from wheeltap.domain.arrays import Ints
from wheeltap.domain.errors import CannotModelError
from wheeltap.evaluation.page import Chart, Section, Table, chart_text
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
        f"Each candidate forecast up to {model.ahead} steps from {len(backtest.origins)} origins, "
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
    import plotly.graph_objects as go

    tested = backtest.steps_tested
    figure = go.Figure()
    for name, forecasts in backtest.forecasts.items():
        errors = np.sqrt(np.nanmean((forecasts - backtest.truth)[:, tested] ** 2, axis=0))
        figure.add_scatter(x=np.flatnonzero(tested) + 1, y=errors, name=name)
    return Chart(figure.update_layout(xaxis_title="Steps ahead", yaxis_title="RMSE"))


def _forecast_chart(unit_id: str, outlook: SeriesOutlook) -> Chart:
    import plotly.graph_objects as go

    series = outlook.series
    values = outlook.values

    def axis(steps: Ints) -> Any:
        return steps.astype("datetime64[us]") if series.timed else steps

    future = axis(series.next_steps(len(values)))
    figure = go.Figure()
    figure.add_scatter(
        x=np.concatenate([future, future[::-1]]),
        y=np.concatenate([values + outlook.half_widths, (values - outlook.half_widths)[::-1]]),
        name="80% interval",
        mode="none",
        fill="toself",
        fillcolor="rgba(31, 111, 180, 0.2)",
    )
    measured = {"x": axis(series.steps[-MEMORY:]), "y": series.values[-MEMORY:]}
    figure.add_scatter(**measured, name="Measured", line={"color": "#4a5568", "width": 1})
    figure.add_scatter(x=future, y=values, name="Forecast", line_color="#1f6fb4")
    if outlook.limit.value is not None:
        figure.add_hline(outlook.limit.value, line_dash="dash", annotation_text="Limit")
    x_title = "Time (UTC)" if series.timed else "Step"
    y_title = chart_text(f"{series.name} ({series.unit})" if series.unit else series.name)
    return Chart(
        figure.update_layout(title=chart_text(unit_id), xaxis_title=x_title, yaxis_title=y_title)
    )
