"""Brings a database to this release's schema, safely when several nodes start together."""

from pathlib import Path

import sqlalchemy as sa

from wheeltap.domain.errors import NewerFormatError
from wheeltap.store.database import Database

REVISIONS = ("0001", "0002", "0003", "0004")
"""Oldest first. Listed here so that a start with nothing to do need not import Alembic."""

_MIGRATION_LOCK = 0x57544150


def migrate(database: Database) -> None:
    with database.reading() as connection:
        if _checked_revision(connection) == REVISIONS[-1]:
            return
        if database.is_sqlite:
            connection.exec_driver_sql("PRAGMA journal_mode = WAL")

    from alembic import command
    from alembic.config import Config

    config = Config()
    folder = str(Path(__file__).with_name("migrations"))
    config.set_main_option("script_location", folder.replace("%", "%%"))
    with database.writing() as connection:
        if not database.is_sqlite:
            connection.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = 0")
            connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
        config.attributes["connection"] = connection
        command.upgrade(config, "head")


def _checked_revision(connection: sa.Connection) -> str | None:
    if not sa.inspect(connection).has_table("alembic_version"):
        return None
    revision: str | None = connection.scalar(sa.text("SELECT version_num FROM alembic_version"))
    if revision is not None and revision not in REVISIONS:
        raise NewerFormatError(
            f"the store has schema {revision} and this release knows up to {REVISIONS[-1]}; "
            "it was written by a newer release and is left untouched, so upgrade wheeltap"
        )
    return revision
