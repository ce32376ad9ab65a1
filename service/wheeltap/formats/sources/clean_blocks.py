"""Quick ways through a block of clean delimited lines.

Each gives up, returning None, unless its result is what `splitting` would give.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from wheeltap.formats.sources.short_decimals import scan
from wheeltap.formats.table import Cells

# Below this, the fixed cost of a polars query is more than that of the work.
SMALL_BYTES = 96 * 1024
_DOUBTFUL_POINT = re.compile(rb"\.(?<!:\d\d\.)\d{3}(?!\d)")
"""Among decimal commas, 1.234 may be a thousand; polars would read it as about one."""


class _Grid(NamedTuple):
    block: bytes
    lines: int
    separator: str
    width: int
    texts: Sequence[int]
    numbers: frozenset[int]
    decimal_comma: bool


def clean_columns(
    block: bytes,
    line_count: int,
    separator: str,
    names: Sequence[str],
    texts: Sequence[int],
    numbers: Sequence[int],
    *,
    decimal_comma: bool,
) -> dict[int, Cells] | None:
    if separator == " " or not texts or (plain := _unquoted(block, separator.encode())) is None:
        return None
    if not numbers and names[texts[0]].partition(" [")[0].encode() in plain:
        return None  # A repeated header would pass for a row.
    if decimal_comma and separator == ",":
        return None
    grid = _Grid(plain, line_count, separator, len(names), texts, frozenset(numbers), decimal_comma)
    if len(plain) >= SMALL_BYTES:
        return _by_polars(grid)
    return (_by_scanning(grid) or _by_polars(grid)) if numbers else None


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


def _by_scanning(grid: _Grid) -> dict[int, Cells] | None:
    block, lines, separator, width, _, numbers, decimal_comma = grid
    numeric, others = sorted(numbers), [at for at in range(width) if at not in numbers]
    rows = np.full(width, -1)
    rows[numeric] = range(len(numeric))
    values, text = np.empty((len(numeric), lines)), np.empty(len(block), np.uint8)
    point = ord("," if decimal_comma else ".")
    length = scan(np.frombuffer(block, np.uint8), ord(separator), point, rows, values, text)
    if length < 0:
        return None
    words = text[:length].tobytes().decode().split("\n")[:-1]
    columns: dict[int, Cells] = {at: words[n :: len(others)] for n, at in enumerate(others)}
    return columns | dict(zip(numeric, values, strict=True))


def _by_polars(grid: _Grid) -> dict[int, Cells] | None:
    block, lines, separator, width, texts, numbers, decimal_comma = grid
    if not block[:4].isascii() or block.startswith(b"x^"):
        return None  # Polars would take it for a byte-order mark or for compressed data.
    try:
        frame = pl.read_csv(
            block,
            has_header=False,
            separator=separator,
            quote_char=None,
            schema={str(at): pl.Float64 if at in numbers else pl.String for at in range(width)},
            decimal_comma=decimal_comma,
        )
    except pl.exceptions.PolarsError:
        return None
    columns = frame.get_columns()
    # Polars refuses a long row, but pads a short one and makes a row of a blank line.
    if frame.height != lines or len(columns) != width:
        return None
    if columns[-1].has_nulls() and block.count(separator.encode()) != lines * (width - 1):
        return None
    if all(columns[at].has_nulls() for at in numbers) and all(
        _has_blanks(columns[at]) for at in texts
    ):
        return None
    if decimal_comma and _DOUBTFUL_POINT.search(block):
        return None
    return {at: columns[at] for at in texts} | {at: columns[at].to_numpy() for at in numbers}


def _has_blanks(column: pl.Series) -> bool:
    return column.has_nulls() or not str(column.min()).strip()
