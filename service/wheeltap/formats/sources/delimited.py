"""CSV and its relatives: semicolons, tabs, bars or spaces between the cells."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from wheeltap.domain.errors import BadInputError
from wheeltap.domain.names import folded
from wheeltap.domain.plurals import counted
from wheeltap.formats.cells.numbers import decimal_mark, looks_numeric
from wheeltap.formats.cells.timestamps import looks_like_a_date
from wheeltap.formats.columns.vocabulary import DATES, Naming
from wheeltap.formats.options import DecimalMark, ReadOptions
from wheeltap.formats.sources.fast_csv import FastCsv
from wheeltap.formats.sources.header import SEARCHED_ROWS, Header, find_header, header_over, trimmed
from wheeltap.formats.sources.text import Text, count_lines
from wheeltap.formats.table import GLANCED_ROWS, BrokenRows, Cells, RawTable, TableSource, quoted

_SEPARATORS = (",", ";", "\t", "|", " ")
_LONGEST_CACHED_HEADER = 4096
_BYTES_BEFORE_THE_LAST = 8192
_ROWS_THAT_SET_A_PATTERN = 5

_MOST_LINES_IN_A_CELL = 20
_SPACED_CELL = re.compile(r'"([^"]*)"|(\S+)')
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d|[AaPp][Mm]$")


@dataclass(slots=True)
class Split:
    rows: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    broken: BrokenRows = field(default_factory=BrokenRows)
    unfinished: Sequence[str] = ()
    """Lines from an opening quote on, whose closing quote may be in the next block."""


class DelimitedSource(TableSource):
    def __init__(self, text: Text, naming: Naming, options: ReadOptions) -> None:
        self._text = text
        self._start = start = text.first_lines().decode()
        self._header = _header(start, naming, options)
        self.names = self._header.names
        self.notes = text.notes
        if self._header.note:
            self.notes.append(self._header.note)
        self.decimal = options.decimal or self._decimal_mark(start)
        options.limits.check_shape(0, len(self.names))
        text.check_size(len(self.names))

    def tables(self, texts: Sequence[int], numbers: Sequence[int]) -> Iterator[RawTable]:
        separator = self._header.separator
        wanted = [*texts, *numbers]
        fast = FastCsv(separator, self.names, texts, frozenset(numbers), self.decimal == ",")
        line = self._header.rows_before_data + 1
        unfinished: Sequence[str] = ()
        recent = b"\n"
        last_line = ""
        for block in self._blocks_of_data():
            if not block.endswith(b"\n"):
                last_line = block.decode()
                break
            recent = (recent + block[-_BYTES_BEFORE_THE_LAST:])[-_BYTES_BEFORE_THE_LAST:]
            count = count_lines(block)
            self._text.content.limits.check_shape(line + count - 2, len(self.names))
            if not unfinished and (columns := fast.columns(block, count)):
                yield RawTable(columns, np.arange(line, line + count), done=self._text.content.done)
            else:
                lines = [*unfinished, *block.decode().split("\n")[:-1]]
                split = split_lines(
                    lines, line - len(unfinished), separator, self.names, last=False
                )
                unfinished = split.unfinished
                yield self._table(split, wanted)
            line += count
        if unfinished or last_line:
            split = split_lines(
                [*unfinished, last_line], line - len(unfinished), separator, self.names, last=True
            )
            if split.lines[-1:] == [line] and len(self.names) - 1 in wanted:
                self._drop_if_cut_off(split, recent)
            yield self._table(split, wanted)

    def glance(self, positions: Sequence[int]) -> dict[int, Sequence[Any]]:
        lines = self._data_lines()
        spread = lines[:: len(lines) // GLANCED_ROWS + 1]
        try:
            rows = split_lines(spread, 1, self._header.separator, self.names, last=True).rows
        except BadInputError:  # It is raised again, with the right line, when the file is read.
            rows = []
        return {at: [row[at] for row in rows] for at in positions}

    def shows_decimal_mark(self) -> bool:
        return self._shown_mark(self._data_lines()) is not None

    def _data_lines(self) -> list[str]:
        return self._start.split("\n")[self._header.rows_before_data :]

    def _shown_mark(self, lines: list[str]) -> DecimalMark | None:
        separator = self._header.separator
        return decimal_mark(cell for line in lines for cell in split_line(line, separator) or ())

    def _blocks_of_data(self) -> Iterator[bytes]:
        skipped = self._header.rows_before_data
        for block in self._text.blocks():
            while skipped and block:
                block = block.partition(b"\n")[2]
                skipped = skipped - 1
            if block:
                yield block

    def _table(self, split: Split, wanted: Sequence[int]) -> RawTable:
        columns: dict[int, Cells] = {at: [row[at] for row in split.rows] for at in wanted}
        return RawTable(
            columns, np.array(split.lines, np.int64), split.broken, self._text.content.done
        )

    def _drop_if_cut_off(self, split: Split, recent: bytes) -> None:
        lines = recent.partition(b"\n")[2].decode().split("\n")
        rows = split_lines(lines, 1, self._header.separator, self.names, last=True).rows
        if _is_cut_off(split.rows[-1][-1], [row[-1] for row in rows]):
            reason = f"the file ends in {quoted(split.rows.pop()[-1])}, which looks cut off"
            split.broken.add(split.lines.pop(), reason)

    def _decimal_mark(self, start: str) -> DecimalMark | None:
        separator = self._header.separator
        self.may_group_thousands = separator in ";\t"
        if ('"' if separator == "," else ",") not in start:
            return "."
        lines = self._data_lines()
        mark = self._shown_mark(lines)
        self.may_group_thousands &= mark is None
        if mark is None and separator == ";" and any(re.search(r"\d,\d", line) for line in lines):
            return ","  # Semicolons are used because the comma is taken.
        return mark


def _header(start: str, naming: Naming, options: ReadOptions) -> Header:
    first, second, *_ = [*start.split("\n", 2), ""]
    if len(first) < _LONGEST_CACHED_HEADER and (evident := _evident_header(first, naming)):
        separator, names = evident
        return header_over(split_line(second, separator) or (), names, separator, 1, naming)
    lines = start.split("\n", 2 * SEARCHED_ROWS)[: 2 * SEARCHED_ROWS]
    splits = {
        separator: [split_line(line, separator) or [] for line in lines]
        for separator in _SEPARATORS
        if separator == " " or separator in start
    }
    for separator, rows in splits.items():
        if separator != " " or len(splits) == 1:  # Otherwise the spaces may be those of a text.
            options.limits.check_shape(0, max(map(len, rows)))
    return find_header(splits, naming)


@lru_cache(maxsize=256)
def _evident_header(line: str, naming: Naming) -> tuple[str, tuple[str, ...]] | None:
    """A first line that names two kinds of column needs no search."""
    separator = max(_SEPARATORS[:-1], key=line.count)
    names = tuple(split_line(line, separator) or ())
    known = [name for name in names if naming.knows(name) and not looks_numeric(name)]
    if len({naming.meaning(name).role for name in known}) < 2 or any(map(looks_like_a_date, names)):
        return None
    return separator, names


def _is_cut_off(cell: str, earlier: Sequence[str]) -> bool:
    """Whether the last cell of a file without a final line end stops short of those above it."""
    ending = _ending(cell)
    endings = {_ending(other) for other in earlier}
    if not earlier or not all(other.strip() for other in earlier):
        return False
    if not cell.strip():
        return True
    if not all(other.startswith(ending) and other != ending for other in endings):
        return False
    if ending in (".", ","):
        return True
    is_word = cell.strip()[0].isalpha()
    if len(earlier) < _ROWS_THAT_SET_A_PATTERN or (is_word and "0" in ending):
        return False
    return not ending or len(endings) == 1


def _ending(cell: str) -> str:
    """The pattern of what follows a number's whole part: `.000` for -12.345."""
    return re.sub(r"\d", "0", cell.strip().lstrip("+-0123456789"))


