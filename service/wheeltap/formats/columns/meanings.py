"""What one column is, going by its name and the user's mapping."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

from wheeltap.domain.errors import BadInputError
from wheeltap.domain.names import MAX_NAME_LENGTH
from wheeltap.formats.columns.vocabulary import (
    APU_NAMES,
    NOT_A_SIGNAL,
    ROLES,
    UNITS_OF_TIME,
    Role,
    folded,
    is_unit,
    split_unit,
    words,
)
from wheeltap.formats.options import Kind, ReadOptions

LONGEST_HEADER = 2 * MAX_NAME_LENGTH
_BY_THE_USER = -1
_CLOCKS = (Role.TIME, Role.DATE, Role.STEP, Role.END)


@dataclass(frozen=True, slots=True)
class Meaning:
    role: Role
    name: str
    """Ours for an APU signal, and otherwise the user's, less its unit."""
    unit: str = ""
    rank: int = 0
    """Of several columns with one role, that of the lowest rank is used."""


@dataclass(frozen=True, slots=True)
class Naming:
    """Everything besides a header that decides its meaning. It is hashable, to key caches."""

    kind: Kind
    renames: tuple[tuple[str, str], ...] = ()

    @classmethod
    def of(cls, kind: Kind, options: ReadOptions) -> "Naming":
        return cls(kind, tuple(options.columns.items()))

    def with_rename(self, theirs: str, ours: str) -> "Naming":
        return Naming(self.kind, ((theirs, ours), *self.renames))

    def meaning(self, header: str) -> Meaning:
        if len(header) > LONGEST_HEADER:
            return Meaning(Role.NOT_A_SIGNAL, header[:MAX_NAME_LENGTH])
        return _meaning(self, header)

    def knows(self, header: str) -> bool:
        return self.meaning(header).role not in (Role.OTHER, Role.NOT_A_SIGNAL)


def check_headers(headers: tuple[str, ...]) -> None:
    if max(map(len, headers), default=0) > LONGEST_HEADER:
        raise BadInputError(f"a column's name is longer than {LONGEST_HEADER} characters")


@lru_cache(maxsize=8192)
def _meaning(naming: Naming, header: str) -> Meaning:
    name, unit = split_unit(header)
    for matches in (str.strip, folded):
        for spelled in (header, name):
            for theirs, ours in naming.renames:
                if matches(theirs) == matches(spelled):
                    their_unit = unit if is_unit(unit) or spelled != header else ""
                    return _renamed(naming.kind, ours, their_unit)
    return _by_name(naming.kind, header)


def _renamed(kind: Kind, ours: str, their_unit: str) -> Meaning:
    if ours.strip().lower() in ("", "ignore"):
        return Meaning(Role.NOT_A_SIGNAL, "", rank=_BY_THE_USER)
    meaning = _by_name(kind, ours)
    return replace(meaning, unit=meaning.unit or their_unit, rank=_BY_THE_USER)


def _by_name(kind: Kind, header: str) -> Meaning:
    for key, unit in _names_and_units(header):
        if key in ROLES[kind]:
            role, rank = ROLES[kind][key]
            # `Battery (V)` is a measurement, and `T (°C)` is no time.
            if not is_unit(unit) or (role in _CLOCKS and folded(unit) in UNITS_OF_TIME):
                return Meaning(role, header.strip(), unit, 2 * rank + bool(unit))
        if kind == "readings" and key in APU_NAMES:
            return Meaning(Role.APU_SIGNAL, APU_NAMES[key], unit)
    name, unit = split_unit(header)
    is_no_signal = NOT_A_SIGNAL.fullmatch(folded(name)) or words(name)[-1] == "id"
    return Meaning(Role.NOT_A_SIGNAL if is_no_signal else Role.OTHER, name, unit)


def _names_and_units(header: str) -> Iterator[tuple[str, str]]:
    """Each way to take a header as a name and a unit: `TP2 (bar)`, `TP2_bar`, `TP2 in bar`."""
    name, unit = split_unit(header)
    yield folded(name), unit
    parts = words(name)
    for cut in range(len(parts) - 1, max(len(parts) - 4, 0), -1):
        ending = " ".join(parts[cut:]).removeprefix("in ")
        if is_unit(ending):
            yield "".join(parts[:cut]), unit or ending
    if unit:
        yield folded(unit), ""  # As in `Compressor outlet (TP2)`.
