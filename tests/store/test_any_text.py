"""Whatever the encoding of a PostgreSQL database, text comes back as it was given."""

import subprocess
from contextlib import closing

import pytest
import sqlalchemy as sa
from hypothesis import example, given
from hypothesis import strategies as st

from tests.support.cluster import required_program
from tests.support.pgbouncer import pooled
from tests.support.services import execute, fresh_database
from tests.support.stored import alarm, publish
from tests.support.streams import START
from wheeltap.domain.batches import Events
from wheeltap.store import Store
from wheeltap.store.alarms import AlarmFilter


@pytest.fixture(scope="module", params=["UTF8", "LATIN1", "EUC_JP"])
def url(request):
    with fresh_database(request.param) as database:
        yield database


@pytest.fixture(scope="module")
def store(url):
    with closing(Store(url)) as store:
        yield store


@given(st.text(st.characters() | st.sampled_from("\0\x1a\x10\x11\\é¥\ud800")))
@example("\x1a\x10\x10\x10\x10\x11\x10\x11")
def test_any_text_comes_back(store, text):
    assert store.database.column(sa.select(sa.literal(text, sa.Text))) == [text]


def test_a_train_is_stored_and_found_under_its_own_name(store):
    name = "Łódź-1 🚆"
    leak = alarm("leak", name, summary="Δp ≥ 2 bar")
    publish(store, name, alarms=[leak], events=[Events.of([START], ['Ω, "x"'])])
    store.alarms.acknowledge("leak", "Paweł", "żółty\0")

    (found,) = store.alarms.changed(AlarmFilter(train_id=name)).items
    assert (found["train_id"], found["summary"]) == (name, "Δp ≥ 2 bar")
    assert (found["acknowledged_by"], found["note"]) == ("Paweł", "żółty\0")
    assert store.history.events_of(name, START, START, 1).codes == ('Ω, "x"',)
    assert [row["id"] for row in store.trains.worst_first("dź-").items] == [name]
    assert store.trains.worst_first("0").items == []


def test_what_the_encoding_holds_is_stored_as_it_always_was(tmp_path):
    with fresh_database("LATIN1") as url, pooled(url, tmp_path) as pooled_url:
        with closing(Store(url)) as store:
            publish(store, "Zürich \\u0141")
        assert execute(url, "SELECT id FROM trains") == [("Zürich \\u0141",)]
        with closing(Store(f"{pooled_url}?client_encoding=utf8")) as store:
            publish(store, "Zürich \\u0141")
            publish(store, "Łódź-1")
            assert store.trains.ids() == {"Zürich \\u0141", "Łódź-1"}


def test_names_are_still_found_after_a_restore_into_another_encoding():
    name = "Łódź-1"
    with fresh_database("LATIN1") as old, fresh_database("UTF8") as new:
        with closing(Store(old)) as store:
            publish(store, name, alarms=[alarm("leak", name, summary="Δp")])
            store.alarms.acknowledge("leak", "me", "ż\0")
        dump = subprocess.check_output([required_program("pg_dump"), old])
        subprocess.run(["psql", "-qX", new], input=dump, stdout=subprocess.DEVNULL, check=True)
        with closing(Store(new)) as store:
            (found,) = store.alarms.changed(AlarmFilter(train_id=name)).items
            assert (found["summary"], found["note"]) == ("Δp", "ż\0")
        assert execute(new, "SELECT id FROM trains") == [(name,)]
