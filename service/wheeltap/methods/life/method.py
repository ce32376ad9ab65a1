"""Fits and applies EVIPRO-KNN on the series that units send."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from wheeltap.domain.alarms import json_safe
from wheeltap.domain.batches import MEASUREMENTS, Series
from wheeltap.domain.errors import BadInputError
from wheeltap.domain.progress import Progress, part_of
from wheeltap.domain.times import Micros, format_duration
from wheeltap.methods.base import Fitted, History, Method, Prediction, data_range
from wheeltap.methods.life import backtest, report
from wheeltap.methods.life.live import LifeForecaster
from wheeltap.methods.life.model import LifeModel
from wheeltap.methods.life.options import LifeParams
from wheeltap.methods.life.selection import select_lives, some_of
from wheeltap.models.evipro import EviproKnn
from wheeltap.models.evipro.fitting import label_values
from wheeltap.models.evipro.states import DERIVED_STATES, MAX_STATES

_NOTICE = 0.15
_FEW_UNITS = 20


class LifeMethod(Method[LifeParams, LifeModel]):
    purpose = "Estimate remaining life, from units that ran to failure."
    source = "series"
    params_type = LifeParams
    model_type = LifeModel
    forecaster_type = LifeForecaster

    def target(self, params: LifeParams) -> str:
        return MEASUREMENTS

    def fit(
        self,
        history: History,
        params: LifeParams,
        progress: Progress,
        serving: LifeModel | None = None,
    ) -> Fitted[LifeModel]:
        lives, notes = select_lives(history.series, params.units, params.seed)
        evipro = EviproKnn.fit(lives, params.settings(), part_of(progress, 0.0, 0.9))
        lives = {unit: lives[unit] for unit in evipro.reasoner.library.unit_ids}
        grid = evipro.reasoner.sensors.grid
        model = LifeModel(evipro, params.notice or grid.cells(_NOTICE) * grid.steps_per_cell)
        progress(0.9, "comparing")
        figures = json_safe(backtest.figures(evipro) | _findings(model))
        fitted = Fitted(
            model=model,
            data_range=data_range(
                (life.steps for life in lives.values()),
                sum(map(len, lives.values())),
                "units",
                timed=grid.timed,
            ),
            against_baseline=backtest.against_baseline(evipro),
            against_serving=(
                backtest.against_serving(evipro, serving.evipro, lives) if serving else None
            ),
            figures=figures,
            notes=[*notes, *_notes(model, lives)],
            report=lambda: report.of_fit(evipro, figures),
        )
        progress(1.0, "done")
        return fitted

    def predict(self, model: LifeModel, history: History, at: Micros | None = None) -> Prediction:
        outlooks = [model.outlook(unit, _up_to(s, at)) for unit, s in history.series.items()]
        rows = [outlook.row for outlook in outlooks]
        notes = [f"Unit {row['unit_id']}: {row['note']}" for row in rows if "note" in row]
        return Prediction(rows, notes, lambda: report.of_prediction(outlooks))


def _up_to(series: Series, at: Micros | None) -> Series:
    if at is None:
        return series
    if not series.timed:
        raise BadInputError("a series in steps cannot be cut at a time; it needs timestamps")
    return series.take(series.steps <= at)


def _findings(model: LifeModel) -> dict[str, Any]:
    reasoner = model.evipro.reasoner
    sensors = reasoner.sensors
    return {
        "operating_conditions": len(sensors.conditions),
        "signals": [sensors.names[index] for index in np.flatnonzero(reasoner.health.wearing)],
        "health_indices": reasoner.health.projection.shape[1],
        "states": list(reasoner.library.states),
        "median_life": sensors.grid.usual_life * sensors.grid.steps_per_cell,
        "horizon": reasoner.horizon,
        "notice": model.notice,
    }


def _notes(model: LifeModel, lives: Mapping[str, Series]) -> list[str]:
    reasoner = model.evipro.reasoner
    notes = [
        f"Left out {some_of(u for u, why in model.evipro.left_out.items() if why == reason)}: "
        f"{reason}."
        for reason in dict.fromkeys(model.evipro.left_out.values())
    ]
    if reasoner.sensors.grid.timed:
        notes.append(f"Life is counted in steps of {format_duration(reasoner.sensors.grid.step)}.")
    if np.isfinite(reasoner.horizon):
        notes.append(
            f"`rul` promises at most {reasoner.horizon:g} steps; `expected` and `high` go further."
        )
    labels = label_values(list(lives.values()))
    if labels and reasoner.library.states == DERIVED_STATES:
        notes.append(
            f"`state` is ignored: it needs 2 to {MAX_STATES} distinct values and has {len(labels)}."
        )
    if len(lives) < _FEW_UNITS:
        notes.append(f"With only {len(lives)} past units, estimates and intervals are rough.")
    return notes
