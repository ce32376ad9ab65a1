"""The files of an embedded installation, which every command checks before it opens them."""

from pathlib import Path

from wheeltap.domain.errors import DamagedDataError
from wheeltap.store.database import STORE_FILE

LOG_FILE = "log.db"
DATA_FILES = (STORE_FILE, LOG_FILE)
UNFINISHED = ".partial"
"""Ends the name of a backup's file until all are whole."""


def check_whole(folder: Path, *, holds_store: bool) -> None:
    """Served as it is, a folder without its store would be a new installation, open to all."""
    if any((folder / f"{name}{UNFINISHED}").exists() for name in DATA_FILES):
        raise DamagedDataError(f"{folder} holds a backup that was not finished; use another one")
    store = folder / STORE_FILE
    if (
        holds_store
        and (folder / LOG_FILE).exists()
        and not (store.exists() and store.stat().st_size)
    ):
        raise DamagedDataError(
            f"{folder} has lost {STORE_FILE}, which held its tokens, alarms and models. Restore a "
            "backup, or set database_url if the store is in PostgreSQL. To start with nothing, "
            "use an empty folder"
        )
