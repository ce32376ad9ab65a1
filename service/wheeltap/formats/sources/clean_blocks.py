"""Quick ways through a block of clean delimited lines.

Each gives up, returning None, unless its result is what `splitting` would give.
"""

import struct
from collections.abc import Sequence
from itertools import chain

import orjson
import polars as pl

from wheeltap.formats.cells.numbers import packed
from wheeltap.formats.table import Cells

# Below this, the fixed cost of a polars query is more than that of the work.
SMALL_BYTES = 96 * 1024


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
    if len(plain) < SMALL_BYTES:
        if not numbers:
            return None
        if not decimal_comma and (
            columns := _by_json(plain, separator, len(names), texts, numbers)
        ):
            return columns
    if decimal_comma and separator == ",":
        return None
    return _by_polars(plain, line_count, separator, len(names), texts, numbers, decimal_comma)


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


def _by_json(
    block: bytes, separator: str, width: int, texts: Sequence[int], numbers: Sequence[int]
) -> dict[int, Cells] | None:
    """A run of numbers between commas is a JSON array but for its brackets."""
    start, stop = min(numbers), max(numbers) + 1
    if any(start <= position < stop for position in texts):
        return None
    runs: Sequence[str] = block.decode().split("\n")[:-1]
    before: list[Sequence[str]] = []
    after: list[Sequence[str]] = []
    try:
        if start:
            *before, runs = zip(*[line.split(separator, start) for line in runs], strict=True)
        if stop < width:
            runs, *after = zip(*[run.rsplit(separator, width - stop) for run in runs], strict=True)
        arrays = "],[".join(runs)
        if separator != ",":
            if arrays.count(",") >= len(runs):
                return None
            arrays = arrays.replace(separator, ",")
        if len(before) != start or len(after) != width - stop or "r" in arrays or "l" in arrays:
            return None  # Those letters would be true, false or null.
        rows = orjson.loads(f"[[{arrays}]]")
        if len(rows) != len(runs) or set(map(len, rows)) != {stop - start}:
            return None
        values = packed(list(chain.from_iterable(rows))).reshape(len(rows), -1)
    except (ValueError, TypeError, struct.error):
        return None
    return dict(enumerate([*before, *values.T, *after]))


def _by_polars(
    block: bytes,
    line_count: int,
    separator: str,
    width: int,
    texts: Sequence[int],
    numbers: Sequence[int],
    decimal_comma: bool,
) -> dict[int, Cells] | None:
    if not block[:4].isascii() or block.startswith(b"x^"):
        return None  # Polars would take it for a byte-order mark or for compressed data.
    schema = {str(at): pl.Float64 if at in numbers else pl.String for at in range(width)}
    try:
        frame = pl.read_csv(
            block,
            has_header=False,
            separator=separator,
            quote_char=None,
            schema=schema,
            decimal_comma=decimal_comma,
        )
    except pl.exceptions.PolarsError:
        return None
    columns = frame.get_columns()
    # Polars refuses a long row, but pads a short one and makes a row of a blank line.
    if frame.height != line_count or len(columns) != width:
        return None
    if columns[-1].has_nulls() and block.count(separator.encode()) != line_count * (width - 1):
        return None
    if all(columns[at].has_nulls() for at in numbers) and all(
        _has_blanks(columns[at]) for at in texts
    ):
        return None
    return {at: columns[at] for at in texts} | {at: columns[at].to_numpy() for at in numbers}


def _has_blanks(column: pl.Series) -> bool:
    return column.has_nulls() or not str(column.min()).strip()
