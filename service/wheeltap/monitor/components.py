"""Hands each of a train's values to its component."""

from dataclasses import replace
from typing import Any

import numpy as np

from wheeltap.domain.alarms import Alarm
from wheeltap.domain.batches import Readings
from wheeltap.domain.fleet import COMPRESSOR, OTHER, Component, components_of
from wheeltap.domain.history import HistoryReader
from wheeltap.domain.packing import State
from wheeltap.domain.results import Results
from wheeltap.domain.state import Stateful
from wheeltap.domain.times import MINUTE, Micros
from wheeltap.monitor.component import ComponentMonitor
from wheeltap.monitor.config import MonitorConfig
from wheeltap.monitor.delivery import UnjudgedAlarm
from wheeltap.monitor.depot_visits import DepotVisits
from wheeltap.monitor.merging import Arrival
from wheeltap.monitor.silence import SILENT

MOST_COMPONENTS = 64
_SAME_SILENCE = 30 * MINUTE
_MOST_SILENCES = 64
_VALUE_COUNTS = ("judged", "duplicate", "conflict", "excused", "unjudged", "pending")


class ComponentSet(Stateful):
    """A train's components. Each exists from its first value."""

    readings: int = 0
    duplicates: int = 0
    late: int = 0
    """These three count rows: those with a value in time, with only repeats, and the rest."""
    _other_values: dict[str, int]
    """The counts of values that belong to none of the present components."""
    _unjudged: UnjudgedAlarm
    _silences: tuple[tuple[str | None, Micros], ...] = ()
    """The component and the start of the latest `silent` alarms that were told."""
    _muted: list[str]
    """The ids of open ones that were not, because a train's components fall silent together."""

    def __init__(self, train_id: str, config: MonitorConfig, visits: DepotVisits) -> None:
        self._train_id = train_id
        self._config = config
        self._visits = visits
        self._by_key: dict[str, ComponentMonitor] = {}
        self._other_values = dict.fromkeys(_VALUE_COUNTS, 0)
        self._unjudged = UnjudgedAlarm(train_id, None)
        self._muted = []

    @property
    def all(self) -> list[ComponentMonitor]:
        """Compressors first. The very first speaks for the train where only one can."""
        return list(self._by_key.values())

    @property
    def newest(self) -> Micros | None:
        return max([0, *[each.newest or 0 for each in self._by_key.values()]]) or None

    def receive(self, readings: Readings, now: Micros, history: HistoryReader) -> Results:
        if len(readings) > 1 and (readings.times[1:] < readings.times[:-1]).any():
            readings = readings.take(np.argsort(readings.times, kind="stable"))
        results = Results()
        for tag, rows in readings.rows_by_component().items():
            tagged = readings if isinstance(rows, slice) else readings.take(rows)
            outcomes = []
            for component, signals in components_of(tag, tagged.signals).items():
                own = tagged.with_signals(signals)
                if monitor := self._by_key.get(component.key) or self._add(component, own, results):
                    news, outcome = monitor.receive(own, now, history)
                    results += news
                    outcomes.append(outcome)
            self._count_rows(len(tagged), outcomes)
        if self._unjudged.episode.is_open:
            results.alarms += self._unjudged.advance(self.newest or 0)
        return results

    def open_alarms(self) -> list[Alarm]:
        alarms = [self._unjudged.episode.alarm, *(a for c in self.all for a in c.open_alarms())]
        return [alarm for alarm in alarms if alarm and alarm.id not in self._muted]

    def give_up_on(self, readings: Readings, why: str) -> list[Alarm]:
        self._other_values["unjudged"] += int(np.count_nonzero(readings.values == readings.values))
        return self._unjudged.note(why, max(self.newest or 0, int(readings.times[-1])))

    def without_repeated_silences(self, changes: list[Alarm]) -> list[Alarm]:
        """One alarm tells of a silent train. A component that then stays silent gets its own."""
        told: list[Alarm] = []
        for alarm in changes:
            if alarm.details.get("fault") != SILENT:
                told.append(alarm)
            elif alarm.id in self._muted:
                if alarm.ended_at is not None:
                    self._muted.remove(alarm.id)
            elif alarm.ended_at is None and self._is_told_already(alarm):
                self._muted.append(alarm.id)
            else:
                silences = dict.fromkeys([*self._silences, (alarm.component, alarm.started_at)])
                self._silences = tuple(silences)[-_MOST_SILENCES:]
                told.append(alarm)
        for monitor in self.all if self._muted else ():
            lasting = monitor.live.silent_alarm
            if lasting and lasting.id in self._muted and self._has_moved_on(lasting):
                self._muted.remove(lasting.id)
                told.append(lasting)
        return told

    def status(self) -> dict[str, Any]:
        """The first component's, with what concerns the whole train."""
        parts = [each.status() for each in self._by_key.values()]
        first = parts[0] if parts else self._new_monitor(Component()).status()
        scores = [part["score"] for part in parts if part["score"] is not None]
        values = [self._other_values, *(part["values"] for part in parts)]
        return {key: first[key] for key in ("phase", "warmup", "drift", "normal_bands")} | {
            "score": max(scores, default=None),
            "signals": list(dict.fromkeys(name for part in parts for name in part["signals"])),
            "notes": [
                note if len(parts) == 1 else f"{part['name']}: {note}"
                for part in parts
                for note in part["notes"]
            ],
            "held": sum(each.held_rows for each in self._by_key.values()),
            "values": {name: sum(each[name] for each in values) for name in _VALUE_COUNTS},
            "components": parts,
        }

    def carry_counts(self, status: dict[str, Any]) -> None:
        """Go on counting from a published status, when the state behind it is lost."""
        self.readings = status["readings"]
        self.duplicates = status["duplicates"]
        self.late = status["late"]
        self._other_values |= status.get("values", {})
        self._other_values["unjudged"] += self._other_values["pending"]
        self._other_values["pending"] = 0

    def to_state(self) -> State:
        monitors = [[each.component.to_state(), each.to_state()] for each in self.all]
        return {"monitors": monitors} | super().to_state()

    def _restore(self, state: State) -> None:
        super()._restore(state)
        for described, saved in state["monitors"]:
            component = Component.from_state(described)
            self._by_key[component.key] = ComponentMonitor.from_state(
                saved, self._train_id, component, self._config, self._visits
            )

    def _new_monitor(self, component: Component) -> ComponentMonitor:
        return ComponentMonitor(self._train_id, component, self._config, self._visits)

    def _add(self, component: Component, own: Readings, news: Results) -> ComponentMonitor | None:
        if np.isnan(own.values).all():
            return None
        if len(self._by_key) >= MOST_COMPONENTS:
            news.alarms += self.give_up_on(own, f"a train can have {MOST_COMPONENTS} components")
            return None
        if any(each.component.name == component.name for each in self.all):
            component = replace(component, name=f"{component.name}/{component.kind or OTHER}")
        monitor = self._new_monitor(component)
        monitors = sorted(
            [*self.all, monitor],
            key=lambda each: (each.component.kind != COMPRESSOR, each.component.key),
        )
        self._by_key = {each.component.key: each for each in monitors}
        return monitor

    def _count_rows(self, rows: int, outcomes: list[Any]) -> None:
        if not outcomes or any(outcome is None for outcome in outcomes):
            self.readings += rows
            return
        totals = np.bincount(np.max(outcomes, axis=0), minlength=len(Arrival)).tolist()
        self.readings += totals[Arrival.IN_TIME] + totals[Arrival.ABSENT]
        self.duplicates += totals[Arrival.DUPLICATE] + totals[Arrival.CONFLICT]
        self.late += totals[Arrival.LATE]

    def _is_told_already(self, alarm: Alarm) -> bool:
        """Whether another component's alarm stands for a silence that began at this time."""
        return any(
            name != alarm.component and abs(started_at - alarm.started_at) <= _SAME_SILENCE
            for name, started_at in self._silences
        )

    def _has_moved_on(self, muted: Alarm) -> bool:
        """Whether the train has been heard for a while since this component should have been."""
        return (self.newest or 0) - muted.raised_at >= self._config.apu.silent_after
