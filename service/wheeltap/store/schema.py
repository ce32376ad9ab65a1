"""Brings a database to this release's schema, safely when several nodes start together."""

from pathlib import Path

import sqlalchemy as sa

from wheeltap.domain.errors import ConflictError, NewerFormatError
from wheeltap.store.database import Database
from wheeltap.store.tables import metadata

REVISIONS = ("0001", "0002", "0003", "0004", "0005", "0006", "0007", "0008", "0009", "0010")
"""Oldest first. Listed here so that a start with nothing to do need not import Alembic."""

_MIGRATION_LOCK = 0x57544150
_IN_EVERY_REVISION = {"counters", "partitions", "checkpoints"}


def migrate(database: Database) -> None:
    with database.reading() as connection:
        if checked_revision(connection) == REVISIONS[-1]:
            return
        if database.is_sqlite:
            connection.exec_driver_sql("PRAGMA journal_mode = WAL")
    with database.writing(lengthy=True) as connection:
        if not database.is_sqlite:
            connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
        upgrade(connection)


def upgrade(connection: sa.Connection) -> None:
    """Within the caller's transaction."""
    from alembic import command
    from alembic.config import Config

    config = Config()
    folder = str(Path(__file__).with_name("migrations"))
    config.set_main_option("script_location", folder.replace("%", "%%"))
    config.attributes["connection"] = connection
    command.upgrade(config, "head")


def checked_revision(connection: sa.Connection) -> str | None:
    """None for a new store. Raises if the tables are another program's, or a later release's."""
    found = set(sa.inspect(connection).get_table_names())
    if not found.issuperset({"alembic_version", *_IN_EVERY_REVISION}):
        if taken := sorted(found & {"alembic_version", *metadata.tables}):
            raise ConflictError(
                f"the database holds another program's table {taken[0]}, and is left untouched; "
                "give wheeltap a database of its own"
            )
        return None
    revision: str | None = connection.scalar(sa.text("SELECT version_num FROM alembic_version"))
    if revision not in REVISIONS:
        raise NewerFormatError(
            f"the store has schema {revision} and this release knows up to {REVISIONS[-1]}; "
            "it was written by a newer release and is left untouched, so upgrade wheeltap"
        )
    return revision
