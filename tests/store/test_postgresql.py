"""PostgreSQL as administrators set it up: pooled, tuned, restricted, or shared with others."""

import socket
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from urllib.parse import quote, urlsplit

import pytest
import sqlalchemy as sa
from hypothesis import given
from hypothesis import strategies as st

from tests.support.pgbouncer import pooled
from tests.support.services import execute, fresh_database
from tests.support.stored import alarm, publish
from wheeltap.domain.errors import BadInputError, UnavailableError, WheeltapError
from wheeltap.store import Store
from wheeltap.store.alarms import AlarmFilter
from wheeltap.store.postgresql_url import connection_parameters

PASSWORD = "hunter2"


@pytest.fixture
def database():
    with fresh_database() as url:
        yield url


def set_default(url, setting):
    execute(url, f"ALTER DATABASE {urlsplit(url).path[1:]} SET {setting}")


def in_a_transaction(store, *names):
    with store.database.writing() as connection:
        return [connection.scalar(sa.text(f"SHOW {name}")) for name in names]


def refusal(url):
    """What the command prints, since it shows a `WheeltapError` as it is."""
    with pytest.raises(WheeltapError) as error:
        Store(url)
    assert "\n" not in str(error.value)
    assert PASSWORD not in str(error.value)
    return str(error.value)


@pytest.mark.parametrize("through_pgbouncer", [False, True])
def test_writers_commit_durably_whatever_the_defaults(database, through_pgbouncer, tmp_path):
    set_default(database, "default_transaction_isolation = serializable")
    set_default(database, "synchronous_commit = off")
    with (
        pooled(database, tmp_path) as pooled_url,
        closing(Store(pooled_url if through_pgbouncer else database)) as store,
    ):

        def raise_and_acknowledge(number):
            for turn in range(8):  # Past the count at which the driver would prepare a statement.
                id_ = f"{number}-{turn}"
                publish(store, str(number), partition=number, alarms=[alarm(id_, str(number))])
                store.alarms.acknowledge(id_, "me")

        with ThreadPoolExecutor(4) as pool:
            list(pool.map(raise_and_acknowledge, range(4)))
        page = store.alarms.changed(AlarmFilter())
        assert [each["acknowledged"] for each in page.items] == [True] * 32
        assert page.cursor == 64
        idle = "idle_in_transaction_session_timeout"
        found = in_a_transaction(store, "transaction_isolation", "synchronous_commit", idle)
        assert found == ["read committed", "on", "10s"]
        assert execute(pooled_url, f"SHOW {idle}") == [("0",)]  # Nothing is left to other clients.


def test_a_stronger_durability_and_the_users_own_limit_stand(database):
    set_default(database, "synchronous_commit = remote_apply")
    idle = "idle_in_transaction_session_timeout"
    with closing(Store(f"{database}?options=-c%20{idle}%3D1min")) as store:
        assert in_a_transaction(store, "synchronous_commit", idle) == ["remote_apply", "1min"]


def test_of_several_hosts_the_one_that_answers_is_used(database):
    live = urlsplit(database)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        down = unused.getsockname()[1]
        user, name = live.username, live.path[1:]
        for url in (
            f"postgresql://{user}@127.0.0.1:{down},{live.hostname}:{live.port}/{name}",
            f"postgres://{user}@/{name}?host=127.0.0.1,{live.hostname}&port={down},{live.port}",
            f"postgresql://{user}@/{name}?host=127.0.0.1:{down}&host={live.hostname}:{live.port}",
            f"host=127.0.0.1,{live.hostname} port={down},{live.port} user={user} dbname={name}",
        ):
            with closing(Store(url)) as store:
                assert store.database.column(sa.select(sa.func.current_database())) == [name]


def test_of_several_hosts_one_that_only_reads_is_passed_over(database):
    set_default(database, "default_transaction_read_only = on")
    live = urlsplit(database)
    twice = live._replace(netloc=f"{live.netloc},{live.hostname}:{live.port}").geturl()
    assert "session is read-only" in refusal(twice)


@pytest.mark.parametrize(
    ("url", "expected"),
    [
        ("postgresql+psycopg2://u:p@db:1/n", {"user": "u", "password": "p", "port": "1"}),
        ("postgresql://u:p@ss@db/n", {"password": "p@ss", "host": "db", "dbname": "n"}),
        ("postgresql://u:a/b?c=#@db/n", {"password": "a/b?c=#", "host": "db"}),
        ("postgresql://me@site:p@db/n", {"user": "me@site", "password": "p", "host": "db"}),
        ("postgresql://u@[::1]:1,b:2/n", {"host": "::1,b", "port": "1,2"}),
        ("postgresql://%2Frun%2Fpg/n", {"host": "/run/pg"}),
        ("postgresql:///n?host=/run/pg&user=me@site", {"host": "/run/pg", "user": "me@site"}),
        ("postgresql://db/n?connect_timeout=9", {"connect_timeout": "9"}),
        ("postgresql://a,b/n?target_session_attrs=any", {"target_session_attrs": "any"}),
    ],
)
def test_the_forms_of_an_address(url, expected):
    assert connection_parameters(url).items() >= expected.items()


@given(st.text(st.characters(codec="utf-8"), min_size=1))
def test_any_password_can_be_written(password):
    found = connection_parameters(f"postgresql://u:{quote(password, safe='')}@a,b/n")
    assert (found["password"], found["host"]) == (password, "a,b")


@pytest.mark.parametrize(
    "url",
    [
        f"postgresql://u:a@{PASSWORD}/b@db/n",
        f"postgresql://u:a@{PASSWORD}?b@db/n",
        f"postgresql://u:{PASSWORD}/n",
        f"postgresql://u:{PASSWORD}@[db/n",
        f"postgresql://u:{PASSWORD}@db/n?ssl=true",
        f"host=db password=a {PASSWORD}",
    ],
)
def test_an_address_that_cannot_be_read_is_not_repeated(url):
    with pytest.raises(BadInputError, match="database_url") as error:
        connection_parameters(url)
    assert PASSWORD not in str(error.value)


@contextmanager
def guest_of(url):
    """The URL for a new role that has been granted nothing."""
    role = f"guest_{uuid.uuid4().hex[:12]}"
    execute(url, f"CREATE ROLE {role} LOGIN PASSWORD '{PASSWORD}'")
    try:
        parts = urlsplit(url)
        yield parts._replace(netloc=f"{role}:{PASSWORD}@{parts.hostname}:{parts.port}").geturl()
    finally:
        execute(url, f"DROP OWNED BY {role}; DROP ROLE {role}")


def test_missing_rights_are_named(database):
    with guest_of(database) as guest:
        execute(database, "REVOKE ALL ON SCHEMA public FROM PUBLIC")
        assert "lacks a right: no schema" in refusal(guest)
        execute(database, "GRANT USAGE ON SCHEMA public TO PUBLIC")
        assert "lacks a right: permission denied for schema public" in refusal(guest)
        Store(database).close()
        assert "lacks a right: permission denied for table" in refusal(guest)
        execute(database, "GRANT SELECT ON ALL TABLES IN SCHEMA public TO PUBLIC")
        with closing(Store(guest)) as store, pytest.raises(UnavailableError, match="lacks a right"):
            publish(store)


def test_sql_ascii_is_refused_unless_the_address_names_an_encoding():
    with fresh_database("SQL_ASCII") as url:
        assert "SQL_ASCII, which wheeltap cannot use" in refusal(url)
        with closing(Store(f"{url}?client_encoding=utf8")) as store:
            publish(store, "Łódź-1")
            assert store.trains.ids() == {"Łódź-1"}
