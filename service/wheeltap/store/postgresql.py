"""Connections to PostgreSQL that behave alike whatever the database's defaults.

Behind a pooler such as PgBouncer, each transaction may run on another server connection. So nothing
is kept in the session: no start-up options and no prepared statements.
"""

from collections.abc import Iterable, Sequence
from typing import Any, cast

import psycopg
import sqlalchemy as sa
from psycopg import sql

from wheeltap.domain.errors import BadInputError
from wheeltap.store.postgresql_text import escape_text_on
from wheeltap.store.postgresql_url import connection_parameters

# Writers wait for one another's row locks. At a stricter level the second would fail instead.
_BEGIN = "BEGIN ISOLATION LEVEL READ COMMITTED"
# The log is trimmed and people are notified on the strength of a commit.
_DURABLE = (
    "SELECT set_config('synchronous_commit', 'on', true) "
    "WHERE current_setting('synchronous_commit') <> 'remote_apply'"
)
# A node that is paused inside a transaction must not keep its locks from its successor.
_IDLE_LIMIT = "idle_in_transaction_session_timeout"
_UNREADABLE_ENCODINGS = (b"SQL_ASCII", b"EUC_TW", b"MULE_INTERNAL")


def open_postgresql(url: str) -> tuple[sa.Engine, str]:
    """The engine, and the SQL that begins a transaction on it."""
    parameters = connection_parameters(url)
    engine = sa.create_engine(
        "postgresql+psycopg://",
        creator=lambda: _connect(parameters),
        isolation_level="AUTOCOMMIT",
        use_native_hstore=False,
        pool_pre_ping=True,
        pool_timeout=10,
        hide_parameters=True,
    )
    begin = [_BEGIN, _DURABLE]
    if _IDLE_LIMIT not in parameters.get("options", ""):
        begin.append(f"SET LOCAL {_IDLE_LIMIT} = '10s'")
    return engine, "; ".join(begin)


def copy_rows(connection: sa.Connection, table: sa.Table, rows: Iterable[Sequence[Any]]) -> int:
    """Load values for all the table's columns by COPY, as they come. Gives the number of rows."""
    columns = sql.SQL(", ").join(sql.Identifier(column.name) for column in table.columns)
    statement = sql.SQL("COPY {} ({}) FROM STDIN").format(sql.Identifier(table.name), columns)
    cursor = cast(psycopg.Connection, connection.connection.driver_connection).cursor()
    try:
        with cursor.copy(statement) as copy:
            for row in rows:
                copy.write_row(row)
    except psycopg.Error as error:
        raise sa.exc.DBAPIError(f"COPY {table.name}", None, error) from error
    return cursor.rowcount


def _connect(parameters: dict[str, Any]) -> psycopg.Connection:
    try:
        connection = psycopg.connect(**parameters, autocommit=True, prepare_threshold=None)
    except psycopg.ProgrammingError as error:
        raise BadInputError(f"database_url is wrong: {str(error).strip()}") from None
    try:
        _speak_its_encoding(connection)
        escape_text_on(connection)
    except BaseException:
        connection.close()
        raise
    return connection


def _speak_its_encoding(connection: psycopg.Connection) -> None:
    """The server then converts nothing, so what the driver can encode is what can be stored."""
    server, client = (
        connection.pgconn.parameter_status(name) or b""
        for name in (b"server_encoding", b"client_encoding")
    )
    # SQL_ASCII stores any bytes, so it works for those who have named a client encoding.
    wanted = client if server == b"SQL_ASCII" else server
    if wanted in _UNREADABLE_ENCODINGS:
        raise BadInputError(
            f"the database has the encoding {server.decode()}, which wheeltap cannot use; "
            "make one with `createdb --encoding UTF8 --template template0`"
        )
    if wanted != client:
        connection.execute(b"SET client_encoding = '%s'" % wanted)  # Poolers do keep this one.
