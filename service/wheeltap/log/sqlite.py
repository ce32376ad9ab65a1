"""The embedded log: one SQLite table, written by group commit, read as one partition."""

import asyncio
import contextlib
import errno
import shutil
import sqlite3
import uuid
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from wheeltap.domain.errors import (
    DamagedDataError,
    NewerFormatError,
    OverloadedError,
    UnavailableError,
)
from wheeltap.domain.records import Record
from wheeltap.log.base import Entry, Owner

LOG_FORMAT = 1

_MOST_UNREAD_BYTES = 1 << 30
_TRIAL_SECONDS = 1.0
_MOST_TRIAL_BYTES = 4 << 20
_ENTRIES_PER_READ = 256
_BYTES_PER_READ = 16 << 20  # Each read ends in a transaction, so a busy engine should get many.
_ENTRIES_PER_TRIM = 500
_MOST_RESERVED_BYTES = 256 << 20
_WRITE_ERRORS = (sqlite3.Error, OSError, MemoryError)
_SCHEMA = """
    BEGIN;
    CREATE TABLE entries (
        position INTEGER PRIMARY KEY, train_id TEXT NOT NULL, record BLOB NOT NULL
    );
    CREATE TABLE log (identity TEXT NOT NULL, next_position INTEGER NOT NULL);
    INSERT INTO log VALUES ('sqlite:{identity}', 0);
    PRAGMA user_version = {format};
    COMMIT;
"""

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
        self._refusal: str | None = None
        """Why the last write failed, until a write or a trial of one succeeds."""
        self._trying: asyncio.Task[None] | None = None

    @property
    def end(self) -> int:
        """The position that the next entry will have."""
        return self._end

    async def start(self) -> None:
        """The file was opened and checked on construction."""

    async def close(self) -> None:
        if self._committing:
            await self._committing
        if self._trying:
            self._trying.cancel()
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
        return self.why_unwritable()

    def why_unwritable(self) -> str | None:
        try:
            self._file.check_reserve()
        except OSError as error:
            return _unwritable(error)
        return self._refusal

    async def _retry_after_refusal(self, size: int) -> None:
        """An unready node is sent nothing, so it must find out for itself that it can write."""
        while self._refusal:
            await asyncio.sleep(_TRIAL_SECONDS)
            with contextlib.suppress(*_WRITE_ERRORS):
                await asyncio.wrap_future(self._writer.submit(self._file.try_writing, size))
                self._refusal = None
        self._trying = None

    async def _commit_waiting(self) -> None:
        """All that gathered during one commit shares the next one's sync to disk."""
        while self._waiting:
            group = self._waiting
            self._waiting = []
            rows = [row for own_rows, _ in group for row in own_rows]
            reason = None
            try:
                self._end = await asyncio.wrap_future(self._writer.submit(self._file.write, rows))
                self._unread_bytes += sum(len(encoded) for _, encoded in rows)
                self._appended.set()
            except _WRITE_ERRORS as error:
                reason = _unwritable(error)
                size = min(sum(len(encoded) for _, encoded in rows), _MOST_TRIAL_BYTES)
                self._trying = self._trying or asyncio.create_task(self._retry_after_refusal(size))
            self._refusal = reason
            for _, durable in group:
                if durable.done():
                    continue
                if reason:
                    durable.set_exception(UnavailableError(reason))
                else:
                    durable.set_result(None)
        self._committing = None


def _unwritable(error: BaseException) -> str:
    return f"the log cannot be written: {error}"


class LogFile:
    """The SQL of the log. One thread writes and another reads."""

    def __init__(self, path: Path) -> None:
        self._folder = path.parent
        try:
            self._writer = _open(path)
            self._reader = sqlite3.connect(path, timeout=30, check_same_thread=False)
            self.identity: str = self._reader.execute("SELECT identity FROM log").fetchone()[0]
        except sqlite3.Error as error:
            raise DamagedDataError(f"the log {path} cannot be opened: {error}") from error

    def close(self) -> None:
        self._reader.close()
        self._writer.close()

    def end(self) -> int:
        return int(self._writer.execute("SELECT next_position FROM log").fetchone()[0])

    def earliest(self) -> int:
        return earliest_position(self._reader)

    def write(self, rows: Sequence[tuple[str, bytes]]) -> int:
        """Append durably, and return the new end."""
        self.check_reserve()
        with self._writer:
            first = self.end()
            numbered = ((first + index, *row) for index, row in enumerate(rows))
            self._writer.executemany("INSERT INTO entries VALUES (?, ?, ?)", numbered)
            self._writer.execute("UPDATE log SET next_position = ?", [first + len(rows)])
        return first + len(rows)

    def try_writing(self, size: int) -> None:
        """Raise if a write of this many bytes would fail."""
        self.check_reserve()
        self._writer.execute("DROP TABLE IF EXISTS trial")
        self._writer.execute(f"CREATE TABLE trial AS SELECT zeroblob({size:d})")
        self._writer.execute("DROP TABLE trial")

    def read(self, start: int) -> list[Entry]:
        query = "SELECT position, train_id, record FROM entries WHERE position >= ? LIMIT ?"
        entries = []
        size = 0
        cursor = self._reader.execute(query, [start, _ENTRIES_PER_READ])
        for position, train_id, encoded in cursor:
            entries.append(Entry(0, position, train_id, encoded))
            size += len(encoded)
            if size >= _BYTES_PER_READ:
                break
        cursor.close()
        return entries

    def trim(self, before: int) -> bool:
        """Delete a few entries, so that appends can pass between; True if more may be left."""
        with self._writer:
            deleted = self._writer.execute(
                "DELETE FROM entries WHERE position < "
                "min(?, (SELECT min(position) FROM entries) + ?)",
                [before, _ENTRIES_PER_TRIM],
            )
        return deleted.rowcount == _ENTRIES_PER_TRIM

    def check_reserve(self) -> None:
        """A log that took the last byte would leave no room for the checkpoints that trim it."""
        disk = shutil.disk_usage(self._folder)
        if disk.free < min(disk.total // 20, _MOST_RESERVED_BYTES):
            raise OSError(errno.ENOSPC, "the disk is nearly full")


def earliest_position(log: sqlite3.Connection) -> int:
    query = "SELECT coalesce((SELECT min(position) FROM entries), next_position) FROM log"
    return int(log.execute(query).fetchone()[0])


def _open(path: Path) -> sqlite3.Connection:
    connection = sqlite3.connect(path, timeout=30, check_same_thread=False)
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    if version > LOG_FORMAT:
        connection.close()
        raise NewerFormatError(
            f"{path} has format {version} and this release reads up to {LOG_FORMAT}; "
            "it was written by a newer release and is left untouched, so upgrade wheeltap"
        )
    for pragma in (
        "page_size = 8192",
        "journal_mode = WAL",
        "synchronous = FULL",
        "secure_delete = OFF",
        "journal_size_limit = 67108864",
    ):
        connection.execute(f"PRAGMA {pragma}")
    if not version:
        connection.executescript(_SCHEMA.format(identity=uuid.uuid4().hex, format=LOG_FORMAT))
    return connection
