from contextlib import closing

import pytest

from wheeltap.store import Store
from wheeltap.store.database import sqlite_url


@pytest.fixture
def store(tmp_path, monkeypatch):
    """For relays that run in the test's own process, and wait less there."""
    monkeypatch.setattr("wheeltap.notify.relay._POLL_SECONDS", 0.02)
    monkeypatch.setattr("wheeltap.notify.relay._LONGEST_BACKOFF_SECONDS", 0.02)
    monkeypatch.setattr("wheeltap.notify.pacing._SHORTEST_PAUSE", 0.02)
    monkeypatch.setattr("wheeltap.notify.message_relay._FAILURES_BEFORE_A_NOTICE", 10**9)
    monkeypatch.setattr("apprise.plugins.email.NotifyEmail.request_rate_per_sec", 0)
    with closing(Store(sqlite_url(tmp_path / "store.db"))) as store:
        yield store
