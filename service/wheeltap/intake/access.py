"""Who may do what, and how often. HTTP and TCP ask the same questions here."""

import asyncio
import time
from collections.abc import Callable
from typing import TypeVar

from wheeltap.domain.errors import (
    ForbiddenError,
    OverloadedError,
    UnauthenticatedError,
    UnavailableError,
)
from wheeltap.store import Store
from wheeltap.store.tokens import Grant, Scope, digest_of

ANYONE = Grant("anonymous", Scope.OPERATE, None)
"""The caller while no token exists."""

_MOST_CLIENTS = 100_000

_Answer = TypeVar("_Answer")


class Gatekeeper:
    """Asks the store each time, so a revocation counts at once on every node.

    While the store is away its last answers stand, so that loggers can still deliver.
    """

    def __init__(self, store: Store) -> None:
        self._store = store
        self._tokens_in_use = store.tokens.in_use()
        self._last_grants: dict[str, Grant] = {}

    async def tokens_in_use(self) -> bool:
        if not self._tokens_in_use:
            try:
                self._tokens_in_use = await self._ask(self._store.tokens.in_use)
            except UnavailableError:
                return False
        return self._tokens_in_use

    async def admit(self, secret: str | None, needed: Scope) -> Grant:
        if not await self.tokens_in_use():
            return ANYONE
        if not secret:
            raise UnauthenticatedError("a token is needed; `wheeltap tokens create` makes one")
        grant = await self._grant(digest_of(secret))
        if grant is None:
            raise UnauthenticatedError("the token is unknown or has been revoked")
        if grant.scope not in (needed, Scope.OPERATE):
            raise ForbiddenError(f"this needs the scope {needed}, and the token has {grant.scope}")
        return grant

    async def _grant(self, digest: str) -> Grant | None:
        try:
            grant = await self._ask(lambda: self._store.tokens.grant(digest))
        except UnavailableError:
            if digest not in self._last_grants:
                raise
            return self._last_grants[digest]
        if grant is None:
            self._last_grants.pop(digest, None)
        else:
            self._last_grants[digest] = grant
        return grant

    async def _ask(self, question: Callable[[], _Answer]) -> _Answer:
        # An indexed read of a local file takes less time than the trip to a thread.
        return question() if self._store.database.is_sqlite else await asyncio.to_thread(question)


class RateLimit:
    """A token bucket for each client, two seconds deep."""

    def __init__(self, per_second: float) -> None:
        self._per_second = per_second
        self._buckets: dict[str, tuple[float, float]] = {}

    def spend(self, client: str) -> None:
        now, depth = time.monotonic(), max(2 * self._per_second, 1)
        level, then = self._buckets.pop(client, (depth, now))
        level = min(level + (now - then) * self._per_second, depth)
        self._buckets[client] = (level - 1 if level >= 1 else level, now)
        if len(self._buckets) > _MOST_CLIENTS:
            del self._buckets[next(iter(self._buckets))]
        if level < 1:
            raise OverloadedError(
                f"more than {self._per_second:g} requests a second (max_requests_per_second)"
            )
