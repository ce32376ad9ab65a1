"""Who did what."""

import uuid
from typing import Any

import sqlalchemy as sa

from wheeltap import clock
from wheeltap.domain.times import rfc3339
from wheeltap.store import tables
from wheeltap.store.database import Database


def record_action(
    connection: sa.Connection,
    actor: str,
    action: str,
    subject: str,
    train_id: str | None = None,
    note: str = "",
) -> None:
    connection.execute(
        sa.insert(tables.actions).values(
            id=uuid.uuid4().hex,
            at=clock.now(),
            actor=actor,
            action=action,
            subject=subject,
            train_id=train_id,
            note=note,
        )
    )


class Actions:
    def __init__(self, database: Database) -> None:
        self._database = database

    def record(self, actor: str, action: str, train_id: str, note: str = "") -> None:
        with self._database.writing() as connection:
            record_action(connection, actor, action, train_id, train_id, note)

    def latest(self, train_id: str | None = None, limit: int = 200) -> list[dict[str, Any]]:
        query = sa.select(tables.actions).order_by(tables.actions.c.at.desc()).limit(limit)
        if train_id is not None:
            query = query.where(tables.actions.c.train_id == train_id)
        with self._database.reading() as connection:
            return [row._asdict() | {"at": rfc3339(row.at)} for row in connection.execute(query)]
