"""Keeps a unit's remaining life up to date, and raises `end_of_life`."""

from typing import Any

from wheeltap.domain.alarms import Alarm, AlarmKind, Evidence, Severity, json_safe
from wheeltap.domain.batches import Series
from wheeltap.domain.episodes import Finding
from wheeltap.domain.forecasts import Forecast, ModelKind
from wheeltap.domain.results import Results
from wheeltap.domain.times import Micros
from wheeltap.methods.forecaster import Forecaster, Recent
from wheeltap.methods.life.model import LifeModel, LifeOutlook
from wheeltap.methods.life.wording import summary
from wheeltap.models.evipro import Prognosis

_CRITICAL = 1 / 3
"""The share of the notice at which the alarm turns critical."""
_CLEAR = 1.5
"""The alarm resolves once even the interval's low end is this many notices away."""
_POINTS = 40
_SIGNALS = 5
_CASES = 12


class LifeForecaster(Forecaster[LifeModel]):
    alarm_kind = AlarmKind.END_OF_LIFE

    _last_step: int | None = None
    _length: int = 0
    _resolved_at_step: int | None = None

    def update(self, model: LifeModel, version: str, recent: Recent) -> Results:
        series = recent.series.get(self.target)
        seen = (self._last_step, self._length, self.version)
        if not series or seen == (series.steps[-1], len(series), version):
            return Results()
        self._last_step = int(series.steps[-1])
        self._length = len(series)
        self.version = version
        now = self._last_step if series.timed else recent.received_at
        if not model.concerns(series):
            return Results(alarms=self._resolve(now))

        outlook = model.outlook(self.train_id, series)
        forecast = Forecast(
            kind=ModelKind.LIFE,
            target=self.target,
            model_version=version,
            as_of=now,
            summary=summary(outlook.row, outlook.prognosis),
            rows=[] if outlook.row["rul"] is None else [outlook.row],
            headline=outlook.row["rul"],
            details=_details(outlook.prognosis) if outlook.prognosis else {},
        )
        alarms = self._update_alarm(outlook, model.notice, forecast, series)
        return Results(alarms=alarms, forecasts=[forecast])

    def _update_alarm(
        self, outlook: LifeOutlook, notice: float, forecast: Forecast, series: Series
    ) -> list[Alarm]:
        prognosis = outlook.prognosis
        now = forecast.as_of
        if outlook.failed or (prognosis and prognosis.low > _CLEAR * notice):
            return self._resolve(now)
        if prognosis is None:
            # An open alarm stays open while no estimate can be made.
            return []
        # An id is made from the step, so a swap must not reopen at the step that resolved one.
        due = prognosis.rul <= notice and self._last_step != self._resolved_at_step
        if not (due or self.episode.is_open):
            return []
        before = self.episode.alarm
        critical = prognosis.rul <= _CRITICAL * notice or (
            before is not None and before.severity is Severity.CRITICAL
        )
        finding = Finding(
            severity=Severity.CRITICAL if critical else Severity.WARNING,
            score=round(notice / max(prognosis.rul, 1.0), 2),
            summary=forecast.summary,
            signals=tuple(Evidence(s.signal, s.now, s.new) for s in prognosis.shifts[:_SIGNALS]),
            model_version=forecast.model_version,
            details={key: outlook.row[key] for key in ("rul", "low", "high", "state", "cases")},
        )
        return self.episode.report(finding, now, now, None if series.timed else self._last_step)

    def _resolve(self, now: Micros) -> list[Alarm]:
        if self.episode.is_open:
            self._resolved_at_step = self._last_step
        return self.episode.resolve(now)


def _details(prognosis: Prognosis) -> dict[str, Any]:
    thinned = slice(None, None, len(prognosis.ahead) // _POINTS + 1)
    leading = [shift.signal for shift in prognosis.shifts[:_SIGNALS]]
    details = {
        "cases": [case.to_state() for case in prognosis.cases[:_CASES]],
        "ahead": prognosis.ahead[thinned],
        "signals": {name: prognosis.signals[name][thinned] for name in leading},
        "states": {name: chances[thinned].round(3) for name, chances in prognosis.states.items()},
        "faulty_in": prognosis.faulty_in,
    }
    return dict(json_safe(details))
