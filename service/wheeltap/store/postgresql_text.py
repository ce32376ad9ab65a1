"""Lets a PostgreSQL database of any encoding hold any text.

None holds NUL, and LATIN1 has no `Ł`. Such a character is stored as SUB and the seven octal digits
of its code point, each written as a control character. All other text is stored as it is. Names
hold no control characters, so an escape is never part of a name, nor found by a search for one.
"""

import re
from functools import lru_cache
from typing import Any

import psycopg
import sqlalchemy as sa
from psycopg.abc import Buffer
from psycopg.adapt import Dumper, Loader

_SUB = "\x1a"
_DIGITS = "01234567"
_CONTROLS = "\x10\x11\x12\x13\x14\x15\x16\x17"
_AS_CONTROLS = str.maketrans(_DIGITS, _CONTROLS)
_AS_DIGITS = str.maketrans(_CONTROLS, _DIGITS)
_DOUBTFUL = re.compile("[^\x01-\x19\x1b-\x7f]")
_ESCAPE = re.compile(f"{_SUB}([{_CONTROLS}]{{7}})")


def escape_text_on(connection: psycopg.Connection) -> None:
    """In the driver, so that it holds for every column, parameter and COPY."""
    encoding = connection.info.encoding

    class EscapingDumper(Dumper):
        def dump(self, obj: str) -> bytes:
            return _DOUBTFUL.sub(lambda found: _stored(found[0], encoding), obj).encode(encoding)

    class UnescapingLoader(Loader):
        def load(self, data: Buffer) -> str:
            text = str(data, encoding)
            return _ESCAPE.sub(lambda found: _character(found[1]), text) if _SUB in text else text

    connection.adapters.register_dumper(str, EscapingDumper)
    for kind in ("text", "varchar"):
        connection.adapters.register_loader(kind, UnescapingLoader)


def rewrite_escapes(connection: sa.Connection, column: sa.Column[Any]) -> None:
    """Store each escaped character as it would be stored now, in a database of a new encoding."""
    text = sa.type_coerce(column, sa.Text)
    sub = sa.func.chr(ord(_SUB))  # As a parameter, it would itself be escaped.
    pattern = sa.func.concat(sub, _ESCAPE.pattern.removeprefix(_SUB))
    found = connection.scalars(sa.select(sa.func.regexp_matches(text, pattern, "g")).distinct())
    for (digits,) in found.all():
        escape = sa.func.concat(sub, digits)
        rewritten = sa.func.replace(text, escape, _character(digits))
        rows = sa.update(column.table).where(sa.func.strpos(text, escape) > 0)
        connection.execute(rows.values({column: rewritten}))


@lru_cache(maxsize=4096)
def _stored(character: str, encoding: str) -> str:
    comes_back = character.encode(encoding, "ignore").decode(encoding, "ignore") == character
    if comes_back and character not in ("\0", _SUB):
        return character
    return _SUB + f"{ord(character):07o}".translate(_AS_CONTROLS)


def _character(digits: str) -> str:
    return chr(int(digits.translate(_AS_DIGITS), 8))
