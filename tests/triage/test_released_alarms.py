"""Alarms that release 0.1.0 stored have their rows on the work list."""

from contextlib import closing

import pytest

from tests.released.test_reopening import restore
from tests.support.released import ARCHIVES, read_archive, write_files
from tests.support.services import fresh_database
from wheeltap.domain.alarms import AlarmState
from wheeltap.domain.description import NO_DESCRIPTION
from wheeltap.store import Store
from wheeltap.store.alarm_actions import MarkRepaired
from wheeltap.store.alarms import AlarmFilter
from wheeltap.store.database import sqlite_url
from wheeltap.triage.worklist import work_items


@pytest.fixture(params=["sqlite", "postgresql"])
def released_url(request, tmp_path):
    if request.param == "sqlite":
        write_files(read_archive(ARCHIVES / "0.1.0/killed.tar.xz"), tmp_path)
        yield sqlite_url(tmp_path / "data/store.db")
    else:
        with fresh_database() as url:
            restore(read_archive(ARCHIVES / "0.1.0/postgresql.tar.xz")["store.sql"], url)
            yield url


def listed(store):
    items = work_items(store.alarms.standing(AlarmFilter()), NO_DESCRIPTION)
    return [item.to_json(NO_DESCRIPTION) for item in items]


def test_each_open_alarm_is_listed_and_can_be_repaired(released_url):
    with closing(Store(released_url)) as store:
        opened = store.alarms.changed(AlarmFilter(AlarmState.OPEN)).items
        rows = listed(store)
        ids = [id_ for row in rows for id_ in row["alarm_ids"]]
        assert sorted(ids) == sorted(a["id"] for a in opened if a["verdict"] != "dismissed")
        assert len({row["kind"] for row in rows}) == 6
        assert all(row["reason"] and row["advice"] for row in rows)
        assert rows[0]["reason"].startswith("Likely an air leak")
        growing = {row["kind"] for row in rows if row["time_left"]}
        assert growing == {"event_warning", "degradation_limit", "end_of_life"}
        units = {row["kind"] for row in rows if row["is_unit"]}
        assert units == {"degradation_limit", "end_of_life"}

        store.alarms.act(ids, MarkRepaired("Ana", ""))
        assert listed(store) == []
