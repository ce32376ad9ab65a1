"""Remaining life as the command line, the jobs and the registry see it."""

from wheeltap.domain.batches import MEASUREMENTS, Series
from wheeltap.domain.errors import BadInputError
from wheeltap.domain.progress import Progress
from wheeltap.domain.times import Micros
from wheeltap.methods.base import Fitted, History, Method, Prediction
from wheeltap.methods.life import report
from wheeltap.methods.life.fit import fit_model
from wheeltap.methods.life.live import LifeForecaster
from wheeltap.methods.life.model import LifeModel
from wheeltap.methods.life.options import LifeParams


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
        return fit_model(history.series, params, progress, serving)

    def predict(self, model: LifeModel, history: History, at: Micros | None = None) -> Prediction:
        outlooks = [model.outlook(unit, _up_to(s, at)) for unit, s in history.series.items()]
        rows = [outlook.row for outlook in outlooks]
        notes = [f"Unit {row['unit_id']}: {row['note']}" for row in rows if "note" in row]
        at_risk = report.at_risk(outlooks, model.notice)
        can_tell = at_risk.rows or any(row["rul"] is not None for row in rows)
        return Prediction(
            rows, notes, lambda: report.of_prediction(outlooks), at_risk if can_tell else None
        )


def _up_to(series: Series, at: Micros | None) -> Series:
    if at is None:
        return series
    if not series.timed:
        raise BadInputError("a series in steps cannot be cut at a time; it needs timestamps")
    return series.take(series.steps <= at)
