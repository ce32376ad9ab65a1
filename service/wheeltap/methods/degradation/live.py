"""Keeps one unit's degradation forecast fresh, and its `degradation_limit` alarm steady."""

from dataclasses import dataclass

import numpy as np

from wheeltap.domain.alarms import Alarm, AlarmKind, Evidence, Severity
from wheeltap.domain.batches import VALUE, Series
from wheeltap.domain.episodes import Finding
from wheeltap.domain.forecasts import Forecast, ModelKind, series_of
from wheeltap.domain.results import Results
from wheeltap.domain.state import Stateful
from wheeltap.domain.times import Micros
from wheeltap.methods.degradation.model import DegradationModel
from wheeltap.methods.degradation.outlook import SeriesOutlook
from wheeltap.methods.degradation.wording import summary
from wheeltap.methods.forecaster import Forecaster, Recent

_MOST_JUDGED = 1000
"""Of one batch's rows: the latest. Each costs a forecast, and other trains wait meanwhile."""
_FORECASTS_AT_ONCE = 100


@dataclass(slots=True)
class _Marks(Stateful):
    """What was last forecast from, and the latest step at which each condition held."""

    step: int | None = None
    rows: int = 0
    opened: int | None = None
    crossing: int | None = None
    at_limit: int | None = None
    touching: int | None = None
    """When the interval reached the limit."""


class DegradationForecaster(Forecaster[DegradationModel]):
    """The alarm opens when the forecast reaches the limit, and is critical once the unit has.

    It is harder to close than to open: the interval must stay short of the limit for a while, or
    else the forecast for its whole length. Each new measurement is judged in turn, so the alarms
    do not depend on how they were batched.
    """

    alarm_kind = AlarmKind.DEGRADATION_LIMIT

    _marks: _Marks

    def __init__(self, train_id: str, target: str) -> None:
        super().__init__(train_id, target)
        self._marks = _Marks()

    def update(self, model: DegradationModel, version: str, recent: Recent) -> Results:
        name = series_of(self.target)
        series = model.own_series(self.train_id, recent.series.get(name, Series.empty()))
        marks = self._marks
        if not series:
            return Results()
        if (self.version, marks.step, marks.rows) == (version, series.steps[-1], len(series)):
            return Results()
        first_new = self._first_new(series, recent.fresh_from.get(name))
        # Without a new row, the last is judged again: for a new version, or a changed past.
        afresh = self.version != version and first_new == len(series)
        first = (
            min(first_new, len(series) - 1) if model.limit.value is not None else len(series) - 1
        )
        self.version = version
        marks.step = int(series.steps[-1])
        marks.rows = len(series)

        alarms: list[Alarm] = []
        for start in range(first, len(series), _FORECASTS_AT_ONCE):
            ends = range(start + 1, min(start + _FORECASTS_AT_ONCE, len(series)) + 1)
            pasts = [series.take(slice(end)) for end in ends]
            for past, outlook in zip(pasts, model.outlooks(pasts), strict=True):
                now = int(past.steps[-1]) if series.timed else recent.received_at
                # An open alarm stays open while no forecast can be made.
                if isinstance(outlook, SeriesOutlook):
                    alarms += self._update_alarm(outlook, past, version, now, afresh=afresh)
        forecast = self._forecast(outlook, version, now)
        return Results(_turning_points(alarms), forecasts=[forecast])

    def _first_new(self, series: Series, fresh_from: int | None) -> int:
        if fresh_from is None:
            return len(series)
        unseen = fresh_from if self._marks.step is None else max(fresh_from, self._marks.step + 1)
        return max(int(np.searchsorted(series.steps, unseen)), len(series) - _MOST_JUDGED)

    def _forecast(self, outlook: SeriesOutlook | str, version: str, now: Micros) -> Forecast:
        identity = (ModelKind.DEGRADATION, self.target, version, now)
        if isinstance(outlook, str):
            return Forecast(*identity, summary=f"No forecast: {outlook}.", rows=[])
        return Forecast(
            *identity,
            summary=summary(outlook),
            rows=outlook.rows(self.train_id),
            headline=outlook.steps_to_limit(),
            details=outlook.details(),
        )

    def _update_alarm(
        self, outlook: SeriesOutlook, series: Series, version: str, now: Micros, *, afresh: bool
    ) -> list[Alarm]:
        marks = self._marks
        step = int(series.steps[-1])
        steps = outlook.steps_to_limit()
        ahead = len(outlook.values)
        patience = max(3, ahead // 10)
        clear = outlook.steps_to_limit(lean=1) is None
        if not clear:
            marks.touching = step
        if steps is not None:
            marks.crossing = step
        else:
            short_for = min(_rows_since(series, marks.crossing), len(series))
            clear_for = min(short_for, _rows_since(series, marks.touching))
            is_sound = clear_for >= patience or short_for >= max(ahead, 2 * patience)
            if is_sound and self.sound_at is None:
                self.sound_at = now
            if not self.episode.is_open:
                return []
            if is_sound or (clear and afresh):
                marks.at_limit = None
                return self.episode.resolve(now)
        if steps == 0:
            marks.at_limit = step
        elif afresh and marks.at_limit is not None and marks.at_limit >= step:
            marks.at_limit = None
        critical = _rows_since(series, marks.at_limit) < 2 * patience
        quantity = series_of(self.target) if outlook.series.name == VALUE else outlook.series.name
        finding = Finding(
            severity=Severity.CRITICAL if critical else Severity.WARNING,
            score=0.0 if steps is None else 1 - steps / (ahead + 1),
            summary=summary(outlook),
            signals=(
                Evidence(quantity, outlook.measured, outlook.limit.value, outlook.series.unit),
            ),
            model_version=version,
            details=outlook.details(),
        )
        if not self.episode.is_open:
            # Swapping versions can end one episode and begin another at one step: the ids differ.
            marks.opened = step if marks.opened is None else max(step, marks.opened + 1)
        return self.episode.report(finding, now, now, marks.opened)


def _rows_since(series: Series, step: int | None) -> float:
    return float("inf") if step is None else int((series.steps > step).sum())


def _turning_points(changes: list[Alarm]) -> list[Alarm]:
    """Each opening, change of severity and resolution, and the last change of all."""
    stages = [(alarm.id, alarm.severity, alarm.state) for alarm in changes]
    return [
        alarm
        for at, alarm in enumerate(changes)
        if at in (0, len(changes) - 1) or stages[at] != stages[at - 1]
    ]
