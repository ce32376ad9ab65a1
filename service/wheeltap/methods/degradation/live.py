"""Keeps one unit's degradation forecast fresh, and its `degradation_limit` alarm steady."""

from dataclasses import dataclass, replace

from wheeltap.domain.alarms import Alarm, AlarmKind, Evidence, Severity
from wheeltap.domain.batches import Series
from wheeltap.domain.episodes import Finding
from wheeltap.domain.errors import CannotModelError
from wheeltap.domain.forecasts import Forecast, ModelKind
from wheeltap.domain.results import Results
from wheeltap.domain.state import Stateful
from wheeltap.methods.degradation.model import DegradationModel, SeriesOutlook
from wheeltap.methods.degradation.series import MEMORY, has_signal, resample
from wheeltap.methods.degradation.wording import summary
from wheeltap.methods.forecaster import Forecaster, Recent


@dataclass(slots=True)
class _Marks(Stateful):
    """What was last forecast from, and the latest step at which each condition held."""

    step: int | None = None
    rows: int = 0
    opened: int | None = None
    crossing: int | None = None
    at_limit: int | None = None


class DegradationForecaster(Forecaster[DegradationModel]):
    """The alarm opens when the forecast reaches the limit, and is critical once the unit has.

    It is harder to close than to open: the forecast must stay short of the limit for a while, and
    for a whole forecast's length if its interval still touches it.
    """

    alarm_kind = AlarmKind.DEGRADATION_LIMIT

    _marks: _Marks

    def __init__(self, train_id: str, target: str) -> None:
        super().__init__(train_id, target)
        self._marks = _Marks()

    def update(self, model: DegradationModel, version: str, recent: Recent) -> Results:
        series = recent.series.get(self.target)
        if not series:
            return Results()
        marks = self._marks
        step = int(series.steps[-1])
        if (self.version, marks.step, marks.rows) == (version, step, len(series)):
            return Results()
        swapped = self.version != version
        self.version = version
        marks.step = step
        marks.rows = len(series)
        if not has_signal(series):
            return Results()

        now = step if series.timed else recent.received_at
        blank = Forecast(ModelKind.DEGRADATION, self.target, version, now, summary="", rows=[])
        try:
            outlook = model.outlook(resample(series, MEMORY))
        except CannotModelError as reason:
            # An open alarm stays open while no forecast can be made.
            return Results(forecasts=[replace(blank, summary=f"No forecast: {reason}.")])
        forecast = replace(
            blank,
            summary=summary(outlook),
            rows=outlook.rows(self.train_id),
            headline=outlook.steps_to_limit(),
            details=outlook.details(),
        )
        return Results(self._update_alarm(outlook, forecast, series, swapped), forecasts=[forecast])

    def _update_alarm(
        self, outlook: SeriesOutlook, forecast: Forecast, series: Series, swapped: bool
    ) -> list[Alarm]:
        marks = self._marks
        step = int(series.steps[-1])
        steps = outlook.steps_to_limit()
        ahead = len(outlook.values)
        patience = max(3, ahead // 10)
        if steps is not None:
            marks.crossing = step
        elif not self.episode.is_open:
            return []
        else:
            clear = outlook.steps_to_limit(lean=1) is None
            wait = patience if clear else max(ahead, 2 * patience)
            if (clear and swapped) or _rows_since(series, marks.crossing) >= wait:
                marks.at_limit = None
                return self.episode.resolve(forecast.as_of)
        if steps == 0:
            marks.at_limit = step
        critical = _rows_since(series, marks.at_limit) < 2 * patience
        finding = Finding(
            severity=Severity.CRITICAL if critical else Severity.WARNING,
            score=0.0 if steps is None else 1 - steps / (ahead + 1),
            summary=forecast.summary,
            signals=(Evidence(self.target, outlook.level, outlook.limit.value),),
            model_version=forecast.model_version,
            details=forecast.details,
        )
        if not self.episode.is_open:
            # Swapping versions can end one episode and begin another at one step: the ids differ.
            marks.opened = step if marks.opened is None else max(step, marks.opened + 1)
        return self.episode.report(finding, forecast.as_of, forecast.as_of, marks.opened)


def _rows_since(series: Series, step: int | None) -> float:
    return float("inf") if step is None else int((series.steps > step).sum())
