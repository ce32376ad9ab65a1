"""One train's forecasters, one for each model slot that concerns it."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from wheeltap.domain.alarms import Alarm
from wheeltap.domain.batches import MEASUREMENTS, Series
from wheeltap.domain.forecasts import Forecast, ModelKind, series_of
from wheeltap.domain.packing import State
from wheeltap.domain.records import Record
from wheeltap.domain.results import Results
from wheeltap.domain.state import Stateful
from wheeltap.domain.times import SECOND, Micros
from wheeltap.methods.forecaster import Forecaster, Recent
from wheeltap.monitor.repair_check import code_of

if TYPE_CHECKING:
    from wheeltap.methods.versions import ModelVersion

_WITHDRAWN_AFTER = 2 * SECOND
"""Nodes learn of a promotion a moment apart, so one record without a slot proves nothing."""
_REVISED = "revised"
"""Stands for a version until the next update, and equals none."""


class ForecasterSet(Stateful):
    def __init__(self, train_id: str) -> None:
        self._train_id = train_id
        self._forecasters: dict[str, Forecaster[Any]] = {}
        self._unserved_since: dict[str, Micros] = {}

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

    def start_over(self, at: Micros) -> list[Alarm]:
        """The unit has a new part, so the old part's alarms resolve and its past is forgotten."""
        resolved = []
        for slot, forecaster in self._on_measurements().items():
            resolved += forecaster.withdraw(at)
            self._forecasters[slot] = forecaster.successor()
        return resolved

    def slot_of(self, alarm: Alarm) -> str | None:
        """That of the forecaster which holds the alarm, or which alone can have raised it."""
        alike = {
            slot: each.episode.alarm
            for slot, each in self._forecasters.items()
            if each.alarm_kind is alarm.kind and code_of(alarm) in (None, each.target)
        }
        slots = [slot for slot, held in alike.items() if held and held.id == alarm.id] or [*alike]
        return slots[0] if len(slots) == 1 else None

    def repair(self, slot: str, at: Micros, series: Mapping[str, Series]) -> Results:
        """Forecast anew from what comes after the repair, since the past is the faulty part's."""
        old = self._forecasters[slot]
        results = Results()
        if old.version:
            kind = ModelKind(slot.split(":", 1)[0])
            summary = "No forecast yet from what has come since the repair."
            results.forecasts.append(Forecast(kind, old.target, old.version, at, summary, rows=[]))
        results.alarms += old.withdraw(at)
        new = self._forecasters[slot] = old.successor()
        new.episode.repair(at)
        rows = series.get(series_of(old.target))
        new.repaired_after = int(rows.steps[-1]) if rows and not rows.timed else at
        return results

    def sound_at(self, slot: str) -> Micros | None:
        return self._forecasters[slot].sound_at

    def revise(self) -> None:
        """A measurement was corrected or removed, so each forecast is made anew, as on a swap."""
        for forecaster in self._on_measurements().values():
            if forecaster.version:
                forecaster.version = _REVISED

    def _on_measurements(self) -> dict[str, Forecaster[Any]]:
        return {
            slot: each
            for slot, each in self._forecasters.items()
            if series_of(each.target) == MEASUREMENTS
        }

    def update(
        self, version: "ModelVersion", serving: Sequence["ModelVersion"], recent: Recent
    ) -> Results:
        """Run one of the `serving` versions, unless it is for other units."""
        of_its_kind = {each.slot: each.model for each in serving if each.kind == version.kind}
        if version.slot not in version.method.serving(of_its_kind, self._train_id, recent.series):
            return self._stand_down(version, recent)
        if version.slot not in self._forecasters:
            on_events = version.method.source == "events"
            if not (
                len(recent.events) if on_events else series_of(version.target) in recent.series
            ):
                return Results()
            forecaster = version.method.forecaster_type(self._train_id, version.target)
            self._forecasters[version.slot] = forecaster
        forecaster = self._forecasters[version.slot]
        if forecaster.repaired_after is not None:
            recent = recent.after(forecaster.repaired_after)
        return forecaster.update(version.model, version.id, recent)

    def _stand_down(self, version: "ModelVersion", recent: Recent) -> Results:
        """Resolve the slot's alarm and blank its forecast, if it has served this unit so far."""
        forecaster = self._forecasters.get(version.slot)
        if forecaster is None or not forecaster.version:
            return Results()
        alone = version.method.serving({version.slot: version.model}, self._train_id, recent.series)
        has_served = bool(alone) or forecaster.version != version.id
        at = recent.received_at
        summary = "No forecast: this model is no longer the one for this unit."
        blank = Forecast(version.kind, version.target, version.id, at, summary, rows=[])
        return Results(forecaster.withdraw(at), forecasts=[blank] if has_served else [])

    def to_state(self) -> State:
        return {
            "forecasters": [(slot, each.to_state()) for slot, each in self._forecasters.items()],
            "unserved": list(self._unserved_since.items()),
        }

    def _restore(self, state: State) -> None:
        # Imported here, so that a replay does not wait for the fitted methods' libraries.
        from wheeltap.methods.table import METHODS

        for slot, saved in state["forecasters"]:
            kind, target = slot.split(":", 1)
            forecaster_type = METHODS[ModelKind(kind)].forecaster_type
            self._forecasters[slot] = forecaster_type.from_state(saved, self._train_id, target)
        self._unserved_since = dict(state["unserved"])
