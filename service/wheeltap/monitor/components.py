"""Hands each of a train's values to its component."""

from dataclasses import replace
from typing import Any

import numpy as np

from wheeltap.domain.alarms import Alarm
from wheeltap.domain.batches import Readings
from wheeltap.domain.fleet import COMPRESSOR, OTHER, Component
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
from wheeltap.monitor.repair_check import is_about
from wheeltap.monitor.repairs import RepairChecks
from wheeltap.monitor.routing import routing_of, successor
from wheeltap.monitor.silence import SILENT
from wheeltap.monitor.translation import alarm_in_own_terms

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
    _restarted: dict[str, Micros]
    """By key, how far the components had got that an edit of the description has ended."""

    def __init__(
        self, train_id: str, config: MonitorConfig, visits: DepotVisits, repairs: RepairChecks
    ) -> None:
        self._train_id = train_id
        self._config = config
        self._visits = visits
        self._repairs = repairs
        self._by_key: dict[str, ComponentMonitor] = {}
        self._other_values = dict.fromkeys(_VALUE_COUNTS, 0)
        self._unjudged = UnjudgedAlarm(train_id, None)
        self._muted = []
        self._restarted = {}
        self._class = config.fleet.class_of(train_id)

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
            routes, ignored = routing_of(self._config.fleet, self._class, tag, tagged.signals)
            if ignored:
                self._other_values["excused"] += _count(tagged.with_signals(ignored))
            for route in routes:
                own, left_out = route.take(tagged)
                self._other_values["conflict"] += left_out
                monitor = self._by_key.get(route.component.key)
                if monitor := monitor or self._add(replace(route.component, tag=tag), own, results):
                    news, outcome = monitor.receive(own, now, history, route.copies)
                    results += news
                    outcomes.append(outcome)
            self._count_rows(len(tagged), outcomes)
        if self._unjudged.episode.is_open:
            results.alarms += self._unjudged.advance(self.newest or 0)
        return results

    def open_alarms(self) -> list[Alarm]:
        alarms = [self._unjudged.episode.alarm, *(a for c in self.all for a in c.open_alarms())]
        return [alarm for alarm in alarms if alarm and alarm.id not in self._muted]

    def behind(self, alarm: Alarm) -> list[ComponentMonitor]:
        """Those whose readings the alarm is about."""
        return [each for each in self.all if is_about(alarm, each.component)]

    def repair(self, alarm: Alarm, at: Micros) -> list[Alarm]:
        if alarm.component is None:
            return self._unjudged.episode.repair(at)
        return [change for each in self.behind(alarm) for change in each.repair(alarm, at)]

    def in_own_terms(self, alarm: Alarm) -> Alarm:
        """With the operator's names and units."""
        for monitor in self._by_key.values():
            if monitor.component.name == alarm.component:
                return alarm_in_own_terms(alarm, monitor.component)
        return alarm

    def unheard(self, parts: list[dict[str, Any]]) -> list[str]:
        """A note on the described signals that have not come, as when a name is misspelt."""
        if not self._class.components:
            return []
        heard = {
            signal["name"]
            for part in parts
            for signal in part["described"]
            if signal["name"] in part["signals"]
        }
        described = (signal.name for each in self._class.components for signal in each.signals)
        names = ", ".join(dict.fromkeys(name for name in described if name not in heard))
        return [f"Described, but not yet received: {names}."] if names else []

    def give_up_on(self, readings: Readings, why: str) -> list[Alarm]:
        self._other_values["unjudged"] += _count(readings)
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
        values = dict(self._other_values)
        for each, part in zip(self._by_key.values(), parts, strict=True):
            for name, count in each.for_the_train(part["values"]).items():
                values[name] += count
        return {key: first[key] for key in ("phase", "warmup", "drift", "normal_bands")} | {
            "score": max(scores, default=None),
            "signals": list(dict.fromkeys(name for part in parts for name in part["signals"])),
            "notes": [
                note if len(parts) == 1 else f"{part['name']}: {note}"
                for part in parts
                for note in part["notes"]
            ]
            + self.unheard(parts),
            "held": sum(each.held_rows for each in self._by_key.values()),
            "values": values,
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
        return {"monitors": monitors, "description": self._config.fleet.digest} | super().to_state()

    def _restore(self, state: State) -> None:
        super()._restore(state)
        is_edited = state["description"] != self._config.fleet.digest
        stored = {Component.from_state(described): saved for described, saved in state["monitors"]}
        heard = {part: saved["buffer"]["signals"] for part, saved in stored.items()}
        for old, saved in stored.items():
            component = old
            new = successor(old, heard, self._config.fleet, self._class) if is_edited else None
            if new and new.key not in self._by_key:
                component = replace(new, key=old.key, routed_as=new.key, tag=old.tag)
            monitor = self._new_monitor(self._named_apart(component))
            monitor._restore(saved)
            if is_edited and component is old:
                self._retire(monitor)
            else:
                self._by_key[component.route_key] = monitor

    def _retire(self, monitor: ComponentMonitor) -> None:
        """Its counts stay with the train. The engine resolves the alarms that no monitor holds."""
        for name, count in monitor.for_the_train(monitor.values()).items():
            self._other_values["unjudged" if name == "pending" else name] += count
        self._restarted[monitor.component.key] = monitor.newest or 0

    def _named_apart(self, component: Component) -> Component:
        if any(each.component.name == component.name for each in self.all):
            return replace(component, name=f"{component.name}/{component.kind or OTHER}")
        return component

    def _new_monitor(self, component: Component) -> ComponentMonitor:
        return ComponentMonitor(
            self._train_id, component, self._config, self._visits, self._repairs
        )

    def _add(self, component: Component, own: Readings, news: Results) -> ComponentMonitor | None:
        if np.isnan(own.values).all():
            return None
        if len(self._by_key) >= MOST_COMPONENTS:
            news.alarms += self.give_up_on(own, f"a train can have {MOST_COMPONENTS} components")
            return None
        while any(each.component.key == component.key for each in self.all):
            component = replace(component, key=f"{component.key}\t", routed_as=component.route_key)
        monitor = self._new_monitor(self._named_apart(component))
        monitor.learn_only_after(self._restarted.pop(component.key, 0))
        monitors = sorted(
            [*self.all, monitor],
            key=lambda each: (each.component.kind != COMPRESSOR, each.component.key),
        )
        self._by_key = {each.component.route_key: each for each in monitors}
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


def _count(readings: Readings) -> int:
    return int(np.count_nonzero(readings.values == readings.values))
