"""The rule for names that users choose: train and unit ids, codes and signals."""

import re
import unicodedata

from wheeltap.domain.errors import BadInputError

MAX_NAME_LENGTH = 128
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


def checked_name(name: str, what: str = "train id") -> str:
    """Return the name without padding. Any printable text will do: `0642` is not `642`."""
    name = name.strip()
    if not name:
        raise BadInputError(f"the {what} is empty")
    if len(name) > MAX_NAME_LENGTH:
        raise BadInputError(f"the {what} is longer than {MAX_NAME_LENGTH} characters")
    if _UNPRINTABLE.search(name):
        raise BadInputError(f"the {what} {name!r} contains a control character")
    if name in (".", "..") and what.endswith("id"):
        raise BadInputError(f"the {what} cannot be {name!r}, which no web address can hold")
    return name


def words(name: str) -> list[str]:
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return re.findall(r"[^\W_]+", plain.casefold())


def folded(name: str) -> str:
    return "".join(words(name))
