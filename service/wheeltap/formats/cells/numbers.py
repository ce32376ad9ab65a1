"""Numbers as people write them. A missing one becomes NaN and an unreadable one infinity."""

import math
import re
import struct
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import islice
from typing import Any

import numpy as np
import polars as pl

from wheeltap.domain.arrays import Flags, Floats
from wheeltap.formats.options import DecimalMark, option
from wheeltap.formats.table import Cells, is_blank, quoted

UNREADABLE = math.inf

_MISSING = {"", "nan", "-nan", "+nan", "null", "none", "na", "n/a", "#n/a", "<na>"}
_FLAGS = {
    **dict.fromkeys(["true", "yes", "on", "wahr", "vrai", "verdadeiro", "verdadero"], 1.0),
    **dict.fromkeys(["false", "no", "off", "falsch", "faux", "falso"], 0.0),
}
_PLAIN = re.compile(r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d+)?", re.ASCII | re.IGNORECASE)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?", re.ASCII)
_TWO_WAYS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
_MARKED = re.compile(r"[+-]?[\d., ']*([.,])\d+", re.ASCII)
_LONGEST = 400
_ENOUGH_EVIDENCE = 50


@dataclass(frozen=True, slots=True)
class Notation:
    """How to read 1,234 and 1.234. Every other number can be read in one way only."""

    mark: DecimalMark = "."
    stated: bool = False
    """Only where the user states the decimal mark is the other mark taken to group thousands."""


def numbers(cells: Cells, notation: Notation, *, flags: bool = True) -> Floats:
    """Convert a column. With `flags`, true and false count as 1 and 0."""
    if isinstance(cells, np.ndarray):
        return cells
    if isinstance(cells, pl.Series):
        if cells.dtype.is_numeric() or (flags and cells.dtype == pl.Boolean):
            return cells.cast(pl.Float64).to_numpy()
        cells = cells.to_list()
    try:
        values = packed(cells)
    except struct.error:
        return _from_anything(cells, notation, flags)
    if not flags and ((values == 0) | (values == 1)).any() and bool in set(map(type, cells)):
        return _from_anything(cells, notation, flags)
    return values


def packed(values: Sequence[Any]) -> Floats:
    """The quickest way from Python numbers to an array. Anything else raises `struct.error`."""
    return np.frombuffer(struct.pack(f"{len(values)}d", *values))


def number(cell: object, notation: Notation = Notation(), flags: bool = True) -> float:
    if isinstance(cell, str):
        return _from_text(cell, notation, flags)
    if isinstance(cell, bool):
        return float(cell) if flags else UNREADABLE
    if isinstance(cell, int):
        return float(cell) if cell.bit_length() < 1000 else UNREADABLE
    if isinstance(cell, float):
        return cell
    return math.nan if cell is None else UNREADABLE


def is_infinite(cell: Any) -> bool:
    try:
        return math.isinf(float(str(cell).replace(",", ".")))
    except ValueError:
        return False


def why_unreadable(cell: Any, column: str) -> str:
    if isinstance(cell, str) and _TWO_WAYS.fullmatch(cell.strip()):
        return (
            f"{quoted(cell)} in {quoted(column)} may have decimals or thousands; "
            f"give the decimal mark with {option('decimal')}"
        )
    if is_infinite(cell):
        return f"{quoted(column)} is infinite"
    return f"{quoted(cell)} in {quoted(column)} is not a number"


def decimal_mark(cells: Iterable[str]) -> DecimalMark | None:
    """The mark that most of these cells use, counting only those that leave no doubt."""
    marks = (
        marked[1]
        for cell in map(str.strip, cells)
        if len(cell) < _LONGEST
        and (marked := _MARKED.fullmatch(cell))
        and cell.count(marked[1]) == 1
        and not _TWO_WAYS.fullmatch(cell)
    )
    votes = Counter(islice(marks, _ENOUGH_EVIDENCE))
    if not votes:
        return None
    return "," if votes[","] > votes["."] else "."


def may_be_thousands(values: Floats) -> Flags:
    """Where a column runs from 987 to 1.012, the numbers that may have lost a factor of 1,000."""
    sizes = np.abs(values)
    whole = sizes == np.floor(sizes)
    fractional: Flags = ~whole & np.isfinite(sizes)
    is_likely = fractional.any() and 100 <= sizes[whole].max(initial=0) < 1000
    return fractional if is_likely and sizes[fractional].min() >= 1 else np.zeros(len(sizes), bool)


def looks_numeric(cell: object) -> bool | None:
    """Whether a cell speaks for its column being numeric; None if it is missing."""
    if is_blank(cell):
        return None
    value = number(cell, Notation(stated=True))
    return None if math.isnan(value) else math.isfinite(value) or isinstance(cell, float)


def _from_anything(cells: Sequence[Any], notation: Notation, flags: bool) -> Floats:
    if set(map(type, cells)) != {str}:
        return np.array([number(cell, notation, flags) for cell in cells], np.float64)
    convert = cache(lambda text: _from_text(text, notation, flags))
    if notation.mark == "," or len(cells) < 20:
        return packed(list(map(convert, cells)))
    values = pl.Series(cells, dtype=pl.String).cast(pl.Float64, strict=False).to_numpy().copy()
    for row in np.flatnonzero(np.isnan(values)).tolist():
        values[row] = convert(cells[row])
    return values


def _from_text(text: str, notation: Notation, flags: bool) -> float:
    text = text.strip().lower()
    if len(text) > _LONGEST:
        return UNREADABLE
    if not text.isascii():
        text = _in_ascii(text)
    if (doubtful := _TWO_WAYS.fullmatch(text)) and doubtful[1] != notation.mark:
        return float(text.replace(doubtful[1], "")) if notation.stated else UNREADABLE
    if _PLAIN.fullmatch(text):
        return float(text.replace(",", "."))
    if text in _MISSING:
        return math.nan
    if grouped := _GROUPED.fullmatch(text):
        return float(text.replace(grouped[1], "").replace(",", "."))
    return _FLAGS.get(text, UNREADABLE) if flags else UNREADABLE


def _in_ascii(text: str) -> str:
    """Full-width digits, narrow spaces and the typographic minus; but 10² is not 102."""
    if any(unicodedata.category(character) == "No" for character in text):
        return text
    return unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-")
