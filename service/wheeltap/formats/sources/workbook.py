"""Excel's xlsx: one sheet of a workbook."""

import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Literal

import numpy as np
import polars as pl

from wheeltap.domain.arrays import Ints
from wheeltap.domain.errors import BadInputError, TooLargeError
from wheeltap.formats.cells.numbers import decimal_mark
from wheeltap.formats.columns.vocabulary import Naming
from wheeltap.formats.options import MEBIBYTE, Limits, ReadOptions, option
from wheeltap.formats.sources.content import as_bad_input
from wheeltap.formats.sources.header import SEARCHED_ROWS, Header, find_header
from wheeltap.formats.table import Cells, RawTable, TableSource, listed, quoted

if TYPE_CHECKING:
    from fastexcel import ExcelReader

_WHAT = "the xlsx file"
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


class WorkbookSource(TableSource):
    def __init__(self, data: bytes, naming: Naming, options: ReadOptions) -> None:
        import fastexcel

        with as_bad_input(_WHAT):
            check_workbook(data, options.limits)
            self._workbook = fastexcel.read_excel(data)
            self._sheet, self._texts, header = _chosen_sheet(self._workbook, naming, options.sheet)
        self.names = header.names
        self.notes = [header.note] if header.note else []
        if len(self._workbook.sheet_names) > 1:
            self.notes.append(f"read the sheet {quoted(self._sheet)}")
        filled = self._texts.select(pl.any_horizontal(pl.all().str.strip_chars() != "")).to_series()
        rows = np.flatnonzero(filled.fill_null(False).to_numpy())
        self._rows = rows[rows >= header.rows_before_data]
        first = self._texts[self._rows[:SEARCHED_ROWS]].rows()
        self.decimal = decimal_mark(cell for row in first for cell in row if cell and "," in cell)

    def tables(self, texts: Sequence[int], numbers: Sequence[int]) -> Iterator[RawTable]:
        columns: dict[int, Cells] = {
            at: self._texts.to_series(at).gather(self._rows) for at in texts
        }
        if numbers:
            # As text, the loader rounds a number to nine decimals.
            with as_bad_input(_WHAT):
                exact = _load(self._workbook, self._sheet, "float")
            for at in numbers:
                columns[at] = _merged(exact.to_series(at), self._texts.to_series(at), self._rows)
        yield RawTable(columns, self._rows + 1)


def _merged(exact: pl.Series, written: pl.Series, rows: Ints) -> Cells:
    exact = exact.gather(rows)
    written = written.gather(rows)
    is_number = written.cast(pl.Float64, strict=False).is_not_null() & exact.is_not_null()
    if (is_number | written.is_null()).all():
        return exact
    return [n if ok else text for n, text, ok in zip(exact, written, is_number, strict=True)]


def _load(workbook: "ExcelReader", sheet: str, kind: Literal["string", "float"]) -> pl.DataFrame:
    return workbook.load_sheet(sheet, header_row=None, skip_rows=0, dtypes=kind).to_polars()


def _chosen_sheet(
    workbook: "ExcelReader", naming: Naming, stated: str | None
) -> tuple[str, pl.DataFrame, Header]:
    """The sheet that the user names, or else the one whose header we know best."""
    sheets = workbook.sheet_names
    if stated is not None:
        sheets = [name for name in sheets if name.strip().casefold() == stated.strip().casefold()]
    if not sheets:
        raise BadInputError(
            f"there is no sheet {quoted(stated)}; "
            f"give {option('sheet')} one of {listed(workbook.sheet_names)}"
        )
    best: tuple[str, pl.DataFrame, Header] | None = None
    rivals: list[str] = []
    most_known = -1
    failure = BadInputError("the workbook is empty")
    for sheet in sheets:
        texts = _load(workbook, sheet, "string")
        rows = [[cell or "" for cell in row] for row in texts.head(2 * SEARCHED_ROWS).rows()]
        try:
            header = find_header({"": rows}, naming)
        except BadInputError as error:
            failure = error
            continue
        known = len({naming.meaning(name).role for name in header.names if naming.knows(name)})
        if known > most_known:
            best = (sheet, texts, header)
            most_known = known
            rivals = []
        if known == most_known:
            rivals.append(sheet)
    if best is None:
        raise failure
    if len(rivals) > 1:
        raise BadInputError(
            f"the sheets {listed(rivals)} each hold a table; choose one with {option('sheet')}"
        )
    return best


def check_workbook(data: bytes, limits: Limits) -> None:
    """Check a workbook's size before it is loaded.

    The loader holds a sheet as a full rectangle and copies a shared text into each cell that uses
    it, so a file of a few kilobytes can ask for any amount of memory.
    """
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
            measure = _PartSize()
            for block in _whole_tags(archive, part):
                measure.add(block)
                measure.check(limits, size)
            longest_text = max(longest_text, measure.longest_text)
            sharing_cells = max(sharing_cells, measure.sharing_cells)
    limits.check("decompressed_bytes", longest_text * sharing_cells, "bytes once decompressed")


class _PartSize:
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
            self.longest_text = max(self.longest_text, *lengths)
            self._text_bytes = lengths[-1]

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
