"""Finds the header among the first rows of a text file or a sheet."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, repeat

from wheeltap.domain.errors import BadInputError
from wheeltap.domain.names import folded
from wheeltap.domain.signals import APU_SIGNALS
from wheeltap.domain.units import UNITS_OF_TIME, conversion, is_unit
from wheeltap.formats.cells.numbers import looks_numeric
from wheeltap.formats.cells.timestamps import looks_like_a_date
from wheeltap.formats.columns.vocabulary import KNOWN_SIGNALS, Meaning, Naming, Role
from wheeltap.formats.options import option

SEARCHED_ROWS = 60
_ROWS_COMPARED = 5
_MAY_HAVE_UNITS = (*KNOWN_SIGNALS, Role.OTHER, Role.NOT_A_SIGNAL)
_CMAPSS = (
    "unit_id",
    "step",
    *(f"setting{number}" for number in range(1, 4)),
    *(f"s{number}" for number in range(1, 22)),
)


@dataclass(frozen=True, slots=True)
class Header:
    separator: str
    names: tuple[str, ...]
    rows_before_data: int
    note: str = ""


def find_header(splits: Mapping[str, Sequence[Sequence[str]]], naming: Naming) -> Header:
    """Choose a separator and a row, given the first rows as each separator splits them."""
    for separator, rows in splits.items():
        if header := _toa5_header(rows, separator):
            return header
    candidates = [
        (_header_score(rows, index, separator, naming), separator, index)
        for separator, rows in splits.items()
        for index, row in enumerate(rows[:SEARCHED_ROWS])
        if len(trimmed(row)) > 1 and _could_be_names(row, naming)
    ]
    if candidates:
        (fits, known, *_), separator, index = max(candidates, key=lambda candidate: candidate[0])
        rows = splits[separator]
        if known or (fits and not any(_is_data(row, len(rows[index])) for row in rows[:index])):
            below = rows[index + 1] if index + 1 < len(rows) else []
            return header_over(below, rows[index], separator, index + 1, naming)
    return _numbered_columns(splits, naming)


def _toa5_header(rows: Sequence[Sequence[str]], separator: str) -> Header | None:
    """Campbell Scientific's loggers write the station, names, units, and how each was sampled."""
    for index, row in enumerate(rows):
        if row and row[0].strip() == "TOA5":
            below = [at for at in range(index + 1, len(rows)) if trimmed(rows[at])]
            if len(below) >= 3:
                names, units, sampling = below[:3]
                last = units if rows[sampling][0].strip() else sampling
                return Header(separator, _with_units(trimmed(rows[names]), rows[units]), last + 1)
    return None


def header_over(
    below: Sequence[str], row: Sequence[str], separator: str, line: int, naming: Naming
) -> Header:
    """The header in `row`, as the row below completes it with unnamed columns or with units."""
    names = trimmed(row)
    names += ("",) * (min(len(row), len(below)) - len(names))
    if not _are_units(below, names, naming):
        return Header(separator, names, line)
    return Header(separator, _with_units(names, below), line + 1)


def _with_units(names: Sequence[str], row: Sequence[str]) -> tuple[str, ...]:
    units = chain((cell.strip().strip("()[]-") for cell in row), repeat(""))
    pairs = zip(names, units, strict=False)
    return tuple(f"{name} [{unit}]" if unit else name for name, unit in pairs)


def _are_units(row: Sequence[str], names: Sequence[str], naming: Naming) -> bool:
    """Tell a row of units from a first row that is merely bad."""
    if any(cell.lstrip()[:1].isdigit() for cell in row) or any(map(looks_like_a_date, row)):
        return False
    cells = [(naming.meaning(name), cell.strip()) for name, cell in zip(names, row, strict=False)]
    if any(_suits(cell, meaning) for meaning, cell in cells):
        return True
    keys = [cell for meaning, cell in cells if meaning.role not in _MAY_HAVE_UNITS]
    return (
        len(row) >= len(names)
        and all(_is_no_value(cell) or folded(cell) in UNITS_OF_TIME or not cell for cell in keys)
        and any(_is_no_value(cell) or is_unit(cell) for _, cell in cells)
    )


def _suits(unit: str, meaning: Meaning) -> bool:
    if meaning.role is Role.DESCRIBED_SIGNAL:
        return is_unit(unit)
    ours = APU_SIGNALS[meaning.name].unit if meaning.role is Role.APU_SIGNAL else ""
    return bool(ours) and is_unit(unit) and conversion(unit, ours) is not None


def _is_no_value(cell: str) -> bool:
    return cell == "-" or cell.startswith(("(", "["))


def trimmed(row: Sequence[str]) -> tuple[str, ...]:
    """Without padding, or the empty cells that a separator at the end of the line leaves."""
    cells = [cell.strip() for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return tuple(cells)


def _could_be_names(row: Sequence[str], naming: Naming) -> bool:
    if any(map(looks_like_a_date, row)):
        return False
    numeric = sum(bool(looks_numeric(cell)) for cell in row)
    return 2 * numeric < len(row) or any(naming.knows(c) for c in row if not looks_numeric(c))


def _is_data(row: Sequence[str], width: int) -> bool:
    return len(row) == width > 2 and any(map(looks_like_a_date, row))


def _header_score(
    rows: Sequence[Sequence[str]], index: int, separator: str, naming: Naming
) -> tuple[int, ...]:
    names = trimmed(rows[index])
    known = len({naming.meaning(name) for name in names if naming.knows(name)})
    below = [row for row in rows[index + 1 : index + 1 + _ROWS_COMPARED] if trimmed(row)]
    # Split at spaces, a date and its time count as two.
    widths = {len(names), len(rows[index]), len(names) + (separator == " ")}
    fits = not below or any({len(row), len(trimmed(row))} & widths for row in below)
    is_data_below = any(looks_like_a_date(c) or looks_numeric(c) for row in below[:2] for c in row)
    is_likely = known > 1 and separator != " "
    return (
        is_likely or (fits and (is_data_below or not below)),
        known,
        separator != " ",
        len(names),
        -index,
    )


def _numbered_columns(splits: Mapping[str, Sequence[Sequence[str]]], naming: Naming) -> Header:
    firsts = {
        separator: next(filter(None, map(trimmed, rows)), ()) for separator, rows in splits.items()
    }
    separator = max(
        firsts, key=lambda mark: (mark != " " and len(firsts[mark]) > 1, len(firsts[mark]))
    )
    first = firsts[separator]
    if not first:
        raise BadInputError("the file is empty")
    numbers = tuple(str(position + 1) for position in range(len(first)))
    if any(map(naming.knows, numbers)):
        return Header(separator, numbers, 0)
    if naming.kind == "series" and len(first) == len(_CMAPSS) and all(map(looks_numeric, first)):
        return Header(separator, _CMAPSS, 0, "no header; read in the layout of NASA's C-MAPSS")
    ours = {"series": "step", "failures": "start"}.get(naming.kind, "timestamp")
    raise BadInputError(
        "no header was found: a table needs a row that names two columns or more; add one, "
        f"or name the columns by number with {option('column', f'1={ours}')}"
    )
