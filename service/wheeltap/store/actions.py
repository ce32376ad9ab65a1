"""Who did what."""

import uuid
from typing import Any

import sqlalchemy as sa

from wheeltap import clock
from wheeltap.domain.times import rfc3339
from wheeltap.store import tables
from wheeltap.store.database import Repository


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


class Actions(Repository):
    def record(self, actor: str, action: str, train_id: str, note: str = "") -> None:
        with self._database.writing() as connection:
            record_action(connection, actor, action, train_id, train_id, note)

    def latest(self, train_id: str | None = None, limit: int = 200) -> list[dict[str, Any]]:
        query = sa.select(tables.actions).order_by(tables.actions.c.at.desc()).limit(limit)
        if train_id is not None:
            query = query.where(tables.actions.c.train_id == train_id)
        return [row._asdict() | {"at": rfc3339(row.at)} for row in self._database.rows(query)]
