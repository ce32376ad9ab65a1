"""The folder of the embedded service."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from wheeltap.domain.errors import ConflictError

LOG_FILE = "log.db"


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
