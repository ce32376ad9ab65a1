import sys
from pathlib import Path
from subprocess import PIPE, Popen

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory

from tests.support.stored import publish
from wheeltap.domain.errors import BadInputError, ConflictError, NewerFormatError
from wheeltap.store import Store, schema, tables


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


def test_a_store_follows_one_log_until_told_to_forget_it(store):
    store.partitions.attach("log")
    for intrude in (store.partitions.attach, lambda log: store.partitions.claim(3, log)):
        with pytest.raises(ConflictError, match="--forget-log"):
            intrude("other")
    publish(store)
    store.partitions.forget_log(trains_move=True)
    assert store.partitions.claim(0, "other").published_before == 0
    assert store.partitions.trains_in(0) == []


def test_a_malformed_address_is_refused_without_its_password():
    with pytest.raises(BadInputError, match="database_url") as refusal:
        Store("user:hunter2@host")
    assert "hunter2" not in str(refusal.value)
