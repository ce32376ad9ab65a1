"""What the engine has published about each train and unit, for any node to read."""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from wheeltap.domain.alarms import json_safe
from wheeltap.domain.errors import NotFoundError
from wheeltap.domain.fleet import COMPRESSOR, Component, components_of
from wheeltap.domain.forecasts import ModelKind, slot_of
from wheeltap.domain.results import Results
from wheeltap.domain.times import optional_rfc3339, rfc3339
from wheeltap.store.alarms import AlarmFilter, Alarms
from wheeltap.store.database import Repository, upsert
from wheeltap.store.tables import forecasts, trains
from wheeltap.triage.condition import Condition, TrainHealth
from wheeltap.triage.worklist import count_by_urgency

_COUNTS = ("readings", "events", "duplicates", "late")
_LISTED = ("id", "phase", "warmup", "score", "clock", "fault", "train_class")
_SOUND = TrainHealth((), failed=False, monitor_fault=False)
_ADDED_SINCE_0_1: dict[str, Any] = {
    "corrections": 0,
    "removed": 0,
    "part": 1,
    "train_class": None,
    "labels": {},
}


@dataclass(frozen=True, slots=True)
class FleetPage:
    items: list[dict[str, Any]]
    total: int
    counts: dict[str, Any]
    """Of trains, over all pages."""


def status_columns(status: dict[str, Any]) -> dict[str, Any]:
    """A monitor's status, with the parts that lists sort and show in columns of their own."""
    is_unit = bool(status["measurements"] or status["removed"])
    return {name: status[name] for name in ("phase", "train_class", *_COUNTS)} | {
        "is_train": bool(status["readings"] or status["events"] or not is_unit),
        "is_unit": is_unit,
        "failed": status["failed"],
        "warmup": status["warmup"]["progress"],
        "score": json_safe(status["score"]),
        "workloads": {
            part["name"]: part["daily"]
            for part in status["components"]
            if part["kind"] == COMPRESSOR
        },
        "status": status,
    }


def publish_forecasts(connection: sa.Connection, results: dict[str, Results]) -> None:
    latest = {
        (train_id, slot_of(forecast.kind, forecast.target)): forecast
        for train_id, new in results.items()
        for forecast in new.forecasts
    }
    rows = [
        {
            "train_id": train_id,
            "slot": slot,
            "headline": json_safe(forecast.headline),
            "body": json_safe(forecast.to_state()) | {"as_of": rfc3339(forecast.as_of)},
        }
        for (train_id, slot), forecast in latest.items()
    ]
    upsert(connection, forecasts, rows)


