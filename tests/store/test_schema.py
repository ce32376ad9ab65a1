import sqlite3
import sys
from contextlib import closing
from pathlib import Path
from subprocess import PIPE, Popen

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory

from tests.support.stored import publish
from wheeltap.domain.errors import BadInputError, ConflictError, NewerFormatError, UnavailableError
from wheeltap.store import Store, schema, tables
from wheeltap.store.database import Database, sqlite_url


def test_the_migrations_build_the_tables_that_the_code_uses(store):
    with store.database.reading() as connection:
        assert compare_metadata(MigrationContext.configure(connection), tables.metadata) == []


def test_the_list_of_revisions_is_alembics():
    scripts = ScriptDirectory(str(Path(schema.__file__).with_name("migrations")))
    assert [script.revision for script in scripts.walk_revisions()][::-1] == list(schema.REVISIONS)


def test_nodes_can_start_together_on_an_empty_database(url):
    node = f"import alembic.command, wheeltap.store as s; print(); input(); s.Store({url!r}).ping()"
    nodes = [Popen([sys.executable, "-uc", node], stdin=PIPE, stdout=PIPE) for _ in range(3)]
    for process in nodes:
        process.stdout.readline()
    for process in nodes:
        process.stdin.write(b"go\n")
        process.stdin.close()
    assert [process.wait() for process in nodes] == [0, 0, 0]


def test_a_later_schema_is_refused(store, url):
    with store.database.writing() as connection:
        connection.execute(sa.text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(NewerFormatError, match="9999"):
        Store(url)


@pytest.mark.parametrize(
    "statement",
    [
        "CREATE TABLE alembic_version AS SELECT 'ae1027a6acf' AS version_num",
        "CREATE TABLE alembic_version AS SELECT '0001' AS version_num",
        "CREATE TABLE alembic_version (version_num text)",
        "CREATE TABLE jobs (id integer)",
    ],
    ids=["its own revision", "a revision named like ours", "no revision", "a table like ours"],
)
def test_another_programs_database_is_left_alone(url, statement):
    with closing(Database(url)) as database:
        with database.writing() as connection:
            connection.exec_driver_sql(statement)
        name = statement.split()[2]
        with pytest.raises(ConflictError, match=f"another program's table {name}"):
            Store(url)
        with database.reading() as connection:
            assert sa.inspect(connection).get_table_names() == [name]


def test_an_old_sqlite_is_refused_before_anything_is_written(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    monkeypatch.setattr(sqlite3, "sqlite_version", "3.34.1")
    with pytest.raises(UnavailableError, match=r"needs SQLite 3\.35 or later.* has 3\.34\.1"):
        Store(sqlite_url(tmp_path / "store.db"))
    assert not any(tmp_path.iterdir())


def test_a_store_follows_one_log_until_told_to_forget_it(store):
    store.partitions.attach("log")
    for intrude in (store.partitions.attach, lambda log: store.partitions.claim(3, log)):
        with pytest.raises(ConflictError, match="--forget-log"):
            intrude("other")
    publish(store)
    store.partitions.forget_log(lambda train_id: 2)
    assert store.partitions.claim(0, "other").published_before == 0
    assert store.partitions.trains_in(0) == []


def test_a_malformed_address_is_refused_without_its_password():
    with pytest.raises(BadInputError, match="database_url") as refusal:
        Store("user:hunter2@host")
    assert "hunter2" not in str(refusal.value)
