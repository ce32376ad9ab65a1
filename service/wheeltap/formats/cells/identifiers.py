"""Train ids, unit ids and codes. They are text: `0642` is not `642`."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self

import numpy as np
import polars as pl

from wheeltap.domain.arrays import Flags, Ints, Rows
from wheeltap.domain.errors import BadInputError
from wheeltap.domain.names import MAX_NAME_LENGTH, checked_name
from wheeltap.formats.options import option
from wheeltap.formats.table import Cells, Rejections, as_list, is_blank, quoted

UNDECODED = "\N{REPLACEMENT CHARACTER}"
_LARGEST_EXACT_FLOAT = 2**53


@dataclass(frozen=True, slots=True)
class Identifiers:
    """Row `i` is named `names[indexes[i]]`."""

    names: tuple[str, ...]
    indexes: Ints

    @classmethod
    def all(cls, name: str, rows: int) -> Self:
        return cls((name,), np.zeros(rows, np.int64))

    def other_than(self, name: str) -> Flags:
        return np.array([own != name for own in self.names], bool)[self.indexes]

    def take(self, rows: Rows) -> Self:
        return type(self)(self.names, self.indexes[rows])

    def used_by(self, rows: Rows) -> tuple[tuple[str, ...], Ints]:
        """These rows' own names in order, whatever else the file held, and each row's index."""
        own = self.indexes[rows].tolist()
        used = sorted(set(own), key=self.names.__getitem__)
        renumbered = dict(zip(used, range(len(used)), strict=True))
        indexes = np.array([renumbered[index] for index in own], np.int64)
        return tuple(self.names[index] for index in used), indexes

    def used(self, rows: Flags) -> list[str]:
        if len(self.names) == 1:
            return list(self.names) if np.count_nonzero(rows) else []
        return [self.names[index] for index in np.flatnonzero(np.bincount(self.indexes[rows]))]


def identifiers(
    cells: Cells, what: str, rejections: Rejections, if_empty: str | None = None
) -> Identifiers:
    spellings, spelling_of_row = spellings_of(cells)
    positions: dict[str, int] = {}
    problems: dict[int, str] = {}
    position_of_spelling = []
    for index, spelling in enumerate(spellings):
        is_empty = spelling is not None and is_blank(spelling)
        try:
            name = if_empty if is_empty and if_empty is not None else identifier(spelling, what)
        except BadInputError as error:
            name = ""
            problems[index] = str(error)
        position_of_spelling.append(positions.setdefault(name, len(positions)))
    if problems:
        rejections.add(
            np.isin(spelling_of_row, list(problems)), lambda row: problems[spelling_of_row[row]]
        )
    return Identifiers(tuple(positions), np.array(position_of_spelling, np.int64)[spelling_of_row])


def identifier(text: str | None, what: str) -> str:
    if text == "":
        raise BadInputError(f"there is no {what}")
    if text is None:
        raise BadInputError(f"the {what} must be text or a number of up to 15 digits")
    return _checked(text, what) if len(text) <= MAX_NAME_LENGTH else checked_name(text, what)


@lru_cache(maxsize=1 << 15)
def _checked(text: str, what: str) -> str:
    if UNDECODED in text:
        raise BadInputError(
            f"the {what} {quoted(text)} is not UTF-8; "
            f"name the file's encoding with {option('encoding')}"
        )
    return checked_name(unicodedata.normalize("NFC", text), what)


def spellings_of(cells: Cells) -> tuple[Sequence[str | None], Ints]:
    if isinstance(cells, pl.Series) and (cells.dtype == pl.String or cells.dtype.is_integer()):
        texts = cells.cast(pl.String).fill_null("")
        distinct = texts.unique(maintain_order=True)
        indexes = texts.cast(pl.Enum(distinct)).to_physical().to_numpy()
        return distinct.to_list(), indexes.astype(np.int64)
    cells = as_list(cells)
    if set(map(type, cells)) != {str}:
        cells = list(map(_as_text, cells))
    positions = {text: position for position, text in enumerate(dict.fromkeys(cells))}
    return list(positions), np.fromiter(map(positions.get, cells), np.int64, len(cells))


def _as_text(cell: Any) -> str | None:
    """None for a cell that cannot name anything, such as a number whose last digits are lost."""
    if is_blank(cell):
        return ""
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0") if abs(cell) < _LARGEST_EXACT_FLOAT else None
    return str(cell) if type(cell) in (str, int) else None