class Trains(Repository):
    def ids(self) -> set[str]:
        return set(self._database.column(sa.select(trains.c.id)))

    def has(self, train_id: str) -> bool:
        return bool(self._database.column(sa.select(trains.c.id).where(trains.c.id == train_id)))

    def get(self, train_id: str, serving: Collection[str] = ()) -> dict[str, Any]:
        """`serving` are the slots whose forecasts count, here and in `worst_first`."""
        query = sa.select(*trains.c["status", "fault", "failed"]).where(trains.c.id == train_id)
        row = self._database.first(query)
        if row is None:
            raise NotFoundError(f"nothing has been received for {train_id!r}")
        alarms = Alarms(self._database).standing(AlarmFilter(train_id=train_id))
        failed = bool(row.failed or self._at_end_of_life(serving, train_id))
        health = TrainHealth(alarms, failed=failed, monitor_fault=bool(row.fault))
        own = {"id": train_id, "train_id": train_id, "status": row.status["phase"]}
        return _ADDED_SINCE_0_1 | dict(row.status) | own | {"fault": row.fault} | health.to_json()

    def component(self, train_id: str, name: str | None) -> dict[str, Any]:
        """The status of one of a train's components; by default the first."""
        status = self.get(train_id)
        # A train that has not been heard since release 0.1.0 has its only one unlisted.
        unlisted = components_of("", tuple(status["signals"])) or [Component()]
        parts: list[dict[str, Any]] = status.get("components") or [
            each.to_state() for each in unlisted
        ]
        for part in parts:
            if name in (None, part["name"]):
                return part
        known = ", ".join(part["name"] for part in parts)
        raise NotFoundError(f"{train_id!r} has no component {name!r}; it has {known}")

    def worst_first(
        self,
        search: str = "",
        offset: int = 0,
        limit: int = 1000,
        *,
        units: bool = False,
        classes: Collection[str] | None = None,
        serving: Collection[str] = (),
    ) -> FleetPage:
        """A page of the fleet, in the work list's order. Those with no alarm follow, by score."""
        wanted: list[sa.ColumnElement[bool]] = [trains.c.is_unit if units else trains.c.is_train]
        if search:
            wanted.append(trains.c.id.icontains(search, autoescape=True))
        if classes is not None:
            wanted.append(trains.c.train_class.in_(list(classes)))
        notable = self._notable(wanted, serving)
        by_score = (trains.c.score.desc().nulls_last(), trains.c.id)
        ids = self._database.column(sa.select(trains.c.id).where(*wanted).order_by(*by_score))
        # Only those with something to tell are sorted here. The database has sorted the rest.
        first = sorted((id_ for id_ in ids if id_ in notable), key=lambda id_: notable[id_].place)
        shown = [*first, *(id_ for id_ in ids if id_ not in notable)][offset : offset + limit]
        query = sa.select(*trains.c[*_LISTED, *_COUNTS]).where(trains.c.id.in_(shown))
        rows = {row.id: row._asdict() for row in self._database.rows(query)}
        items = [_summary(rows[id_], notable.get(id_, _SOUND)) for id_ in shown if id_ in rows]
        phases = sa.select(trains.c.phase, sa.func.count()).where(*wanted).group_by(trains.c.phase)
        counts = _counts([notable[id_] for id_ in first], len(ids))
        return FleetPage(items, len(ids), counts | {"status": dict(self._database.rows(phases))})

    def workloads(
        self, classes: Collection[str] | None = None
    ) -> Sequence[tuple[str, str | None, dict[str, Any]]]:
        """Id, class and each compressor's daily figures, of the trains of these classes or all."""
        query = sa.select(trains.c.id, trains.c.train_class, trains.c.workloads)
        if classes is not None:
            query = query.where(trains.c.train_class.in_(list(classes)))
        return self._database.rows(query.where(trains.c.workloads.is_not(None)))

    def forecasts(self, train_id: str, slots: Collection[str]) -> list[dict[str, Any]]:
        query = sa.select(forecasts.c.body).where(
            forecasts.c.train_id == train_id, forecasts.c.slot.in_(list(slots))
        )
        return self._database.column(query.order_by(forecasts.c.slot))

    def scores(self, partitions: Collection[int]) -> Sequence[tuple[str, str, float | None]]:
        """Id, phase and score of each train in these partitions."""
        query = sa.select(trains.c.id, trains.c.phase, trains.c.score).where(
            trains.c.is_train, trains.c.partition.in_(list(partitions))
        )
        return self._database.rows(query)

    def headlines(
        self, partitions: Collection[int], slot: str, limit: int, *, lowest: bool
    ) -> Sequence[tuple[str, float]]:
        """The most worrying forecasts of one slot in these partitions."""
        headline = forecasts.c.headline
        query = (
            sa.select(forecasts.c.train_id, headline)
            .join(trains, trains.c.id == forecasts.c.train_id)
            .where(forecasts.c.slot == slot, headline.is_not(None))
            .where(trains.c.partition.in_(list(partitions)))
            .order_by(headline.asc() if lowest else headline.desc())
        )
        return self._database.rows(query.limit(limit))

    def _notable(
        self, wanted: Sequence[sa.ColumnElement[bool]], serving: Collection[str]
    ) -> dict[str, TrainHealth]:
        """Those that have an alarm or a monitor fault, or have failed."""
        alarms = defaultdict(list)
        for alarm in Alarms(self._database).standing(AlarmFilter(), *wanted):
            alarms[alarm["train_id"]].append(alarm)
        query = sa.select(*trains.c["id", "failed", "fault"])
        marked = self._database.rows(query.where(trains.c.failed | (trains.c.fault != ""), *wanted))
        failed = self._at_end_of_life(serving) | {row.id for row in marked if row.failed}
        faulty = {row.id for row in marked if row.fault}
        return {
            id_: TrainHealth(alarms[id_], failed=id_ in failed, monitor_fault=id_ in faulty)
            for id_ in {*alarms, *failed, *faulty}
        }

    def _at_end_of_life(self, serving: Collection[str], unit_id: str | None = None) -> set[str]:
        """Units that a life model knows to have failed: it gives 0 without making an estimate."""
        slots = [slot for slot in serving if slot.startswith(slot_of(ModelKind.LIFE, ""))]
        if not slots:
            return set()
        query = sa.select(forecasts.c.train_id, forecasts.c.body)
        query = query.where(forecasts.c.slot.in_(slots), forecasts.c.headline == 0)
        if unit_id is not None:
            query = query.where(forecasts.c.train_id == unit_id)
        return {id_ for id_, forecast in self._database.rows(query) if not forecast["details"]}


def _summary(row: dict[str, Any], health: TrainHealth) -> dict[str, Any]:
    return row | {
        **health.to_json(),
        "train_id": row["id"],
        "status": row["phase"],
        "clock": optional_rfc3339(row["clock"]),
        "warmup": {"progress": row["warmup"]},
    }


def _counts(notable: Sequence[TrainHealth], total: int) -> dict[str, Any]:
    conditions = Counter(health.condition for health in notable)
    conditions[Condition.NO_ALARM] += total - len(notable)
    return {
        "condition": {each.value: conditions[each] for each in Condition},
        "urgency": count_by_urgency(health.urgency for health in notable),
        "not_monitored": sum(health.not_monitored is not None for health in notable),
    }
