"""Keeps what users wrote from being read as a header, as markup or as a mention."""

import re

_LINE_BREAKS_AND_CONTROLS = re.compile(r"[\s\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]+")
_MARKUP = re.compile(
    r"""[*`~|\\\[\]]
    | <(?!\s)                       # a tag, or a Slack link or mention; not `a < b`
    | &(?=\#?\w+;)                  # an entity
    | (?<![^\W_])_ | _(?![^\W_])    # emphasis; not the `_` of `Oil_temperature`
    """,
    re.VERBOSE,
)
_TO_FULL_WIDTH = 0xFEE0
_ZERO_WIDTH_SPACE = "\u200b"


def one_line(text: str, longest: int) -> str:
    line = _LINE_BREAKS_AND_CONTROLS.sub(" ", text).strip()
    return line if len(line) <= longest else line[: longest - 1] + "…"


def for_chat(text: str) -> str:
    """Many chats read markup even in plain text, and no escape is common to them.

    So each such character becomes its full-width twin, and `@` is parted from the name after it.
    """
    inert = _MARKUP.sub(lambda mark: chr(ord(mark[0]) + _TO_FULL_WIDTH), text)
    return inert.replace("@", "@" + _ZERO_WIDTH_SPACE)


def for_subject(text: str) -> str:
    """A mail reader would decode `=?utf-8?q?...?=` into any characters, line breaks included."""
    return text.replace("=?", f"={_ZERO_WIDTH_SPACE}?")