def split_line(line: str, separator: str) -> list[str] | None:
    """None if the line's quotes do not pair up. A space stands for any run of white space."""
    if '"' not in line:
        return line.split(None if separator == " " else separator)
    if separator == " ":
        return [inside or bare for inside, bare in _SPACED_CELL.findall(line)]
    padded = re.sub(f'" +(?={re.escape(separator)}|$)', '"', line)
    try:
        return next(csv.reader([padded], delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        return None


def split_lines(
    lines: Sequence[str], first_line: int, separator: str, names: Sequence[str], *, last: bool
) -> Split:
    """Split line by line, so that a broken line rejects no other."""
    split = Split()
    width = len(names)
    bare_names = [name.partition(" [")[0] for name in names]
    known_names = {*names, *bare_names}
    has_date_column = separator == " " and any(folded(name) in DATES for name in bare_names)
    resume = 0
    for index, line in enumerate(lines):
        if index < resume:
            continue
        cells = split_line(line, separator)
        if cells is None:
            if not last and len(lines) - index < _MOST_LINES_IN_A_CELL:
                split.unfinished = lines[index:]
                break
            cells, taken = _across_lines(
                lines[index : index + _MOST_LINES_IN_A_CELL], separator, width
            )
            resume = index + taken
        if cells is None:
            split.broken.add(first_line + index, "the row's quotes do not pair up")
            continue
        opening = cells[0].strip().lstrip("\ufeff") if cells else ""
        if not opening and not "".join(cells).strip():
            continue
        if opening in known_names and _repeats_header(cells, names, bare_names, first_line + index):
            continue
        if separator == " ":
            if len(cells) > width or not has_date_column:
                cells = _with_times_joined(cells)
        elif len(cells) > width and not "".join(cells[width:]).strip():
            del cells[width:]
        if len(cells) == width:
            split.rows.append(cells)
            split.lines.append(first_line + index)
        else:
            split.broken.add(first_line + index, _ragged(len(cells), width))
    return split


def _ragged(cells: int, width: int) -> str:
    if cells > width:
        return f"the row has {counted(cells, 'cell')} and the header only {width}"
    return f"the row has {cells} of the header's {counted(width, 'cell')}"


def _across_lines(lines: Sequence[str], separator: str, width: int) -> tuple[list[str] | None, int]:
    """A row with line breaks inside quotes. A stray quote must not swallow the rows after it."""
    for count, line in enumerate(lines[1:], 2):
        if line.count(separator) >= width - 1 and not lines[0].lstrip().startswith('"'):
            break
        if '"' in line and (cells := split_line("\n".join(lines[:count]), separator)):
            return (cells, count) if len(cells) == width else (None, 1)
    return None, 1


def _repeats_header(cells: list[str], names: Sequence[str], bare: list[str], line: int) -> bool:
    """Files that were joined end to end repeat their header."""
    found = trimmed([cell.lstrip("\ufeff") for cell in cells])
    if found in (trimmed(names), trimmed(bare)):
        return True
    if len(set(found).intersection(bare) - {""}) > max(len(found) / 2, 1):
        raise BadInputError(
            f"line {line} is a second header, with other columns; split the file there"
        )
    return False


def _with_times_joined(cells: list[str]) -> list[str]:
    """Where spaces separate the cells, they also split a date from its time."""
    joined = cells[:1]
    for cell in cells[1:]:
        if _TIME_OF_DAY.match(cell):
            joined[-1] += f" {cell}"
        else:
            joined.append(cell)
    return joined
