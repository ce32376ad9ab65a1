"""Token checks and rate limits, shared by HTTP and TCP."""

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
from wheeltap.store.tokens import TOKEN_CACHE_SECONDS, Grant, Scope, digest_of

ANYONE = Grant("anonymous", Scope.OPERATE, None)
"""The caller while no token exists."""

_MOST_CLIENTS = 100_000
_OUTAGE_PAUSE_SECONDS = 1.0

_Answer = TypeVar("_Answer")


class Authorizer:
    """Checks tokens against the store, and caches each answer for `TOKEN_CACHE_SECONDS`.

    While the store is unavailable the cached answers stand, so that loggers can still deliver.
    """

    def __init__(self, store: Store) -> None:
        self._store = store
        self._tokens_in_use = store.tokens.in_use()
        self._open_until = 0.0
        self._grants: dict[str, tuple[Grant, float]] = {}

    async def tokens_in_use(self) -> bool:
        if not self._tokens_in_use and (now := time.monotonic()) >= self._open_until:
            try:
                if await self._ask(self._store.tokens.in_use):
                    self._tokens_in_use = True
                self._open_until = now + TOKEN_CACHE_SECONDS
            except UnavailableError:
                self._open_until = time.monotonic() + _OUTAGE_PAUSE_SECONDS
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
        now = time.monotonic()
        grant, good_until = self._grants.get(digest, (None, 0.0))
        if now < good_until:
            return grant
        try:
            grant = await self._ask(lambda: self._store.tokens.grant(digest))
            good_until = now + TOKEN_CACHE_SECONDS
        except UnavailableError:
            if grant is None:
                raise
            good_until = time.monotonic() + _OUTAGE_PAUSE_SECONDS
        if grant is None:
            self._grants.pop(digest, None)
        else:
            self._grants[digest] = (grant, good_until)
        return grant

    async def _ask(self, question: Callable[[], _Answer]) -> _Answer:
        # An indexed read of a local file takes less time than the trip to a thread.
        return question() if self._store.database.is_sqlite else await asyncio.to_thread(question)


class RateLimit:
    """A token bucket for each client, which holds two seconds of its allowance."""

    def __init__(self, per_second: float) -> None:
        self._per_second = per_second
        self._buckets: dict[str, tuple[float, float]] = {}

    def spend(self, client: str) -> None:
        now = time.monotonic()
        depth = max(2 * self._per_second, 1)
        level, then = self._buckets.pop(client, (depth, now))
        level = min(level + (now - then) * self._per_second, depth)
        self._buckets[client] = (level - 1 if level >= 1 else level, now)
        if len(self._buckets) > _MOST_CLIENTS:
            del self._buckets[next(iter(self._buckets))]
        if level < 1:
            raise OverloadedError(
                f"more than {self._per_second:g} requests a second (max_requests_per_second)"
            )
