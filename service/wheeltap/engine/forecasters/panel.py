"""One train's forecasters: one for each model slot that is being served."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

from wheeltap.domain.alarms import Alarm
from wheeltap.domain.packing import State
from wheeltap.domain.results import Results
from wheeltap.domain.times import Micros
from wheeltap.engine.forecasters.base import Forecaster, Recent
from wheeltap.methods.catalog import method_for
from wheeltap.methods.versions import ModelVersion


class Panel:
    def __init__(self, train_id: str, state: list[tuple[str, State]] | None = None) -> None:
        self._train_id = train_id
        self._forecasters = {slot: self._create(slot, saved) for slot, saved in state or []}

    def __len__(self) -> int:
        return len(self._forecasters)

    def retire_unserved(self, serving: Mapping[str, str], at: Micros) -> list[Alarm]:
        """A withdrawn model cannot close its own alarms."""
        unserved = [slot for slot in self._forecasters if slot not in serving]
        return [
            alarm for slot in unserved for alarm in self._forecasters.pop(slot).episode.resolve(at)
        ]

    def update(self, version: ModelVersion, recent: Recent) -> Results:
        if version.slot not in self._forecasters:
            on_events = method_for(version.kind).source == "events"
            if not (len(recent.events) if on_events else version.target in recent.series):
                return Results()
            self._forecasters[version.slot] = self._create(version.slot)
        return self._forecasters[version.slot].update(version.model, version.id, recent)

    def to_state(self) -> list[tuple[str, State]]:
        return [(slot, forecaster.to_state()) for slot, forecaster in self._forecasters.items()]

    def _create(self, slot: str, state: State | None = None) -> Forecaster[Any]:
        kind, target = slot.split(":", 1)
        module = import_module(f"wheeltap.engine.forecasters.{kind}")
        forecaster: Forecaster[Any] = getattr(module, f"{kind.title()}Forecaster")(
            self._train_id, target, state
        )
        return forecaster
