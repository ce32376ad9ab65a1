"""Excel's xlsx: one sheet of a workbook."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Literal

import numpy as np
import polars as pl

from wheeltap.domain.arrays import Ints
from wheeltap.domain.errors import BadInputError
from wheeltap.formats.cells.numbers import decimal_mark
from wheeltap.formats.columns.meanings import Naming
from wheeltap.formats.options import ReadOptions, option
from wheeltap.formats.sources.header import SEARCHED_ROWS, Header, find_header
from wheeltap.formats.sources.libraries import reading
from wheeltap.formats.sources.workbook_size import check_workbook
from wheeltap.formats.table import Cells, Table, listed, quoted

if TYPE_CHECKING:
    from fastexcel import ExcelReader

_WHAT = "the xlsx file"


class WorkbookSource:
    def __init__(self, data: bytes, naming: Naming, options: ReadOptions) -> None:
        import fastexcel

        with reading(_WHAT):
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

    def tables(self, texts: Sequence[int], numbers: Sequence[int]) -> Iterator[Table]:
        columns: dict[int, Cells] = {
            at: self._texts.to_series(at).gather(self._rows) for at in texts
        }
        if numbers:
            # As text, the loader rounds a number to nine decimals.
            with reading(_WHAT):
                exact = _load(self._workbook, self._sheet, "float")
            for at in numbers:
                columns[at] = _merged(exact.to_series(at), self._texts.to_series(at), self._rows)
        yield Table(columns, self._rows + 1)


def _merged(exact: pl.Series, written: pl.Series, rows: Ints) -> Cells:
    exact, written = exact.gather(rows), written.gather(rows)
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
    most_known, failure = -1, BadInputError("the workbook is empty")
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
            best, most_known, rivals = (sheet, texts, header), known, []
        if known == most_known:
            rivals.append(sheet)
    if best is None:
        raise failure
    if len(rivals) > 1:
        raise BadInputError(
            f"the sheets {listed(rivals)} each hold a table; choose one with {option('sheet')}"
        )
    return best
