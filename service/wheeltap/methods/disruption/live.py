"""Keeps one train's disruption forecast fresh, and its `disruption_risk` alarm."""

from typing import Annotated

import numpy as np

from wheeltap.domain.alarms import Alarm, AlarmKind
from wheeltap.domain.arrays import Floats, Ints
from wheeltap.domain.forecasts import Forecast, ModelKind
from wheeltap.domain.packing import State
from wheeltap.domain.results import Results
from wheeltap.domain.state import StoredAs
from wheeltap.domain.times import Micros
from wheeltap.methods.disruption.model import CALM_TO_RESOLVE, DisruptionModel, chance_in, week_rows
from wheeltap.methods.event_logs import respelled_codes, respelling_note
from wheeltap.methods.forecaster import Forecaster, Recent
from wheeltap.models.esn_crbm import HORIZON, MEMORY, SLOT, Occurrences

BACKLOG = 2 * HORIZON
"""Of the slots that one record closes, this many of the latest are judged for alarms."""


class DisruptionForecaster(Forecaster[DisruptionModel]):
    """Remembers the disrupted slots itself, since it needs more of the past than `Recent` has."""

    alarm_kind = AlarmKind.DISRUPTION_RISK

    _origin: Micros | None = None
    _since: Micros | None = None
    _risky_at: Annotated[Micros, StoredAs("uneasy_at")] = 0
    _slots: Ints = np.empty(0, np.int64)
    _events_seen = (0, 0)

    def update(self, model: DisruptionModel, version: str, recent: Recent) -> Results:
        results = Results(self._start_again(recent.clock or 0) if recent.redated else [])
        revised = self._remember(recent) or bool(respelled_codes(recent.arrived, [self.target]))
        swapped = version != self.version
        self.version = version
        if self._since is None or recent.clock is None:
            return Results(forecasts=[self._no_forecast(version, recent)] if swapped else [])
        origin = recent.clock // SLOT * SLOT
        if origin == self._origin and not swapped and not revised:
            return Results()

        train = Occurrences(self._slots * SLOT, self._since)
        # The first version does not go back to raise alarms about the data it was fitted on.
        unjudged = model.fitted_until if self._origin is None else self._origin + SLOT
        first = min(max(unjudged, origin - (BACKLOG - 1) * SLOT), origin)
        if first > unjudged:  # Nothing says that the risk lasted through the slots passed over.
            results.alarms += self.episode.resolve(self._risky_at + SLOT)
        for at in range(first, origin + 1, SLOT):
            week = model.week(train, at)
            if at - train.since >= HORIZON * SLOT:
                is_late = at == self._origin and not swapped
                results.alarms += self._alarms(model, version, train, at, week, is_late)
        doubt = model.doubt(train, recent.events.times, origin)
        if respelled := respelled_codes(recent.events, [self.target]):
            doubt = respelling_note(respelled)
        results.forecasts.append(self._forecast(model, version, origin, week, doubt))
        self._origin = origin
        self._slots = self._slots[self._slots >= origin // SLOT - MEMORY]
        return results

    def to_state(self) -> State:
        return super().to_state() | {"slots": self._slots.astype(np.int32)}

    def _restore(self, state: State) -> None:
        super()._restore(state | {"slots": state["slots"].astype(np.int64)})

    def _start_again(self, clock: Micros) -> list[Alarm]:
        """Forget what rested on the dates of the first and last events."""
        self._since = None
        if self._origin is None or self._origin <= clock:
            return []
        self._origin = None
        self._risky_at = min(self._risky_at, clock // SLOT * SLOT)
        return self._undo_after(clock)

    def _remember(self, recent: Recent) -> bool:
        """Take in new events, and say whether they came late for the present forecast."""
        events = recent.events
        fingerprint = (len(events), int(events.times.sum()))
        if fingerprint == self._events_seen and not len(recent.arrived):
            return False
        self._events_seen = fingerprint
        since = int(events.times[0])
        watched_longer = self._since is None or since < self._since
        if watched_longer:
            self._since = since
        slots = np.setdiff1d(events.times_of(self.target) // SLOT, self._slots)
        if self._origin is not None:
            slots = slots[slots >= self._origin // SLOT - MEMORY]
        self._slots = np.union1d(self._slots, slots)
        return watched_longer or self._origin is None or bool((slots * SLOT < self._origin).any())

    def _alarms(
        self,
        model: DisruptionModel,
        version: str,
        train: Occurrences,
        at: Micros,
        week: Floats,
        is_late: bool,
    ) -> list[Alarm]:
        if not model.rule.is_calm(week):
            self._risky_at = at
        if at - self._risky_at >= CALM_TO_RESOLVE:
            return self.episode.resolve(self._risky_at + SLOT)
        finding = model.finding(train, at, week, version)
        if finding is None:
            return []
        if "late" in self.episode.alarm.details if self.episode.alarm else is_late:
            finding.details["late"] = True
        return self.episode.report(finding, started_at=at, raised_at=at)

    def _forecast(
        self, model: DisruptionModel, version: str, at: Micros, week: Floats, doubt: str | None
    ) -> Forecast:
        peak = float(week.max())
        slot = at + SLOT * int(week.argmax())
        highest = f"The week's highest chance of {self.target} is {chance_in(peak, slot)}."
        details = {
            "expected_slots": round(float(week.sum()), 3),
            "alarm_at": model.rule.alarm_at,
            "doubtful": doubt is not None,
        }
        rows = week_rows(self.train_id, at, week)
        return Forecast(
            ModelKind.DISRUPTION, self.target, version, at, doubt or highest, rows, peak, details
        )

    def _no_forecast(self, version: str, recent: Recent) -> Forecast:
        as_of = recent.received_at if recent.clock is None else recent.clock
        since = "" if self.repaired_after is None else " since its repair"
        summary = f"The train has sent no events{since}, so there is nothing to forecast from."
        return Forecast(ModelKind.DISRUPTION, self.target, version, as_of, summary, [])
