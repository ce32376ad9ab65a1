"""Tells what kind of data a file holds, and says so when it is given as another kind.

Kinds overlap: readings may have a status `code`, and a train may be called a unit. So a file that
can be read as what it was given for is read so, with a note if there is doubt.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import Literal, TypeAlias

from wheeltap.domain.errors import BadInputError, TooLargeError
from wheeltap.domain.packing import is_packed
from wheeltap.formats.cells.numbers import looks_numeric, number
from wheeltap.formats.columns.inference import infer_layout, samples_of
from wheeltap.formats.columns.layout import ColumnLayout, layout_of
from wheeltap.formats.columns.vocabulary import KNOWN_SIGNALS, Naming, Role
from wheeltap.formats.options import DEFAULT_OPTIONS, Kind, ReadOptions, option
from wheeltap.formats.rows import RowReader
from wheeltap.formats.sources.content import Content
from wheeltap.formats.sources.sniff import open_source
from wheeltap.formats.table import TableSource, quoted

FileKind: TypeAlias = Kind | Literal["model"]

LOOKS_LIKE = "this looks like"
_NAMES: dict[FileKind, str] = {
    "readings": "sensor readings",
    "events": "an event log",
    "series": "units' measurements",
    "failures": "a list of failures",
    "model": "a model file",
}
_USES: dict[FileKind, str] = {
    "readings": "give it to `wheeltap replay`, or send it as readings (POST /v1/readings)",
    "events": "give it to `wheeltap fit warning` or `fit disruption`, "
    "or send it as events (POST /v1/events)",
    "series": "give it to `wheeltap fit degradation` or `fit life`, "
    "or send it as measurements (POST /v1/measurements)",
    "failures": "give it to `wheeltap replay --failures`, which scores alarms against it",
    "model": "name it first in `wheeltap predict MODEL FILE`, "
    "or add it with `wheeltap models import` (POST /v1/models)",
}
_PLAINLY_CODES = ("code", "eventcode", "faultcode", "alarmcode", "diagnosticcode", "dtc")
_WEARING_PARTS = ("turnout", "battery")
_PLAINLY_UNITS = ("unit", "engine", *_WEARING_PARTS)
_SIGNALS_OF_A_COMPRESSOR = 3
"""With fewer, they may be a unit's oil temperature, or the conditions at an event."""


def looks_like(found: FileKind, expected: FileKind | None = None) -> str:
    """What the file is, and what to do with it."""
    instead = f", not {_NAMES[expected]}" if expected else ""
    return f"{LOOKS_LIKE} {_NAMES[found]}{instead}; {_USES[found]}"


@contextmanager
def expecting(
    kind: FileKind, origin: bytes | Path, options: ReadOptions = DEFAULT_OPTIONS
) -> Iterator[None]:
    """If the file is refused and reads well as another kind, the error says that first."""
    try:
        yield
    except TooLargeError:
        raise
    except BadInputError as error:
        if advice := advice_on(origin, kind, options):
            raise type(error)(f"{advice}. If it is {_NAMES[kind]}: {error}") from error
        raise


def advice_on(origin: bytes | Path, expected: FileKind, options: ReadOptions) -> str | None:
    """For a file that is of no use as `expected`. None unless it is of use as another kind."""
    if isinstance(origin, Path) and not origin.is_file():  # A pipe cannot be read again.
        return None
    with suppress(BadInputError):
        found = kind_of_file(origin, options)
        if found != expected and (found == "model" or _reads_as(found, origin, options)):
            return looks_like(found, expected)
    return None


def _reads_as(kind: Kind, origin: bytes | Path, options: ReadOptions) -> bool:
    naming = Naming.of(kind, options)
    source = open_source(origin, naming, options)
    layout = infer_layout(source, naming)
    if kind == "failures":
        return True
    reader = RowReader(layout, options, source, default_id="any")
    table = next(reader.tables(), None)
    return table is not None and not reader.read(table).rejections.rows.all()


@lru_cache(maxsize=256)
def doubts_about(layout: ColumnLayout) -> tuple[str, ...]:
    """Notes on a header that serves, but suggests another kind."""
    kind = layout.naming.kind
    with suppress(BadInputError):
        if found := _suggested_by(layout):
            return (f"{looks_like(found)}. It is read as {_NAMES[kind]}, as it was given",)
    return ()


