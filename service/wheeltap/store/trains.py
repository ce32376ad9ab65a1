"""What the engine has published about each train and unit, for any node to read."""

from collections.abc import Collection, Sequence
from typing import Any

import sqlalchemy as sa

from wheeltap.domain.alarms import Severity, json_safe
from wheeltap.domain.errors import NotFoundError
from wheeltap.domain.fleet import COMPRESSOR, Component, components_of
from wheeltap.domain.forecasts import slot_of
from wheeltap.domain.results import Results
from wheeltap.domain.times import optional_rfc3339, rfc3339
from wheeltap.store.alarms import IS_OPEN
from wheeltap.store.database import Repository, upsert
from wheeltap.store.tables import alarms, forecasts, trains

_COUNTS = ("readings", "events", "duplicates", "late")
_LISTED = ("id", "phase", "warmup", "score", "clock", "fault", "train_class")
_ADDED_SINCE_0_1: dict[str, Any] = {
    "corrections": 0,
    "removed": 0,
    "part": 1,
    "train_class": None,
    "labels": {},
}
_OPEN_BY_TRAIN = sa.select(
    alarms.c.train_id,
    sa.func.count().label("open_alarms"),
    sa.func.count().filter(alarms.c.severity == Severity.CRITICAL.value).label("critical_alarms"),
).group_by(alarms.c.train_id)


def status_columns(status: dict[str, Any]) -> dict[str, Any]:
    """A monitor's status, with the parts that lists sort and show in columns of their own."""
    is_unit = bool(status["measurements"] or status["removed"])
    return {name: status[name] for name in ("phase", "train_class", *_COUNTS)} | {
        "is_train": bool(status["readings"] or status["events"] or not is_unit),
        "is_unit": is_unit,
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

    def get(self, train_id: str) -> dict[str, Any]:
        query = sa.select(trains.c.status, trains.c.fault).where(trains.c.id == train_id)
        own = _OPEN_BY_TRAIN.where(
            alarms.c.train_id == train_id, alarms.c.state.concat("") == "open"
        )
        row = self._database.first(query)
        if row is None:
            raise NotFoundError(f"nothing has been received for {train_id!r}")
        opened = self._database.first(own)
        return (
            _ADDED_SINCE_0_1
            | dict(row.status)
            | {
                "id": train_id,
                "train_id": train_id,
                "status": row.status["phase"],
                "fault": row.fault,
                "open_alarms": opened.open_alarms if opened else 0,
                "critical_alarms": opened.critical_alarms if opened else 0,
            }
        )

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
    ) -> tuple[list[dict[str, Any]], int]:
        """A page of the fleet, and how many there are in all."""
        wanted: list[sa.ColumnElement[bool]] = [trains.c.is_unit if units else trains.c.is_train]
        if search:
            wanted.append(trains.c.id.icontains(search, autoescape=True))
        if classes is not None:
            wanted.append(trains.c.train_class.in_(list(classes)))
        opened = _OPEN_BY_TRAIN.where(IS_OPEN).subquery()
        open_alarms = sa.func.coalesce(opened.c.open_alarms, 0).label("open_alarms")
        critical = sa.func.coalesce(opened.c.critical_alarms, 0).label("critical_alarms")
        shown = [trains.c[name] for name in _LISTED]
        query = (
            sa.select(*shown, *(trains.c[name] for name in _COUNTS), open_alarms, critical)
            .outerjoin(opened, opened.c.train_id == trains.c.id)
            .where(*wanted)
            .order_by(
                critical.desc(), open_alarms.desc(), trains.c.score.desc().nulls_last(), trains.c.id
            )
        )
        rows = self._database.rows(query.offset(offset).limit(limit))
        (total,) = self._database.column(sa.select(sa.func.count(trains.c.id)).where(*wanted))
        return [_summary(row._asdict()) for row in rows], total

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


def _summary(row: dict[str, Any]) -> dict[str, Any]:
    return row | {
        "train_id": row["id"],
        "status": row["phase"],
        "clock": optional_rfc3339(row["clock"]),
        "warmup": {"progress": row["warmup"]},
    }
