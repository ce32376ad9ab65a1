"""A database or a set of topics of one's own, on the servers that `make services-up` starts."""

import os
import uuid
from contextlib import contextmanager
from urllib.parse import urlsplit

import psycopg
import pytest

# Read on import: tests of the embedded service clear these from the environment.
_SERVERS = {name: os.environ.get(name) for name in ("WHEELTAP_KAFKA", "WHEELTAP_DATABASE_URL")}


def kafka_servers():
    return _required("WHEELTAP_KAFKA")


def fresh_prefix():
    """A topic prefix, and so a set of consumer groups, that no other test uses."""
    kafka_servers()
    return f"test-{uuid.uuid4().hex[:12]}"


@contextmanager
def fresh_database(encoding=None):
    """The URL of an empty PostgreSQL database, dropped afterwards."""
    server = _required("WHEELTAP_DATABASE_URL")
    name = f"test_{uuid.uuid4().hex[:12]}"
    options = f"ENCODING {encoding} LOCALE 'C' TEMPLATE template0" if encoding else ""
    execute(server, f"CREATE DATABASE {name} {options}")
    try:
        yield urlsplit(server)._replace(path=f"/{name}").geturl()
    finally:
        execute(server, f"DROP DATABASE {name} WITH (FORCE)")


def execute(url, statement):
    """Past wheeltap, as an administrator would. Gives the rows, if it is a query."""
    with psycopg.connect(url, autocommit=True, client_encoding="UTF8") as connection:
        cursor = connection.execute(statement)
        return cursor.fetchall() if cursor.description else None


def _required(variable):
    return _SERVERS[variable] or pytest.skip(f"{variable} is not set; see `make services-up`")
