"""Keeps a unit's remaining life up to date, and raises `end_of_life`."""

from typing import Any

import numpy as np

from wheeltap.domain.alarms import Alarm, AlarmKind, Evidence, Severity, json_safe
from wheeltap.domain.batches import Series
from wheeltap.domain.episodes import Finding
from wheeltap.domain.forecasts import Forecast, ModelKind
from wheeltap.domain.packing import State
from wheeltap.domain.results import Results
from wheeltap.domain.times import Micros
from wheeltap.methods.forecaster import Forecaster, Recent
from wheeltap.methods.life.alarm_rule import AlarmRule, up_to
from wheeltap.methods.life.model import LifeModel, LifeOutlook, failures_of
from wheeltap.methods.life.wording import summary
from wheeltap.models.evipro import Prognosis

_POINTS = 40
_SIGNALS = 5
_CASES = 12
_ALARM_DETAILS = ("rul", "low", "high", "state", "cases", "step_seconds")


class LifeForecaster(Forecaster[LifeModel]):
    alarm_kind = AlarmKind.END_OF_LIFE

    _last_step: int | None = None
    _length: int = 0
    _due_at: int | None = None
    _opened_at_step: int | None = None
    _resolved_at_step: int | None = None

    def update(self, model: LifeModel, version: str, recent: Recent) -> Results:
        series = recent.series.get(self.target)
        fresh_from = recent.fresh_from.get(self.target)
        seen = (self._last_step, self._length, self.version)
        if not series or (fresh_from is None and seen == (series.steps[-1], len(series), version)):
            return Results()
        start = self._first_to_judge(series, fresh_from)
        # Until a third row agrees, a new part that counts from 1 looks like corrections.
        may_be_recount = (
            fresh_from in series.steps[:2].tolist() and series.steps[-1] == self._last_step
        )
        if self.version != version:
            self._due_at = None
        self._last_step = int(series.steps[-1])
        self._length = len(series)
        self.version = version
        now = self._last_step if series.timed else recent.received_at
        if not model.concerns(series):
            return Results(alarms=self._resolve(self._last_step, now))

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
        if may_be_recount:
            return Results(forecasts=[forecast])
        batch = _Batch(model, self.train_id, series, outlook, recent.received_at)
        return Results(alarms=self._update_alarm(batch, start), forecasts=[forecast])

    def _first_to_judge(self, series: Series, fresh_from: int | None) -> int:
        """The first new row. The past is not judged again for a new version or a late row."""
        if fresh_from is None:
            return len(series) - 1
        unseen = fresh_from if self._last_step is None else max(fresh_from, self._last_step + 1)
        return min(int(np.searchsorted(series.steps, unseen)), len(series) - 1)

    def _update_alarm(self, batch: "_Batch", start: int) -> list[Alarm]:
        series = batch.series
        alarms = []
        # A failure may be marked afterwards, on a row that has already been judged.
        for row in failures_of(series.take(slice(start))):
            if self._opened_at_step is not None and series.steps[row] >= self._opened_at_step:
                alarms += self._resolve(int(series.steps[row]), batch.time_of(row))

        rule = AlarmRule(batch.model, self.train_id, self._severity(), self._due_at)
        for row, severity in rule.changes(series, start):
            if severity is None:
                alarms += self._reword(batch, range(start, row))
                alarms += self._resolve(int(series.steps[row]), batch.time_of(row))
            # An id is made from the step, so a swap must not reopen at the step that resolved one.
            elif series.steps[row] != self._resolved_at_step:
                alarms += self._report(batch, row, severity)
        if self.sound_at is None and rule.sound_at is not None:
            self.sound_at = batch.time_of(int(series.steps.searchsorted(rule.sound_at)))
        self._due_at = rule.due_at if rule.severity is self._severity() else None
        return alarms + self._reword(batch, range(start, len(series)))

    def _severity(self) -> Severity | None:
        return self.episode.alarm.severity if self.episode.alarm else None

    def _reword(self, batch: "_Batch", rows: range) -> list[Alarm]:
        """An open alarm tells of the latest of these rows that has any evidence."""
        if severity := self._severity():
            for row in reversed(rows):
                if batch.outlook_at(row).shifts:
                    return self._report(batch, row, severity)
        return []

    def _report(self, batch: "_Batch", row: int, severity: Severity) -> list[Alarm]:
        outlook = batch.outlook_at(row)
        prognosis = outlook.prognosis
        shifts = outlook.shifts[:_SIGNALS]
        assert self.version
        finding = Finding(
            severity=severity,
            score=round(batch.model.notice / max(prognosis.rul, 1.0), 2) if prognosis else 1.0,
            summary=summary(outlook.row, prognosis),
            signals=tuple(Evidence(s.signal, s.now, s.new, s.unit) for s in shifts),
            model_version=self.version,
            details={key: outlook.row[key] for key in _ALARM_DETAILS if key in outlook.row},
        )
        step = int(batch.series.steps[row])
        if not self.episode.is_open:
            self._opened_at_step = step
        now = batch.time_of(row)
        return self.episode.report(finding, now, now, step)

    def _resolve(self, step: int, now: Micros) -> list[Alarm]:
        if self.episode.is_open:
            self._resolved_at_step = step
        return self.episode.resolve(now)

    def _restore(self, state: State) -> None:
        not_in_release_0_1 = {"due_at": None, "opened_at_step": state["last_step"]}
        super()._restore(not_in_release_0_1 | state)


class _Batch:
    """The series that one update goes through, and its outlook as of any row."""

    def __init__(
        self, model: LifeModel, unit_id: str, series: Series, last: LifeOutlook, received_at: Micros
    ) -> None:
        self.model = model
        self.series = series
        self._unit_id = unit_id
        self._received_at = received_at
        self._outlooks = {len(series) - 1: last}

    def outlook_at(self, row: int) -> LifeOutlook:
        if row not in self._outlooks:
            self._outlooks[row] = self.model.outlook(self._unit_id, up_to(self.series, row))
        return self._outlooks[row]

    def time_of(self, row: int) -> Micros:
        return int(self.series.steps[row]) if self.series.timed else self._received_at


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
