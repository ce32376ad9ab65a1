"""Measures a Parquet file without decompressing it.

Polars allocates whatever a file's footer and page headers ask for, and does not show those sizes,
so they are read here first. Both are in Thrift's compact encoding, with the field numbers of
parquet.thrift.
"""

import os
from typing import Any, BinaryIO

from wheeltap.formats.options import MEBIBYTE, Limits

_LARGEST_FOOTER = 16 * MEBIBYTE
_DEEPEST = 16
_TRUE, _FALSE, _BYTE, _I16, _I32, _I64, _DOUBLE, _BINARY, _LIST, _SET, _MAP, _STRUCT = range(1, 13)

_FILE_SCHEMA, _FILE_ROWS, _FILE_GROUPS = 2, 3, 4
_ELEMENT_CHILDREN = 5
_GROUP_COLUMNS, _GROUP_ROWS = 1, 3
_COLUMN_METADATA = 3
_CHUNK_BYTES, _CHUNK_DATA_AT, _CHUNK_DICTIONARY_AT = 7, 9, 11
_PAGE_PLAIN_BYTES, _PAGE_STORED_BYTES = 2, 3
_PAGE_KINDS, _PAGE_VALUES = (5, 7, 8), 1


def checked_row_groups(file: BinaryIO, limits: Limits) -> list[int]:
    """The number of rows in each row group. A damaged file raises `ValueError` or `LookupError`."""
    size = file.seek(0, os.SEEK_END)
    file.seek(max(size - 8, 0))
    length, magic = int.from_bytes(file.read(4), "little"), file.read(4)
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
    """Reads structures as dictionaries by field number, keeping only their whole numbers."""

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
