"""What only the embedded log has to deal with."""

import shutil

import numpy as np
import pytest

from tests.support.logs import NotingOwner, reading, take, times_in
from tests.support.nodes import assert_counted, send, until
from wheeltap.domain.batches import Readings
from wheeltap.domain.errors import UnavailableError
from wheeltap.domain.records import Record
from wheeltap.log import sqlite
from wheeltap.log.sqlite import LogFile, SqliteLog
from wheeltap.node import Node
from wheeltap.settings import Settings


@pytest.fixture
async def log(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite, "_TRIAL_SECONDS", 0.01)
    log = SqliteLog(tmp_path / "log.db", max_backlog=100)
    yield log
    await log.close()


async def test_a_refused_write_shows_until_there_is_room_again(log, monkeypatch):
    def limit_to(pages):
        pragma = f"PRAGMA max_page_count = {pages}"
        log._writer.submit(lambda: log._file._writer.execute(pragma).fetchall()).result()

    trials = []
    try_writing = LogFile.try_writing
    monkeypatch.setattr(LogFile, "try_writing", lambda *a: (trials.append(a), try_writing(*a)))
    limit_to(10)
    with pytest.raises(UnavailableError, match="disk is full"):
        await log.append([Record("a", Readings.of(np.arange(50_000), {"TP2": np.ones(50_000)}))])
    await until(lambda: len(trials) >= 3)
    assert "disk is full" in log.trouble()

    limit_to(10_000)
    await until(lambda: not log.trouble())
    await log.append([reading("a", 1)])
    await log.subscribe(NotingOwner())
    assert times_in(await take(1, log)) == [1]


async def test_a_disk_that_is_nearly_full_shows_before_any_write(log, monkeypatch):
    assert log.trouble() is None
    full = shutil.disk_usage("/")._replace(free=0)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: full)
    assert "nearly full" in log.trouble()


async def test_no_new_record_is_skipped_after_an_older_log_is_put_back(tmp_path, caplog):
    settings = Settings(data_dir=tmp_path / "data", kafka=None, database_url=None, role="all")
    file = settings.data_dir / "log.db"
    for first, last in [(0, 2), (2, 6), (6, 7)]:
        if first == 2:
            older = file.read_bytes()
        if first == 6:
            file.write_bytes(older)
        async with Node.running(settings) as node:
            await send(node, first, last)
            await assert_counted(node, last)
    assert "has lost its entries from 12 on" in caplog.text
