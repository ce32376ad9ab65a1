"""A copy of an embedded service's data, taken while it runs. The copy is a data directory."""

import sqlite3
from contextlib import ExitStack, closing
from pathlib import Path

from wheeltap.domain.errors import BadInputError, ConflictError, UnavailableError
from wheeltap.log.sqlite_file import earliest_position
from wheeltap.node.data_dir import LOG_FILE, make_data_dir
from wheeltap.store.database import STORE_FILE

_MOST_TRIES = 20


def back_up(data_dir: Path, copy: Path) -> int:
    """Returns the size of the copy in bytes."""
    if not ((data_dir / STORE_FILE).is_file() and (data_dir / LOG_FILE).is_file()):
        raise BadInputError(f"{data_dir} holds no embedded store and log to back up")
    if copy.exists() and (not copy.is_dir() or any(copy.iterdir())):
        raise ConflictError(f"{copy} exists and is not an empty folder")
    try:
        with ExitStack() as stack:
            snapshots = {
                name: stack.enter_context(closing(sqlite3.connect(data_dir / name, timeout=30)))
                for name in (STORE_FILE, LOG_FILE)
            }
            _freeze(snapshots[STORE_FILE], snapshots[LOG_FILE])
            make_data_dir(copy)
            for name, snapshot in snapshots.items():
                with closing(sqlite3.connect(copy / f"{name}.partial")) as target:
                    snapshot.backup(target)
    except sqlite3.Error as error:
        raise UnavailableError(f"the backup failed: {error}") from error
    return sum((copy / f"{name}.partial").rename(copy / name).stat().st_size for name in snapshots)


def _freeze(store: sqlite3.Connection, log: sqlite3.Connection) -> None:
    """The store first, so the log has all that was published; again if a trim came between."""
    for _ in range(_MOST_TRIES):
        store.execute("BEGIN")
        (needed,) = store.execute("SELECT min(resume_from) FROM partitions").fetchone()
        log.execute("BEGIN")
        if needed is None or earliest_position(log) <= needed:
            return
        store.rollback()
        log.rollback()
    raise UnavailableError("the log does not reach back to the store's checkpoints")
