"""Splits delimited lines one by one, so that a broken line costs only itself."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from wheeltap.domain.errors import BadInputError
from wheeltap.formats.columns.vocabulary import DATES, folded
from wheeltap.formats.sources.header import trimmed
from wheeltap.formats.table import BrokenRows

_MOST_LINES_IN_A_CELL = 20
_SPACED_CELL = re.compile(r'"([^"]*)"|(\S+)')
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d|[AaPp][Mm]$")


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


@dataclass(slots=True)
class Split:
    rows: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    broken: BrokenRows = field(default_factory=BrokenRows)
    unfinished: Sequence[str] = ()
    """Lines from an opening quote on, whose closing quote may be in the next block."""


def split_lines(
    lines: Sequence[str], first_line: int, separator: str, names: Sequence[str], *, last: bool
) -> Split:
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
        return f"the row has {cells} cells and the header only {width}"
    return f"the row has {cells} of the header's {width} cells"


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
