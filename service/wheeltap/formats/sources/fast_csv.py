"""The fast paths for clean CSV: a compiled scan for small blocks, and polars for large ones."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from wheeltap.domain.arrays import Floats, Ints
from wheeltap.domain.compiled import compiled
from wheeltap.formats.table import Cells

# Below this, the fixed cost of a polars query is more than that of the work.
SMALL_BYTES = 96 * 1024
_DOUBTFUL_POINT = re.compile(rb"\.(?<!:\d\d\.)\d{3}(?!\d)")
"""Among decimal commas, 1.234 may be a thousand; polars would read it as about one."""

Bytes = NDArray[np.uint8]

_LINE_END, _MINUS, _ZERO, _NINE = b"\n-09"
# A whole number of up to 15 digits and a power of ten are both exact as floats, so their quotient
# is the correctly rounded value, just as `float` gives it.
_MOST_DIGITS = 15
_POWERS_OF_TEN = np.array([float(10**power) for power in range(_MOST_DIGITS + 1)])


@dataclass(slots=True)
class FastCsv:
    """Parses a block of clean lines at once, or declines it and leaves it to `split_lines`."""

    separator: str
    names: Sequence[str]
    texts: Sequence[int]
    numbers: frozenset[int]
    decimal_comma: bool

    def columns(self, block: bytes, lines: int) -> dict[int, Cells] | None:
        """None unless the result is sure to be what `split_lines` would give."""
        if self.separator == " " or (self.decimal_comma and self.separator == ","):
            return None
        if not self.texts or (plain := _unquoted(block, self.separator.encode())) is None:
            return None
        if not self.numbers and self.names[self.texts[0]].partition(" [")[0].encode() in plain:
            return None  # A repeated header would pass for a row.
        if len(plain) >= SMALL_BYTES:
            return self._by_polars(plain, lines)
        if not self.numbers:
            return None
        return self._by_scanning(plain, lines) or self._by_polars(plain, lines)

    def _by_scanning(self, block: bytes, lines: int) -> dict[int, Cells] | None:
        width = len(self.names)
        numeric = sorted(self.numbers)
        others = [at for at in range(width) if at not in self.numbers]
        rows = np.full(width, -1)
        rows[numeric] = range(len(numeric))
        values = np.empty((len(numeric), lines))
        text = np.empty(len(block), np.uint8)
        point = ord("," if self.decimal_comma else ".")
        length = scan(
            np.frombuffer(block, np.uint8), ord(self.separator), point, rows, values, text
        )
        if length < 0:
            return None
        words = text[:length].tobytes().decode().split("\n")[:-1]
        columns: dict[int, Cells] = {at: words[n :: len(others)] for n, at in enumerate(others)}
        return columns | dict(zip(numeric, values, strict=True))

    def _by_polars(self, block: bytes, lines: int) -> dict[int, Cells] | None:
        width = len(self.names)
        if not block[:4].isascii() or block.startswith(b"x^"):
            return None  # Polars would take it for a byte-order mark or for compressed data.
        try:
            frame = pl.read_csv(
                block,
                has_header=False,
                separator=self.separator,
                quote_char=None,
                schema={
                    str(at): pl.Float64 if at in self.numbers else pl.String for at in range(width)
                },
                decimal_comma=self.decimal_comma,
            )
        except pl.exceptions.PolarsError:
            return None
        columns = frame.get_columns()
        # Polars refuses a long row, but pads a short one and makes a row of a blank line.
        if frame.height != lines or len(columns) != width:
            return None
        if columns[-1].has_nulls() and block.count(self.separator.encode()) != lines * (width - 1):
            return None
        if all(columns[at].has_nulls() for at in self.numbers) and all(
            _has_blanks(columns[at]) for at in self.texts
        ):
            return None
        if self.decimal_comma and _DOUBTFUL_POINT.search(block):
            return None
        return {at: columns[at] for at in self.texts} | {
            at: columns[at].to_numpy() for at in self.numbers
        }


def _unquoted(block: bytes, separator: bytes) -> bytes | None:
    """The block without its quotes, if all of them wrap whole cells that have no need of them."""
    if b'"' not in block:
        return block
    pieces = block.split(b'"')
    inside = b"".join(pieces[1::2])
    cells = b"\n" + block.replace(separator, b"\n")
    pairs = len(pieces) // 2
    if len(pieces) % 2 == 0 or separator in inside or b"\n" in inside:
        return None
    return b"".join(pieces) if cells.count(b'\n"') == pairs == cells.count(b'"\n') else None


def _has_blanks(column: pl.Series) -> bool:
    return column.has_nulls() or not str(column.min()).strip()


def _add_digits(block: Bytes, at: np.uint64, whole: int) -> tuple[int, int, np.uint64]:
    """`whole` followed by the digits at this place, their count, and the place after them."""
    digits = 0
    while _ZERO <= block[at] <= _NINE:
        whole = 10 * whole + np.int64(block[at] - _ZERO)  # type: ignore[assignment]
        digits += 1
        at += np.uint64(1)
    return whole, digits, at


@compiled(_add_digits)
def scan(block: Bytes, separator: int, point: int, rows: Ints, values: Floats, text: Bytes) -> int:
    """Put each number of column `c` in `values[rows[c]]`, and the cells of columns whose row is -1
    in `text`, one a line. Returns the length of that text, or -1 unless every line is whole and
    every number is a short decimal.
    """
    if not len(block) or block[-1] != _LINE_END:  # That ends every loop below within the block.
        return -1
    one = np.uint64(1)  # An unsigned index is not checked for being negative.
    at = written = np.uint64(0)
    for line in range(values.shape[1]):
        if at == len(block):
            return -1
        for column in range(len(rows)):
            if rows[column] < 0:
                while block[at] != separator and block[at] != _LINE_END:
                    text[written] = block[at]
                    written += one
                    at += one
                text[written] = _LINE_END
                written += one
            else:
                is_negative = block[at] == _MINUS
                at += np.uint64(is_negative)
                whole, digits, at = _add_digits(block, at, 0)
                decimals = 0
                if digits and block[at] == point and point != separator:
                    whole, decimals, at = _add_digits(block, at + one, whole)
                    digits *= decimals > 0
                if digits == 0 or digits + decimals > _MOST_DIGITS:
                    return -1
                size = whole / _POWERS_OF_TEN[decimals]
                values[rows[column], line] = -size if is_negative else size
            if block[at] != (_LINE_END if column == len(rows) - 1 else separator):
                return -1
            at += one
    return int(np.int64(written)) if at == len(block) else -1