def _suggested_by(layout: ColumnLayout) -> Kind | None:
    def read_as(kind: Kind) -> ColumnLayout:
        return layout_of(Naming(kind, layout.naming.renames), layout.headers)

    kind = layout.naming.kind
    if any(meaning.role in KNOWN_SIGNALS for meaning in layout.meanings):
        return None
    if _has_plain_code(read_as("events")):
        return None if kind == "events" else "events"
    owner = _owner_key(read_as("series"))
    if kind == "readings":
        is_a_part = owner.startswith(_WEARING_PARTS) and Role.OWNER not in layout.positions
        counts_steps = owner.startswith(_PLAINLY_UNITS) and Role.STEP in read_as("series").positions
        return "series" if is_a_part or counts_steps else None
    of_compressor = len(read_as("readings").signals) >= _SIGNALS_OF_A_COMPRESSOR
    return "readings" if of_compressor and not owner.startswith(_PLAINLY_UNITS) else None


def check_is_not_codes_alone(layout: ColumnLayout) -> None:
    """Fault codes are often numbers, and would be monitored as if they were measured."""
    if len(layout.signals) != 1 or layout.name_and_value:
        return
    position = layout.signals[0].position
    meaning = layout.meanings[position]
    is_as_named = meaning.role is Role.OTHER and not meaning.is_stated
    if is_as_named and layout.keys[position] in _PLAINLY_CODES:
        header = layout.headers[position]
        raise BadInputError(
            f"its only numbers are the codes in {quoted(header)}; "
            f"if they are measured values, say so with {option('column', f'{header}=value')}"
        )


def kind_of_file(origin: bytes | Path, options: ReadOptions) -> FileKind:
    """Going by the columns. Whatever is not plainly something else is taken for readings."""
    if is_packed(Content(origin, options.limits).head):
        return "model"
    source = _any_source(origin, options)

    def layout(kind: Kind) -> ColumnLayout:
        return layout_of(Naming.of(kind, options), source.names)

    readings = layout("readings")
    if readings.signals:
        return "readings"
    with suppress(BadInputError):  # A name may be there twice for one kind and not for another.
        if {Role.TIME, Role.END} <= layout("failures").positions.keys() and not readings.has_clock:
            return "failures"
    with suppress(BadInputError):
        if _holds_events(layout("events"), source):
            return "events"
    with suppress(BadInputError):
        if _holds_a_series(layout("series"), readings, source):
            return "series"
    return "readings"


def _any_source(origin: bytes | Path, options: ReadOptions) -> TableSource:
    try:
        return open_source(origin, Naming.of("readings", options), options)
    except BadInputError:
        with suppress(BadInputError):  # C-MAPSS has no header.
            return open_source(origin, Naming.of("series", options), options)
        raise


def _has_plain_code(layout: ColumnLayout) -> bool:
    code = layout.positions.get(Role.CODE)
    return code is not None and layout.has_clock and layout.keys[code] in _PLAINLY_CODES


def _owner_key(layout: ColumnLayout) -> str:
    owner = layout.positions.get(Role.OWNER)
    return "" if owner is None else layout.keys[owner]


def _holds_events(layout: ColumnLayout, source: TableSource) -> bool:
    if Role.CODE not in layout.positions or not layout.has_clock:
        return False
    if _has_plain_code(layout):
        return True
    # Beside measured numbers, a column such as `failure` is a label.
    cells = (cell for sample in samples_of(source, layout.candidates).values() for cell in sample)
    return not any(looks_numeric(cell) and number(cell) % 1 for cell in cells)


def _holds_a_series(layout: ColumnLayout, as_readings: ColumnLayout, source: TableSource) -> bool:
    if as_readings.name_and_value and as_readings.has_clock:  # Its `unit` is one of measure.
        return _owner_key(layout).startswith(_WEARING_PARTS)
    train = as_readings.positions.get(Role.OWNER)
    if as_readings.has_clock and train is not None and not layout.keys[train].startswith("unit"):
        return False
    layout = infer_layout(source, layout.naming)
    return _owner_key(layout).startswith(_PLAINLY_UNITS) or Role.STEP in layout.positions
