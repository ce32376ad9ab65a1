"""Fills a data directory with a warmed-up fleet and old alarms, without days of traffic."""

from collections.abc import Sequence
from dataclasses import replace

import sqlalchemy as sa

from tests.support.stored import alarm
from wheeltap import clock
from wheeltap.domain.packing import pack
from wheeltap.monitor.train import TrainMonitor
from wheeltap.store import Store, tables
from wheeltap.store.alarms import reserve_changes
from wheeltap.store.trains import status_columns


def add_trains(store: Store, monitor: TrainMonitor, train_ids: Sequence[str]) -> None:
    """They are listed, but belong to no partition, so the engine leaves them alone."""
    row = status_columns(monitor.status()) | {"partition": -1, "clock": monitor.clock}
    with store.database.writing() as connection:
        connection.execute(sa.insert(tables.trains), [row | {"id": id_} for id_ in train_ids])


def clone_trains(store: Store, monitor: TrainMonitor, train_ids: Sequence[str]) -> None:
    """Each gets a checkpoint of its own, so each is loaded into memory of its own."""
    row = status_columns(monitor.status()) | {"partition": 0, "clock": monitor.clock}
    checkpoint = {"position": -1, "state": pack(monitor.to_state())}
    for start in range(0, len(train_ids), 200):
        ids = train_ids[start : start + 200]
        with store.database.writing() as connection:
            connection.execute(sa.insert(tables.trains), [row | {"id": id_} for id_ in ids])
            saved = [checkpoint | {"train_id": id_} for id_ in ids]
            connection.execute(sa.insert(tables.checkpoints), saved)


def add_resolved_alarms(store: Store, train_ids: Sequence[str], count: int) -> None:
    model = alarm("", summary="Likely an air leak. " * 10)
    body = replace(model, ended_at=model.started_at).to_json()
    shared = {name: body[name] for name in ("kind", "severity", "state")}
    for _ in range(count // 10_000):
        with store.database.writing() as connection:
            rows = []
            for change in reserve_changes(connection, 10_000):
                names = {"id": f"{change:020x}", "train_id": train_ids[change % len(train_ids)]}
                own = {"change": change, "changed_at": clock.now(), "body": body | names}
                rows.append(shared | names | own)
            connection.execute(sa.insert(tables.alarms), rows)
