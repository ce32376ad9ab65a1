"""The SQL of the embedded log. One thread writes and another reads."""

import errno
import shutil
import sqlite3
import uuid
from collections.abc import Sequence
from pathlib import Path

from wheeltap.domain.errors import DamagedDataError, NewerFormatError
from wheeltap.log.base import Entry

LOG_FORMAT = 1

_ENTRIES_PER_READ = 256
_BYTES_PER_READ = 4 << 20
_ENTRIES_PER_TRIM = 500
_MOST_RESERVED_BYTES = 256 << 20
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


class LogFile:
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
        self._check_reserve()
        with self._writer:
            first = self.end()
            numbered = ((first + index, *row) for index, row in enumerate(rows))
            self._writer.executemany("INSERT INTO entries VALUES (?, ?, ?)", numbered)
            self._writer.execute("UPDATE log SET next_position = ?", [first + len(rows)])
        return first + len(rows)

    def read(self, start: int) -> list[Entry]:
        query = "SELECT position, train_id, record FROM entries WHERE position >= ? LIMIT ?"
        entries, size = [], 0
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

    def _check_reserve(self) -> None:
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
