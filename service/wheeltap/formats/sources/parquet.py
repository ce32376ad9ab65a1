"""Parquet, some row groups at a time."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import polars as pl
import polars.selectors as cs

from wheeltap.domain.times import DAY, parse_instant
from wheeltap.formats.options import MEBIBYTE, DecimalMark, Limits
from wheeltap.formats.sources.content import as_bad_input, open_binary
from wheeltap.formats.table import Cells, RawTable, TableSource

_WHAT = "the Parquet file"
_TABLE_ROWS = 50_000
_MOST_ROWS_READ = 300_000
_FIRST = parse_instant("1000-01-01")
_LAST = parse_instant("9999-01-01")

_LARGEST_FOOTER = 16 * MEBIBYTE
_DEEPEST = 16
_TRUE, _FALSE, _BYTE, _I16, _I32, _I64, _DOUBLE, _BINARY, _LIST, _SET, _MAP, _STRUCT = range(1, 13)

# Field numbers, from parquet.thrift.
_FILE_SCHEMA = 2
_FILE_ROWS = 3
_FILE_GROUPS = 4
_ELEMENT_CHILDREN = 5
_GROUP_COLUMNS = 1
_GROUP_ROWS = 3
_COLUMN_METADATA = 3
_CHUNK_BYTES = 7
_CHUNK_DATA_AT = 9
_CHUNK_DICTIONARY_AT = 11
_PAGE_PLAIN_BYTES = 2
_PAGE_STORED_BYTES = 3
_PAGE_KINDS = (5, 7, 8)
_PAGE_VALUES = 1


class ParquetSource(TableSource):
    decimal: DecimalMark | None = None

    def __init__(self, origin: bytes | Path, limits: Limits) -> None:
        self._limits = limits
        self.notes: list[str] = []
        with open_binary(origin) as file, as_bad_input(_WHAT):
            self._row_groups = checked_row_groups(file, limits)
            self._frame = pl.scan_parquet(origin, glob=False, hive_partitioning=False)
            self._types = self._frame.collect_schema().dtypes()
            self.names = tuple(self._frame.collect_schema().names())

    def tables(self, texts: Sequence[int], numbers: Sequence[int]) -> Iterator[RawTable]:
        wanted = [*texts, *numbers]
        selection = self._frame.select(self._plain(at).alias(str(at)) for at in wanted)
        total = sum(self._row_groups)
        text_bytes = 0
        for start, length in self._slices():
            with as_bad_input(_WHAT):
                frame = selection.slice(start, length).collect()
                if frame.height != length:
                    raise ValueError("it has fewer rows than it says")
                # One long text in a dictionary can stand for any number of cells.
                text_bytes += sum(map(_text_bytes, frame.get_columns()))
                self._limits.check("decompressed_bytes", text_bytes, "bytes once decompressed")
                frame = frame.cast({cs.categorical() | cs.enum() | cs.binary(): pl.String})
            for part in frame.iter_slices(_TABLE_ROWS):
                columns: dict[int, Cells] = dict(zip(wanted, part.get_columns(), strict=True))
                lines = np.arange(start + 1, start + part.height + 1)
                start += part.height
                yield RawTable(columns, lines, done=start / total)

    def _slices(self) -> Iterator[tuple[int, int]]:
        """Cut at the ends of row groups where possible, so that none is decoded twice."""
        start = length = 0
        for rows in self._row_groups:
            length += rows
            while length >= _TABLE_ROWS:
                taken = min(length, _MOST_ROWS_READ)
                yield start, taken
                start = start + taken
                length = length - taken
        if length:
            yield start, length

    def _plain(self, position: int) -> pl.Expr:
        column = pl.nth(position)
        kind = self._types[position]
        if kind == pl.Float32 or kind.is_decimal():
            # By way of text, so that 8.2 stays 8.2 and does not become 8.19999981.
            return column.cast(pl.String).cast(pl.Float64)
        if kind.is_numeric() or kind in (pl.Boolean, pl.Categorical, pl.Enum, pl.Binary):
            return column
        if isinstance(kind, pl.Datetime | pl.Date):
            return _representable(column, kind)
        if kind.is_nested() or kind == pl.Duration:
            return pl.repeat(f"a {kind.base_type()}", pl.len())
        return column.cast(pl.String)


def _text_bytes(column: pl.Series) -> int:
    if isinstance(column.dtype, pl.Categorical | pl.Enum):
        sizes = column.cat.len_bytes()
    elif isinstance(column.dtype, pl.String | pl.Binary):
        sizes = column.cast(pl.Binary).bin.size()
    else:
        return 0
    return int(sizes.cast(pl.Int64).sum())


def _representable(column: pl.Expr, kind: pl.Datetime | pl.Date) -> pl.Expr:
    """In microseconds, and with no zone or year that Python would fail to show in a message."""
    counts = column.to_physical().cast(pl.Int64)
    unit = kind.time_unit if isinstance(kind, pl.Datetime) else "d"
    if unit == "ns":
        micros = counts // 1000
    else:
        scale = {"us": 1, "ms": 1000, "d": DAY}[unit]
        micros = counts.clip(_FIRST // scale, _LAST // scale) * scale
    return micros.cast(pl.Datetime("us", "UTC" if getattr(kind, "time_zone", None) else None))


def checked_row_groups(file: BinaryIO, limits: Limits) -> list[int]:
    """Check the file's size without decompressing it, and return the rows of each row group.

    Polars allocates whatever the footer and page headers ask for, and does not show those sizes,
    so they are read here first. A damaged file raises `ValueError` or `LookupError`.
    """
    size = file.seek(0, os.SEEK_END)
    file.seek(max(size - 8, 0))
    length = int.from_bytes(file.read(4), "little")
    magic = file.read(4)
    if magic != b"PAR1" or length > min(size - 12, _LARGEST_FOOTER):
        raise ValueError("its footer is missing")
    file.seek(size - 8 - length)
    footer = _Thrift(file, size).struct()
    rows = [group[_GROUP_ROWS] for group in footer[_FILE_GROUPS]]
    if min(rows, default=0) < 0 or sum(rows) != footer[_FILE_ROWS]:
        raise ValueError("its row counts disagree")
    elements = footer[_FILE_SCHEMA]
    if not all(0 <= element.get(_ELEMENT_CHILDREN, 0) < len(elements) for element in elements):
        raise ValueError("its schema is broken")
    limits.check_shape(sum(rows), len(elements) - 1)
    plain_bytes = stored_bytes = 0
    for group in footer[_FILE_GROUPS]:
        for column in group[_GROUP_COLUMNS]:
            chunk = column[_COLUMN_METADATA]
            stored_bytes += chunk[_CHUNK_BYTES]
            if chunk[_CHUNK_BYTES] < 0 or stored_bytes > size:
                raise ValueError("its columns are longer than the file")
            plain_bytes += _plain_bytes(file, size, chunk, limits)
            limits.check("decompressed_bytes", plain_bytes, "bytes once decompressed")
    return rows


def _plain_bytes(file: BinaryIO, size: int, chunk: dict[int, Any], limits: Limits) -> int:
    start = chunk.get(_CHUNK_DICTIONARY_AT) or chunk[_CHUNK_DATA_AT]
    end = start + chunk[_CHUNK_BYTES]
    if not 0 <= start <= end <= size:
        raise ValueError("a column lies outside the file")
    total = 0
    while start < end:
        file.seek(start)
        page = _Thrift(file, size).struct()
        values = [page[kind][_PAGE_VALUES] for kind in _PAGE_KINDS if kind in page]
        if min(page[_PAGE_PLAIN_BYTES], page[_PAGE_STORED_BYTES], *values) < 0:
            raise ValueError("a page has a negative size")
        limits.check("cells", sum(values), "cells (rows times columns)")
        total += page[_PAGE_PLAIN_BYTES]
        start = file.tell() + page[_PAGE_STORED_BYTES]
    return total


class _Thrift:
    """Reads Thrift's compact structures as dictionaries by field number, keeping only integers."""

    def __init__(self, file: BinaryIO, size: int) -> None:
        self._file = file
        self._size = size

    def struct(self, depth: int = 0) -> dict[int, Any]:
        fields = {}
        number = 0
        while byte := self._byte():
            number = number + (byte >> 4) if byte >> 4 else self._signed()
            kind = byte & 15
            fields[number] = kind == _TRUE if kind in (_TRUE, _FALSE) else self._value(kind, depth)
        return fields

    def _value(self, kind: int, depth: int) -> Any:
        if depth > _DEEPEST:
            raise ValueError("its metadata is nested too deeply")
        if kind in (_I16, _I32, _I64):
            return self._signed()
        if kind in (_TRUE, _FALSE, _BYTE):
            return self._byte()
        if kind in (_DOUBLE, _BINARY):
            self._file.seek(8 if kind == _DOUBLE else self._length(), os.SEEK_CUR)
            return None
        if kind in (_LIST, _SET):
            byte = self._byte()
            count = self._length() if byte >> 4 == 15 else byte >> 4
            return [self._value(byte & 15, depth + 1) for _ in range(count)]
        if kind == _STRUCT:
            return self.struct(depth + 1)
        raise ValueError("its metadata is garbled")

    def _length(self) -> int:
        if (length := self._unsigned()) > self._size:
            raise ValueError("its metadata is longer than the file")
        return length

    def _signed(self) -> int:
        zigzag = self._unsigned()
        return (zigzag >> 1) ^ -(zigzag & 1)

    def _unsigned(self) -> int:
        value = 0
        for shift in range(0, 70, 7):
            byte = self._byte()
            value |= (byte & 127) << shift
            if byte < 128:
                return value
        raise ValueError("its metadata is garbled")

    def _byte(self) -> int:
        if not (byte := self._file.read(1)):
            raise ValueError("its metadata is cut off")
        return byte[0]
