"""No part of a data directory is ever served as if it were a new installation."""

import signal
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from wheeltap.cli.stored import StoreFlags
from wheeltap.domain.errors import DamagedDataError
from wheeltap.log.sqlite import LogFile
from wheeltap.node import Node
from wheeltap.node.data_dir import back_up
from wheeltap.settings import default_settings
from wheeltap.store import Store
from wheeltap.store.database import sqlite_url
from wheeltap.store.tokens import Scope, new_secret

ROOM = 1 << 20


@pytest.fixture
def data_dir(tmp_path):
    """Its store fits in `ROOM`, and its log does not."""
    folder = tmp_path / "data"
    folder.mkdir()
    with closing(Store(sqlite_url(folder / "store.db"))) as store:
        store.tokens.create(new_secret(), Scope.READ, "me", None, None)
    with closing(LogFile(folder / "log.db")) as log:
        log.write([("T", bytes(2 * ROOM))])
    return folder


async def serve(folder):
    async with Node.running(default_settings(data_dir=folder)):
        pass


def back_up_without_room(data_dir, copy, on_passing_it):
    """The limit is on a whole process, so the backup has its own."""
    program = f"""
import pathlib, resource, signal
from wheeltap.node.data_dir import back_up
signal.signal(signal.SIGXFSZ, signal.{on_passing_it})
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
resource.setrlimit(resource.RLIMIT_FSIZE, ({ROOM}, {ROOM}))
back_up(pathlib.Path({str(data_dir)!r}), pathlib.Path({str(copy)!r}))
"""
    return subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)


def test_a_backup_that_fails_leaves_nothing_and_can_be_tried_again(data_dir, tmp_path):
    copy = tmp_path / "copy"
    assert "the backup failed" in back_up_without_room(data_dir, copy, "SIG_IGN").stderr
    assert not copy.exists()

    assert back_up(data_dir, copy) > 2 * ROOM
    assert sorted(file.name for file in copy.iterdir()) == ["log.db", "store.db"]


async def test_a_backup_that_was_killed_is_not_served(data_dir, tmp_path):
    copy = tmp_path / "copy"
    assert back_up_without_room(data_dir, copy, "SIG_DFL").returncode == -signal.SIGXFSZ
    with pytest.raises(DamagedDataError, match="a backup that was not finished"):
        await serve(copy)
    assert not (copy / "store.db").exists()


@pytest.mark.parametrize("lose", [Path.unlink, lambda file: file.write_bytes(b"")])
async def test_a_folder_that_has_lost_its_store_is_not_served(data_dir, lose, monkeypatch):
    monkeypatch.delenv("WHEELTAP_DATABASE_URL", raising=False)
    lose(data_dir / "store.db")
    for create in (False, True):  # Or `tokens create` would put an empty store in its place.
        with pytest.raises(DamagedDataError, match=r"has lost store\.db"):
            StoreFlags(data_dir).open_store(create=create)
    with pytest.raises(DamagedDataError, match=r"has lost store\.db"):
        await serve(data_dir)
