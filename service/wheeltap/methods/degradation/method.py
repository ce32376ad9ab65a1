"""Degradation forecasts as the command line, the jobs and the registry see them."""

from collections import defaultdict
from collections.abc import Mapping

from wheeltap.domain.batches import MEASUREMENTS, Series
from wheeltap.domain.errors import BadInputError
from wheeltap.domain.progress import Progress
from wheeltap.domain.times import Micros
from wheeltap.methods.base import Fitted, History, Method, Prediction
from wheeltap.methods.degradation.fit import fit_model
from wheeltap.methods.degradation.live import DegradationForecaster
from wheeltap.methods.degradation.model import DegradationModel
from wheeltap.methods.degradation.options import DegradationParams
from wheeltap.methods.degradation.outlook import SeriesOutlook
from wheeltap.methods.degradation.report import at_risk, outlook_sections
from wheeltap.methods.degradation.scope import default_signal
from wheeltap.methods.degradation.wording import summary, why_not_its_own


class DegradationMethod(Method[DegradationParams, DegradationModel]):
    purpose = "Forecast a slow series, from unit_id, step or timestamp, and a measurement."
    source = "series"
    params_type = DegradationParams
    model_type = DegradationModel
    forecaster_type = DegradationForecaster

    def target(self, params: DegradationParams) -> str:
        return params.target

    def settled(self, params: DegradationParams, history: History) -> DegradationParams:
        if params.series != MEASUREMENTS:
            return params
        signal = default_signal(params.scope.members(history.series), params.limit)
        return DegradationParams.model_validate(params.model_dump() | {"series": signal})

    def serving(
        self, models: Mapping[str, DegradationModel], owner_id: str, series: Mapping[str, Series]
    ) -> list[str]:
        """For each of the unit's signals, the models whose scope names it most closely."""
        claims: dict[str, dict[str, tuple[bool, bool]]] = defaultdict(dict)
        for slot, model in models.items():
            if own := model.own_series(owner_id, series.get(model.scope.series, Series.empty())):
                claims[own.alias][slot] = model.scope.precedence
        return [
            slot
            for rivals in claims.values()
            for slot in rivals
            if rivals[slot] == max(rivals.values())
        ]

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
            own = model.own_series(unit_id, series)
            if own is None:
                notes.append(f"{unit_id} has no forecast: {why_not_its_own(model, unit_id)}.")
                continue
            if at is not None and not own.timed:
                raise BadInputError(f"{unit_id} is numbered by step, so it cannot be cut at a time")
            (outlook,) = model.outlooks([own if at is None else own.take(own.steps <= at)])
            if isinstance(outlook, str):
                notes.append(f"{unit_id} has no forecast: {outlook}.")
                continue
            outlooks[unit_id] = outlook
            # A unit that reaches its limit is in the table of those at risk.
            is_notable = (
                outlook.doubt or outlook.measured != outlook.level or outlook.steps_to_service()
            )
            if is_notable and outlook.steps_to_limit() is None:
                notes.append(f"{unit_id}: {summary(outlook)}")
        rows = [row for unit_id, outlook in outlooks.items() for row in outlook.rows(unit_id)]
        return Prediction(
            rows,
            notes,
            lambda: outlook_sections(outlooks),
            None if model.limit.value is None else at_risk(outlooks),
        )
