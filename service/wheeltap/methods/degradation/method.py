"""Degradation forecasts as the command line, the jobs and the registry see them."""

from wheeltap.domain.errors import BadInputError, CannotModelError
from wheeltap.domain.progress import Progress
from wheeltap.domain.times import Micros
from wheeltap.methods.base import Fitted, History, Method, Prediction
from wheeltap.methods.degradation.fit import fit_model
from wheeltap.methods.degradation.live import DegradationForecaster
from wheeltap.methods.degradation.model import DegradationModel, SeriesOutlook
from wheeltap.methods.degradation.options import DegradationParams
from wheeltap.methods.degradation.report import outlook_sections
from wheeltap.methods.degradation.series import MEMORY, SIGNAL, has_signal, resample
from wheeltap.methods.degradation.wording import summary


class DegradationMethod(Method[DegradationParams, DegradationModel]):
    purpose = "Forecast a slow series, from unit_id, step or timestamp, value."
    source = "series"
    params_type = DegradationParams
    model_type = DegradationModel
    forecaster_type = DegradationForecaster

    def target(self, params: DegradationParams) -> str:
        return params.series

    def fit(
        self,
        history: History,
        params: DegradationParams,
        progress: Progress,
        serving: DegradationModel | None = None,
    ) -> Fitted[DegradationModel]:
        return fit_model(history.series, params, progress, serving)

    def predict(
        self, model: DegradationModel, history: History, at: Micros | None = None
    ) -> Prediction:
        outlooks: dict[str, SeriesOutlook] = {}
        notes = []
        for unit_id, series in sorted(history.series.items()):
            if not has_signal(series):
                notes.append(f"{unit_id} has no forecast: it has no signal named {SIGNAL!r}.")
                continue
            if at is not None and not series.timed:
                raise BadInputError(f"{unit_id} is numbered by step, so it cannot be cut at a time")
            known = series if at is None else series.take(series.steps <= at)
            try:
                outlooks[unit_id] = outlook = model.outlook(resample(known, MEMORY))
            except CannotModelError as reason:
                notes.append(f"{unit_id} has no forecast: {reason}.")
                continue
            if outlook.doubt or outlook.steps_to_limit() is not None or outlook.steps_to_peak():
                notes.append(f"{unit_id}: {summary(outlook)}")
        rows = [row for unit_id, outlook in outlooks.items() for row in outlook.rows(unit_id)]
        return Prediction(rows, notes, lambda: outlook_sections(outlooks))
