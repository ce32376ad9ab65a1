"""Access tokens. Only a digest is kept; the secret is shown once."""

import hashlib
import secrets
import time
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

import sqlalchemy as sa

from wheeltap import clock
from wheeltap.domain.errors import BadInputError, ConflictError, NotFoundError
from wheeltap.domain.names import checked_name
from wheeltap.domain.times import optional_rfc3339
from wheeltap.store.actions import record_action
from wheeltap.store.database import Repository, insert_new
from wheeltap.store.tables import tokens

TOKEN_CACHE_SECONDS = 0.1
"""How long a node may cache a token. Creating or revoking one waits this long to return."""

_SHORTEST_SECRET = 24
_SHOWN = sa.select(*(column for column in tokens.c if column.name != "digest"))
_BY_DIGEST = _SHOWN.where(tokens.c.digest == sa.bindparam("digest"))
_ANY = sa.select(tokens.c.id).limit(1)


class Scope(StrEnum):
    INGEST = "ingest"
    READ = "read"
    OPERATE = "operate"


@dataclass(frozen=True, slots=True)
class Grant:
    name: str
    scope: Scope
    train_id: str | None


def new_secret() -> str:
    return "wt_" + secrets.token_urlsafe(32)


class Tokens(Repository):
    def create(
        self, secret: str, scope: Scope, actor: str, name: str | None, train_id: str | None
    ) -> dict[str, Any]:
        """Registering the same secret for the same use again changes nothing."""
        if train_id is not None and scope is not Scope.INGEST:
            raise BadInputError("only an ingest token can be tied to a train")
        if len(secret) < _SHORTEST_SECRET or not (secret.isascii() and secret.isprintable()):
            raise BadInputError(f"a secret is at least {_SHORTEST_SECRET} ASCII characters")
        token_id = secrets.token_hex(6)
        row = {
            "id": token_id,
            "digest": digest_of(secret),
            "name": f"{scope}-{token_id}" if name is None else checked_name(name, "token name"),
            "scope": scope.value,
            "train_id": None if train_id is None else checked_name(train_id),
            "created_at": clock.now(),
        }
        with self._database.writing() as connection:
            insert_new(connection, tokens, [row])
            stored = connection.execute(_BY_DIGEST, {"digest": row["digest"]}).one()
            if stored.id == token_id:
                record_action(connection, actor, "created token", token_id, note=stored.name)
        if stored.revoked_at or (stored.scope, stored.train_id) != (scope, row["train_id"]):
            raise ConflictError(f"that secret is token {stored.id}: revoked, or for another use")
        time.sleep(TOKEN_CACHE_SECONDS)
        return _described(stored)

    def revoke(self, token_id: str, actor: str) -> dict[str, Any]:
        revoked_at = sa.func.coalesce(tokens.c.revoked_at, clock.now())
        which = tokens.c.id == token_id
        with self._database.writing() as connection:
            connection.execute(sa.update(tokens).where(which).values(revoked_at=revoked_at))
            row = connection.execute(_SHOWN.where(which)).first()
            if row is None:
                raise NotFoundError("no token has that id; `wheeltap tokens list` shows them")
            record_action(connection, actor, "revoked token", token_id, note=row.name)
        time.sleep(TOKEN_CACHE_SECONDS)
        return _described(row)

    def catalogue(self) -> list[dict[str, Any]]:
        return list(map(_described, self._database.rows(_SHOWN.order_by(tokens.c.created_at))))

    def in_use(self) -> bool:
        """Revoked tokens count: revoking the last one must not open the service to everyone."""
        return bool(self._database.rows(_ANY))

    def grant(self, digest: str) -> Grant | None:
        with self._database.reading() as connection:
            row = connection.execute(_BY_DIGEST, {"digest": digest}).first()
        if row is None or row.revoked_at is not None:
            return None
        return Grant(row.name, Scope(row.scope), row.train_id)


def digest_of(secret: str) -> str:
    # Secrets are long and random, so a fast hash is as safe as a slow one.
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def _described(row: sa.Row[Any]) -> dict[str, Any]:
    times = {name: optional_rfc3339(getattr(row, name)) for name in ("created_at", "revoked_at")}
    return row._asdict() | times
