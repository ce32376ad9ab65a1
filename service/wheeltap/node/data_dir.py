"""The embedded service's data directory: its lock, and its backup."""

import fcntl
import os
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from wheeltap.domain.errors import BadInputError, ConflictError, UnavailableError
from wheeltap.log.sqlite import earliest_position
from wheeltap.store.database import STORE_FILE
from wheeltap.store.folder import DATA_FILES, LOG_FILE, UNFINISHED

_MOST_TRIES = 20


def make_data_dir(folder: Path) -> None:
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)


@contextmanager
def sole_use_of(folder: Path) -> Iterator[None]:
    """The kernel holds the lock, so a killed service leaves none behind."""
    make_data_dir(folder)
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise ConflictError(
                f"the data directory {folder} is already in use by another wheeltap service"
            ) from None
        yield
    finally:
        os.close(descriptor)


def back_up(data_dir: Path, copy: Path) -> int:
    """Copy it consistently, even while it is served. Returns the size of the copy in bytes."""
    if not all((data_dir / name).is_file() for name in DATA_FILES):
        raise BadInputError(f"{data_dir} holds no embedded store and log to back up")
    if copy.exists() and (not copy.is_dir() or any(copy.iterdir())):
        raise ConflictError(f"{copy} exists and is not an empty folder")
    try:
        with ExitStack() as stack:
            snapshots = {
                name: stack.enter_context(closing(sqlite3.connect(data_dir / name, timeout=30)))
                for name in DATA_FILES
            }
            _freeze(snapshots[STORE_FILE], snapshots[LOG_FILE])
            with _all_or_nothing(copy):
                for name, snapshot in snapshots.items():
                    with closing(sqlite3.connect(copy / f"{name}{UNFINISHED}")) as target:
                        snapshot.backup(target)
    except sqlite3.Error as error:
        raise UnavailableError(f"the backup failed: {error}") from error
    return sum((copy / name).stat().st_size for name in DATA_FILES)


@contextmanager
def _all_or_nothing(copy: Path) -> Iterator[None]:
    """The files get their names once all are whole. What a kill leaves, `check_whole` refuses."""
    is_new = not copy.exists()
    make_data_dir(copy)
    try:
        yield
        for name in DATA_FILES:
            (copy / f"{name}{UNFINISHED}").rename(copy / name)
    except BaseException:
        for file in [file for name in DATA_FILES for file in copy.glob(f"{name}*")]:
            file.unlink()
        if is_new:
            copy.rmdir()
        raise
    with suppress(OSError):  # Some network file systems cannot sync a folder.
        _sync(copy)


def _sync(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _freeze(store: sqlite3.Connection, log: sqlite3.Connection) -> None:
    """Open read snapshots, the store's first, until the log reaches back to its checkpoints."""
    for _ in range(_MOST_TRIES):
        store.execute("BEGIN")
        (needed,) = store.execute("SELECT min(resume_from) FROM partitions").fetchone()
        log.execute("BEGIN")
        if needed is None or earliest_position(log) <= needed:
            return
        store.rollback()
        log.rollback()
    raise UnavailableError("the log does not reach back to the store's checkpoints")
