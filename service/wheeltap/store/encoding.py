"""Follows a PostgreSQL store that is dumped and restored into a database of another encoding.

What was escaped before may now be stored plainly, and a name must have one form to be found.
"""

import sqlalchemy as sa

from wheeltap.store.database import Database, upsert
from wheeltap.store.tables import Json, counters, metadata

_UTF8 = sa.func.pg_char_to_encoding("UTF8")
_PRESENT = sa.func.pg_char_to_encoding(sa.func.current_setting("server_encoding"))
_NOTED = sa.select(counters.c.value).where(counters.c.name == "encoding").scalar_subquery()
_ENCODINGS = sa.select(sa.func.coalesce(_NOTED, _UTF8), _PRESENT, _UTF8)


def follow_encoding(database: Database) -> None:
    if database.is_sqlite:
        return
    from wheeltap.store.postgresql_text import rewrite_escapes  # Its driver is slow to import.

    ((former, present, utf8),) = database.rows(_ENCODINGS)
    if former == present:
        return
    with database.writing(lengthy=True) as connection:
        # First, so that nodes that start together take turns.
        upsert(connection, counters, [{"name": "encoding", "value": present}])
        if former != utf8:
            for table in metadata.sorted_tables:
                for column in table.columns:
                    if isinstance(column.type, sa.Text | Json):
                        rewrite_escapes(connection, column)
