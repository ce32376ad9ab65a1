"""One suite for both databases."""

from contextlib import closing

import pytest

from tests.support.services import fresh_database
from wheeltap.store import Store
from wheeltap.store.database import sqlite_url


@pytest.fixture(params=["sqlite", "postgresql"])
def url(request, tmp_path):
    if request.param == "sqlite":
        yield sqlite_url(tmp_path / "what? 100%.db")
    else:
        with fresh_database() as database:
            yield database


@pytest.fixture
def store(url):
    with closing(Store(url)) as store:
        yield store
