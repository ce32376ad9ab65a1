"""Measures an xlsx workbook before it is loaded.

The loader holds a sheet as a full rectangle and copies a shared text into each cell that uses it,
so a file of a few kilobytes can ask for any amount of memory.
"""

import io
import re
import zipfile
from collections.abc import Iterator

from wheeltap.domain.errors import BadInputError, TooLargeError
from wheeltap.formats.options import MEBIBYTE, Limits

_LARGEST_RECTANGLE = 200_000_000
_LONGEST_TAG = MEBIBYTE
_MOST_PARTS = 10_000
_TAG = rb"<(?:[\w.-]+:)?"
_CELL = re.compile(_TAG + rb"c[\s/>]")
_ROW = re.compile(_TAG + rb"row[\s/>]")
_TEXT = re.compile(_TAG + rb"si[\s/>]")
_PLACED_CELL = re.compile(_TAG + rb"""c\s(?:[^<>]*?\s)??r\s*=\s*["']([A-Za-z]+)(\d+)""")
_PLACED_ROW = re.compile(_TAG + rb"""row\s(?:[^<>]*?\s)??r\s*=\s*["'](\d+)""")
_SHARING_CELL = re.compile(rb"""t\s*=\s*["']s["']""")
_TEXT_COUNT = re.compile(rb"""uniqueCount\s*=\s*["'](\d+)""")


def check_workbook(data: bytes, limits: Limits) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
        if not any(part.filename.lower().endswith("workbook.xml") for part in parts):
            raise BadInputError("the file is a zip archive but not an xlsx workbook; unpack it")
        if len(parts) > _MOST_PARTS:
            raise TooLargeError(f"the workbook is past the limit of {_MOST_PARTS:,} parts")
        # A part that is longer than it declares fails its checksum below.
        size = sum(part.file_size for part in parts)
        limits.check("decompressed_bytes", size, "bytes once decompressed")
        longest_text = sharing_cells = 0
        for part in parts:
            measure = _Measure()
            for block in _whole_tags(archive, part):
                measure.add(block)
                measure.check(limits, size)
            longest_text = max(longest_text, measure.longest_text)
            sharing_cells = max(sharing_cells, measure.sharing_cells)
    limits.check("decompressed_bytes", longest_text * sharing_cells, "bytes once decompressed")


class _Measure:
    """Upper bounds for one part. A row or cell that gives no place follows the one before."""

    def __init__(self) -> None:
        self.longest_text = self.sharing_cells = self._declared_texts = 0
        self._last_row = self._last_column = self._unplaced_rows = self._widest_unplaced = 0
        self._cells_in_row = 0
        self._text_bytes: int | None = None

    def add(self, block: bytes) -> None:
        places = _PLACED_CELL.findall(block)
        rows = _PLACED_ROW.findall(block)
        numbers = {*rows, *(row for _, row in places)}
        self._last_row = max([self._last_row, *(int(number[:12]) for number in numbers)])
        self._last_column = max([self._last_column, *map(_column_number, {c for c, _ in places})])
        self._unplaced_rows += len(_ROW.findall(block)) - len(rows)
        if len(_CELL.findall(block)) > len(places):
            counts = [len(_CELL.findall(row)) for row in _ROW.split(block)]
            counts[0] += self._cells_in_row
            self._cells_in_row = counts[-1]
            self._widest_unplaced = max(self._widest_unplaced, *counts)
        self.sharing_cells += len(_SHARING_CELL.findall(block))
        self._declared_texts += sum(int(count[:20]) for count in _TEXT_COUNT.findall(block))
        continued, *lengths = map(len, _TEXT.split(block))
        if self._text_bytes is not None:
            lengths.insert(0, self._text_bytes + continued)
        if lengths:
            self.longest_text, self._text_bytes = max(self.longest_text, *lengths), lengths[-1]

    def check(self, limits: Limits, size: int) -> None:
        rows = self._last_row + self._unplaced_rows
        columns = self._last_column + self._widest_unplaced
        limits.check_shape(rows, columns)
        if rows * columns > _LARGEST_RECTANGLE:
            raise TooLargeError(
                f"a sheet spans {rows:,} rows and {columns:,} columns; save it as CSV"
            )
        if self._declared_texts > size:
            raise ValueError("it declares more texts than it holds")


def _whole_tags(archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> Iterator[bytes]:
    rest = b""
    with archive.open(part) as file:
        while block := file.read(MEBIBYTE):
            block = rest + block
            end = block.rfind(b"<")
            if end < 0 or b">" in block[end:]:
                end = len(block)
            rest = block[end:]
            if len(rest) > _LONGEST_TAG:
                raise ValueError("it has a tag that never ends")
            yield block[:end]
    yield rest


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters[:8].upper():
        number = number * 26 + letter - ord("A") + 1
    return number
