"""The embedded log: one SQLite table, written by group commit, read as one partition."""

import asyncio
import contextlib
import sqlite3
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from wheeltap.domain.errors import OverloadedError, UnavailableError
from wheeltap.domain.records import Record
from wheeltap.log.base import Entry, Owner
from wheeltap.log.sqlite_file import LogFile

_MOST_UNREAD_BYTES = 1 << 30
_TROUBLE_LASTS_SECONDS = 5.0

_Waiting = tuple[list[tuple[str, bytes]], asyncio.Future[None]]


class SqliteLog:
    def __init__(self, path: Path, max_backlog: int) -> None:
        self._file = LogFile(path)
        self.identity = self._file.identity
        self._max_backlog = max_backlog
        self._writer = ThreadPoolExecutor(1, "log-writer")
        self._reader = ThreadPoolExecutor(1, "log-reader")
        self._waiting: list[_Waiting] = []
        self._committing: asyncio.Task[None] | None = None
        self._appended = asyncio.Event()
        self._end = self._next = self._file.end()
        self._unread_bytes = 0
        self._failure: tuple[str | None, float] = (None, 0.0)

    async def start(self) -> None:
        """The file was opened and checked on construction."""

    async def close(self) -> None:
        if self._committing:
            await self._committing
        self._reader.shutdown()
        self._writer.shutdown()
        self._file.close()

    async def append(self, records: Sequence[Record]) -> None:
        is_behind = self.lag() >= self._max_backlog or self._unread_bytes > _MOST_UNREAD_BYTES
        if is_behind and any(record.is_data for record in records):
            raise OverloadedError(f"the engine is {self.lag():,} records behind; try again shortly")
        durable = asyncio.get_running_loop().create_future()
        self._waiting.append(([(record.train_id, record.encode()) for record in records], durable))
        if self._committing is None:
            self._committing = asyncio.create_task(self._commit_waiting())
        await durable

    async def subscribe(self, owner: Owner) -> None:
        wanted = (await owner.take_over([0]))[0]
        earliest = await asyncio.wrap_future(self._reader.submit(self._file.earliest))
        if wanted < earliest:
            owner.report_loss(0, wanted, earliest)
        self._next = max(wanted, earliest)

    async def poll(self, timeout: float) -> Sequence[Entry]:
        if self._next >= self._end:
            self._appended.clear()
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(timeout):
                    await self._appended.wait()
        if self._next >= self._end:
            return []
        entries = await asyncio.wrap_future(self._reader.submit(self._file.read, self._next))
        self._next = entries[-1].position + 1 if entries else self._end
        polled = sum(len(entry.encoded) for entry in entries)
        self._unread_bytes = self._unread_bytes - polled if self.lag() else 0
        return entries

    async def release(self, partition: int, before: int) -> None:
        try:
            while await asyncio.wrap_future(self._writer.submit(self._file.trim, before)):
                pass
        except sqlite3.Error as error:
            raise UnavailableError(f"the log cannot be trimmed: {error}") from error

    def lag(self) -> int:
        return max(self._end - self._next, 0)

    def trouble(self) -> str | None:
        # It lapses: a node that is sent nothing while unready could never prove itself again.
        reason, until = self._failure
        return reason if time.monotonic() < until else None

    async def _commit_waiting(self) -> None:
        """All that gathered during one commit shares the next one's sync to disk."""
        while self._waiting:
            group, self._waiting = self._waiting, []
            rows = [row for own_rows, _ in group for row in own_rows]
            reason = None
            try:
                self._end = await asyncio.wrap_future(self._writer.submit(self._file.write, rows))
                self._unread_bytes += sum(len(encoded) for _, encoded in rows)
                self._appended.set()
            except (sqlite3.Error, OSError, MemoryError) as error:
                reason = f"the log cannot be written: {error}"
            self._failure = (reason, time.monotonic() + _TROUBLE_LASTS_SECONDS)
            for _, durable in group:
                if durable.done():
                    continue
                if reason:
                    durable.set_exception(UnavailableError(reason))
                else:
                    durable.set_result(None)
        self._committing = None
