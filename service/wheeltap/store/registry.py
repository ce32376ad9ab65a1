"""Immutable model versions, and which one serves each slot."""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

import sqlalchemy as sa

from wheeltap import clock
from wheeltap.domain.errors import ConflictError, DamagedDataError, NotFoundError
from wheeltap.domain.forecasts import ModelFile, slot_of
from wheeltap.domain.times import rfc3339
from wheeltap.store.actions import record_action
from wheeltap.store.database import Repository, insert_new
from wheeltap.store.tables import models, slots

_ROLLBACK_DEPTH = 10
_CARDS = sa.select(*(column for column in models.c if column.name != "packed"))

_Loaded = TypeVar("_Loaded", bound=ModelFile)
Decoder: TypeAlias = Callable[[bytes, str], _Loaded]
"""Checks and loads a file's bytes, given what to call them in an error."""


class Registry(Repository):
    def add(self, version: ModelFile, actor: str) -> dict[str, Any]:
        with self._database.writing() as connection:
            add_version(connection, version, actor)
        return self.describe(version.id)

    def load(self, model_id: str, decode: Decoder[_Loaded]) -> _Loaded:
        with self._database.reading() as connection:
            packed = connection.scalar(sa.select(models.c.packed).where(models.c.id == model_id))
        if packed is None:
            raise NotFoundError(f"there is no model {model_id!r}")
        version = decode(packed, f"model {model_id}")
        if version.id != model_id:
            raise DamagedDataError(f"model {model_id} is damaged: it holds {version.id}")
        return version

    def promoted(self) -> dict[str, list[str]]:
        """For each slot in use, the versions that a rollback passes through. The last serves."""
        return {slot: ids for slot, ids in self._database.rows(sa.select(slots)) if ids}

    def catalogue(self) -> list[dict[str, Any]]:
        """Newest first."""
        return self._described(_CARDS.order_by(models.c.created_at.desc()))

    def describe(self, model_id: str) -> dict[str, Any]:
        for card in self._described(_CARDS.where(models.c.id == model_id)):
            return card
        raise NotFoundError(f"there is no model {model_id!r}")

    def promote(self, model_id: str, actor: str, decode: Decoder[ModelFile]) -> dict[str, Any]:
        version = self.load(model_id, decode)
        with self._database.writing() as connection:
            promote_version(connection, version, actor)
        return self.describe(model_id)

    def roll_back(
        self, model_id: str, actor: str, decode: Decoder[ModelFile]
    ) -> dict[str, Any] | None:
        """Withdraw the serving version, or return to one that served before it.

        Gives the version that serves afterwards, if any.
        """
        card = self.describe(model_id)
        slot = slot_of(card["kind"], card["target"])
        before = self.promoted().get(slot, [])
        if model_id not in before:
            raise ConflictError(
                f"{model_id} is not serving and did not precede the version that is"
            )
        after = before[:-1] if model_id == before[-1] else before[: before.index(model_id) + 1]
        if after:
            self.load(after[-1], decode)
        with self._database.writing() as connection:
            if locked_slot(connection, slot) != before:
                raise ConflictError("the serving version has just changed; look again")
            _set_slot(connection, slot, after)
            record_action(connection, actor, "rolled back", before[-1])
        return self.describe(after[-1]) if after else None

    def _described(self, query: sa.Select[Any]) -> list[dict[str, Any]]:
        promoted = self.promoted()
        rows = self._database.rows(query)
        serving = {ids[-1] for ids in promoted.values()}
        return [
            row.card
            | {
                "id": row.id,
                "kind": row.kind,
                "target": row.target,
                "created_at": rfc3339(row.created_at),
                "serving": row.id in serving,
                "in_rollback_path": row.id in promoted.get(slot_of(row.kind, row.target), ()),
            }
            for row in rows
        ]


def add_version(connection: sa.Connection, version: ModelFile, actor: str) -> None:
    row = {
        "id": version.id,
        "kind": version.kind.value,
        "target": version.target,
        "created_at": clock.now(),
        "card": version.card,
        "packed": version.packed,
    }
    insert_new(connection, models, [row])
    # The id comes from the content, so this changes nothing unless the stored copy is damaged.
    mend = sa.update(models).where(models.c.id == version.id, models.c.packed != version.packed)
    connection.execute(mend.values(packed=version.packed))
    record_action(connection, actor, "added model", version.id)


def promote_version(connection: sa.Connection, version: ModelFile, actor: str) -> None:
    others = [id_ for id_ in locked_slot(connection, version.slot) if id_ != version.id]
    _set_slot(connection, version.slot, [*others, version.id][-_ROLLBACK_DEPTH:])
    record_action(connection, actor, "promoted", version.id)


def locked_slot(connection: sa.Connection, slot: str) -> list[str]:
    insert_new(connection, slots, [{"slot": slot, "promoted": []}])
    query = sa.select(slots.c.promoted).where(slots.c.slot == slot).with_for_update()
    return list(connection.execute(query).scalar_one())


def _set_slot(connection: sa.Connection, slot: str, promoted: list[str]) -> None:
    connection.execute(sa.update(slots).where(slots.c.slot == slot).values(promoted=promoted))
