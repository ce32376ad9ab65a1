"""One train's forecasters: one for each model slot that is being served."""

from typing import Any

from wheeltap.domain.alarms import Alarm
from wheeltap.domain.forecasts import ModelKind
from wheeltap.domain.packing import State
from wheeltap.domain.records import Record
from wheeltap.domain.results import Results
from wheeltap.domain.times import SECOND, Micros
from wheeltap.methods.forecaster import Forecaster, Recent
from wheeltap.methods.table import METHODS
from wheeltap.methods.versions import ModelVersion

_WITHDRAWN_AFTER = 2 * SECOND
"""Nodes learn of a promotion a moment apart, so one record without a slot proves nothing."""


class ForecasterSet:
    def __init__(self, train_id: str, state: State | None = None) -> None:
        self._train_id = train_id
        saved = state["forecasters"] if state else []
        self._forecasters = {slot: self._create(slot, own) for slot, own in saved}
        self._unserved_since: dict[str, Micros] = dict(state["unserved"]) if state else {}

    def active_slots(self) -> list[str]:
        return [slot for slot, forecaster in self._forecasters.items() if forecaster.version]

    def open_alarms(self) -> list[Alarm]:
        return [each.episode.alarm for each in self._forecasters.values() if each.episode.alarm]

    def withdraw_unserved(self, record: Record, at: Micros) -> list[Alarm]:
        self._unserved_since = {
            slot: self._unserved_since.get(slot, record.received_at)
            for slot in self.active_slots()
            if slot not in record.models
        }
        return [
            alarm
            for slot, since in self._unserved_since.items()
            if record.received_at - since >= _WITHDRAWN_AFTER
            for alarm in self._forecasters[slot].withdraw(at)
        ]

    def update(self, version: ModelVersion, recent: Recent) -> Results:
        if version.slot not in self._forecasters:
            on_events = METHODS[version.kind].source == "events"
            if not (len(recent.events) if on_events else version.target in recent.series):
                return Results()
            self._forecasters[version.slot] = self._create(version.slot)
        return self._forecasters[version.slot].update(version.model, version.id, recent)

    def to_state(self) -> State:
        return {
            "forecasters": [(slot, each.to_state()) for slot, each in self._forecasters.items()],
            "unserved": list(self._unserved_since.items()),
        }

    def _create(self, slot: str, state: State | None = None) -> Forecaster[Any]:
        kind, target = slot.split(":", 1)
        forecaster = METHODS[ModelKind(kind)].forecaster_type
        return (
            forecaster.from_state(state, self._train_id, target)
            if state
            else forecaster(self._train_id, target)
        )
