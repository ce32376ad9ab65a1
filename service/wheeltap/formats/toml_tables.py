"""TOML that people write by hand, with errors that name the entry and suggest a remedy."""

import difflib
import json
import re
import tomllib
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

from wheeltap.domain.errors import BadInputError
from wheeltap.domain.names import checked_name
from wheeltap.formats.sources.text import decode_text

_HINTS = {
    "[“”„‘’]": "use straight quotes",  # noqa: RUF001
    "\u00a0": "it holds a no-break space; type an ordinary one",
    r"=\s*-?\d+,\d": "write decimals with a point",
    r"=\s*(?!true|false)[^\s\d\"'\[{+-]": "text needs quotes; true and false are lower case",
    r"^[^\"'=#]*(\w +\w|[^\w\s.\[\]=-]|[^\x00-\x7f])": "put quotes round a name that holds more "
    "than plain letters, digits, - and _",
}


def toml_text(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def toml_comment(text: str) -> str:
    """On one line, whatever the text holds."""
    return "# " + "".join(each if each.isprintable() else " " for each in text)


def toml_key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else toml_text(name)


def suggestion(given: str, known: Collection[str]) -> str:
    by_lower = {name.lower(): name for name in known}
    close = difflib.get_close_matches(given.lower(), by_lower, n=1)
    guess = f"did you mean {by_lower[close[0]]}? " if close else ""
    return f"{guess}Choose from {', '.join(known)}" if guess else f"choose from {', '.join(known)}"


@dataclass(frozen=True, slots=True)
class Entry:
    """A value, and the keys that lead to it. A key that is absent has the value None."""

    value: Any
    path: tuple[str, ...] = ()

    @classmethod
    def parse(cls, data: bytes) -> "Entry":
        text = decode_text(data)
        try:
            return cls(tomllib.loads(text))
        except tomllib.TOMLDecodeError as error:
            raise BadInputError(f"it is not TOML: {error}{_about_the_line(text, error)}") from None
        except (RecursionError, ValueError):
            raise BadInputError("it is not TOML: a value is too long or too deep") from None

    def __getitem__(self, key: str) -> "Entry":
        return Entry(self._table().get(key), (*self.path, key))

    def wrong(self, why: str) -> BadInputError:
        return BadInputError(f"{'.'.join(map(toml_key, self.path))}: {why}")

    def allow(self, *keys: str) -> None:
        for key in self._table():
            if key not in keys:
                raise self[key].wrong(f"there is no such key; {suggestion(key, keys)}")

    def named(self, what: str) -> Iterator[tuple[str, "Entry"]]:
        """The entries of a table whose keys the user chooses."""
        seen = set()
        for key in self._table():
            try:
                name = checked_name(key, what)
            except BadInputError as error:
                raise self[key].wrong(str(error)) from None
            if name in seen:
                raise self[key].wrong(f"the {what} is there twice")
            seen.add(name)
            yield name, self[key]

    def text(self) -> str | None:
        if self.value is None:
            return None
        if not isinstance(self.value, str):
            raise self.wrong(f"{self.value!r} must be text, in quotes")
        return self.value.strip() or None

    def texts(self) -> tuple[str, ...]:
        """A list, or one text alone."""
        values = self.value if isinstance(self.value, list) else [self.value]
        return tuple(filter(None, (Entry(value, self.path).text() for value in values)))

    def choice(self, what: str, known: Collection[str]) -> str | None:
        text = self.text()
        chosen = text and re.sub(r"[\s-]+", "_", text.lower())
        if chosen and chosen not in known:
            raise self.wrong(f"there is no {what} {text!r}; {suggestion(chosen, known)}")
        return chosen

    def number(self) -> float | None:
        if self.value is None:
            return None
        if type(self.value) not in (int, float) or not abs(self.value) < 1e300:
            raise self.wrong(f"{self.value!r} must be a number, with no quotes and no unit")
        return float(self.value)

    def flag(self) -> bool:
        if not isinstance(self.value, bool | None):
            raise self.wrong(f"{self.value!r} must be true or false, with no quotes")
        return bool(self.value)

    def _table(self) -> dict[str, Any]:
        if not isinstance(self.value, dict | None):
            raise self.wrong(f"{self.value!r} must be a table, like {{ key = value }}")
        return self.value or {}


def _about_the_line(text: str, error: tomllib.TOMLDecodeError) -> str:
    place = re.search(r"at line (\d+)", str(error))
    line = text.rstrip().split("\n")[: int(place[1]) if place else None][-1].strip()
    hint = next((hint for sign, hint in _HINTS.items() if re.search(sign, line)), None)
    if re.search("twice|overwrite|Duplicate", str(error)):
        hint = "an earlier entry has the same name"
    return f", in `{line[:200]}`" + (f"; {hint}" if hint else "")
