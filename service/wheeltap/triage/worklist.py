"""The work list, with one row for each train and fault, and what it says of each train."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from wheeltap.domain.description import FleetDescription
from wheeltap.triage import ServedAlarm
from wheeltap.triage.faults import by_fault
from wheeltap.triage.time_left import time_left
from wheeltap.triage.urgency import Rank, Urgency, rank_of
from wheeltap.triage.wording import advice_for, reason_for


@dataclass(frozen=True, slots=True)
class WorkItem:
    """One fault of one train."""

    rank: Rank
    alarms: Sequence[ServedAlarm]
    """The most urgent first, and snoozed ones last. The first speaks for them all."""

    @property
    def snoozed_until(self) -> str | None:
        """A fault is back on the list as soon as any of its alarms is."""
        ends = [alarm["snoozed_until"] for alarm in self.alarms]
        return min(ends) if all(ends) else None

    def to_json(self, fleet: FleetDescription) -> dict[str, Any]:
        leading = self.alarms[0]
        train_class = fleet.class_of(leading["train_id"])
        left = time_left(leading)
        return {
            "train_id": leading["train_id"],
            "is_unit": leading["is_unit"],
            "alarm_id": leading["id"],
            "alarm_ids": [alarm["id"] for alarm in self.alarms],
            "kind": leading["kind"],
            "fault": leading["details"].get("fault"),
            "component": leading["component"],
            "components": sorted({alarm["component"] for alarm in self.alarms} - {None}),
            "severity": leading["severity"],
            "urgency": self.rank.urgency,
            "reason": reason_for(leading, fleet),
            "advice": advice_for(leading, fleet),
            "started_at": min(alarm["started_at"] for alarm in self.alarms),
            "taken_by": self._first("acknowledged_by"),
            "note": self._first("note"),
            "time_left": left and left.to_json(),
            "after_repair": any("after_repair" in alarm["details"] for alarm in self.alarms),
            "snoozed_until": self.snoozed_until,
            "train_class": train_class.name,
            "labels": train_class.labels,
        }

    def _first(self, field: str) -> str | None:
        return next(filter(None, (alarm[field] for alarm in self.alarms)), None)


def work_items(alarms: Iterable[ServedAlarm], fleet: FleetDescription) -> list[WorkItem]:
    """The faults that these open alarms tell of, most urgent first. Snoozed ones are included."""
    ranks: dict[str, Rank] = {}
    by_train: defaultdict[str, list[ServedAlarm]] = defaultdict(list)
    for alarm in alarms:
        ranks[alarm["id"]] = rank_of(alarm)
        by_train[alarm["train_id"]].append(alarm)
    items = []
    for train_id, own in by_train.items():
        faults = [own]
        if len(own) > 1:
            own.sort(key=lambda alarm: (bool(alarm["snoozed_until"]), ranks[alarm["id"]]))
            faults = by_fault(own, fleet.class_of(train_id))
        items += [WorkItem(ranks[fault[0]["id"]], fault) for fault in faults]
    return sorted(items, key=lambda item: item.rank)


def count_by_urgency(urgencies: Iterable[Urgency | None]) -> dict[str, int]:
    given = list(urgencies)
    return {urgency.value: given.count(urgency) for urgency in Urgency}
