"""Reads `database_url` as libpq's connection parameters."""

import re
from typing import Any
from urllib.parse import unquote

import psycopg
import sqlalchemy as sa
from psycopg.conninfo import conninfo_to_dict
from sqlalchemy.dialects.postgresql.psycopg import PGDialect_psycopg

from wheeltap.domain.errors import BadInputError

# People paste passwords in as they are, so one may hold `@`, or `/` and `?`.
_URL = re.compile(
    r"""
    (?P<scheme>\w+)(?:\+\w+)?://
    (?:(?P<user>[^:/]*)(?::(?P<password>[^@]*(?:@[^@/?]*)*))?@)?
    (?P<hosts>[^@/?]*)
    (?P<rest>(?:/[^@?]*)?(?:\?(?:\w+=.*)?)?)
    """,
    re.VERBOSE,
)
_DEFAULTS = {"connect_timeout": 5, "tcp_user_timeout": 15_000}


def connection_parameters(url: str) -> dict[str, Any]:
    """From a URL with one host or several, or from libpq's `host=... dbname=...`."""
    match = _URL.fullmatch(url)
    if match and match["scheme"] not in ("postgresql", "postgres"):
        raise BadInputError(f"the store runs on PostgreSQL or SQLite, not {match['scheme']}")
    try:
        given = _from_url(match) if match else _from_keywords(url)
    except (psycopg.Error, sa.exc.ArgumentError, ValueError):
        # Neither the text nor the parser's complaint is repeated: they may hold a password.
        raise BadInputError(
            "database_url is not like postgresql://user:password@host:5432/name; "
            "in a password or a name, write @ as %40"
        ) from None
    known = {option.keyword.decode() for option in psycopg.pq.Conninfo.get_defaults()}
    if unknown := sorted(given.keys() - known):
        raise BadInputError(f"database_url has the option {unknown[0]!r}, which libpq has not")
    # A standby would let a node in, and then refuse all that it writes.
    primary = {"target_session_attrs": "read-write"} if "," in given.get("host", "") else {}
    return _DEFAULTS | primary | given


def _from_url(url: re.Match[str]) -> dict[str, Any]:
    account = {name: unquote(url[name]) for name in ("user", "password") if url[name]}
    hosts = conninfo_to_dict(f"postgresql://{url['hosts']}")
    if not re.fullmatch(r"[\d,]*", str(hosts.get("port", ""))):
        raise ValueError("a port is a number")
    # SQLAlchemy reads the rest, for its own way to name several hosts: ?host=a:1&host=b:2.
    dialect: sa.Dialect = PGDialect_psycopg()  # type: ignore[no-untyped-call]
    rest = sa.make_url("postgresql://" + url["rest"].replace("@", "%40"))
    return account | hosts | dict(dialect.create_connect_args(rest)[1])


def _from_keywords(text: str) -> dict[str, Any]:
    if not re.match(r"\s*\w+\s*=", text):
        raise ValueError("neither a URL nor keywords")
    return conninfo_to_dict(text)
