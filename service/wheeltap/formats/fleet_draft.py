"""Writes a first fleet description from samples, for a person to correct."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from wheeltap.domain.arrays import Floats
from wheeltap.domain.batches import Readings
from wheeltap.domain.errors import BadInputError
from wheeltap.domain.fleet import ROLES
from wheeltap.domain.headers import loosely, recognised
from wheeltap.domain.names import MAX_NAME_LENGTH
from wheeltap.domain.units import is_measure
from wheeltap.formats.columns.inference import infer_layout
from wheeltap.formats.columns.vocabulary import Naming
from wheeltap.formats.fleet_file import read_fleet
from wheeltap.formats.kinds import kind_of_file, looks_like
from wheeltap.formats.options import ReadOptions
from wheeltap.formats.readers import read_events, stream_readings
from wheeltap.formats.role_guesses import Guess, guess_components
from wheeltap.formats.sources.sniff import open_source
from wheeltap.formats.table import listed
from wheeltap.formats.toml_tables import toml_comment, toml_key, toml_text

_ENOUGH_ROWS = 100_000
_NO_TRAIN = "(no id)"
_CLASS = "classes.fleet"
_OPENING = f"""\
# A fleet description, drafted by `wheeltap fleet draft`. Check each line marked GUESS.
# Use it with --fleet on `wheeltap serve` or `wheeltap replay`.

[{_CLASS}]
trains = ["*"]  # Which trains this class describes, such as ["EMU-*"].
# labels = {{ depot = "north" }}  # For filters and notifications.
# ignore = ["Counter*"]  # Signals to leave unjudged, unless a component names them.
"""
_ADVICE = """\
To alarm on a fixed limit, add `low` or `high` to a signal, like { unit = "°C", high = 95 }.
To make a component readier to alarm, or less ready, add `sensitivity = 1.5`, or 0.7.
If a flag is 0 while its role holds, add `inverted = true` to it."""


class _Sample:
    """What the files hold, under the names and in the units that they use."""

    def __init__(self) -> None:
        self.columns: dict[str, dict[str, list[Floats]]] = defaultdict(lambda: defaultdict(list))
        """By the component that the rows name, then by header."""
        self.codes: Counter[str] = Counter()
        self.trains: set[str] = set()
        self.notes: list[str] = []

    def add(self, path: Path, options: ReadOptions) -> None:
        as_written = _as_written(path, options)
        kind = kind_of_file(path, as_written)
        if kind == "readings":
            self._add_readings(path, as_written)
        elif kind == "events":
            parsed = read_events(path.read_bytes(), options, default_id=_NO_TRAIN)
            self.trains.update(parsed.batches)
            for events in parsed.batches.values():
                self.codes.update(events.codes[index] for index in events.code_indexes)
        else:
            raise BadInputError(f"{looks_like(kind)}. A draft needs readings or an event log")

    def _add_readings(self, path: Path, options: ReadOptions) -> None:
        naming = Naming.of("readings", options)
        units = infer_layout(open_source(path, naming, options), naming).units
        rows = 0
        errors = []
        for parsed in stream_readings(path, options, default_id=_NO_TRAIN):
            self.trains.update(parsed.batches)
            self.notes += [note for note in parsed.notes if note.startswith("ignored")]
            errors += parsed.errors
            for readings in parsed.batches.values():
                self._add_columns(readings, units)
            if (rows := rows + parsed.accepted) >= _ENOUGH_ROWS:
                break
        if not rows:
            why = f"; line {errors[0].line}: {errors[0].reason}" if errors else ""
            raise BadInputError(f"it has no row that can be read{why}")

    def _add_columns(self, readings: Readings, units: dict[str, str]) -> None:
        for tag, rows in readings.rows_by_component().items():
            for name, values in zip(readings.signals, readings.values[:, rows], strict=True):
                unit = units.get(name, "")
                header = f"{name} [{unit}]" if is_measure(unit) and unit not in name else name
                if not np.isnan(values).all():
                    self.columns[tag][header].append(values)


def draft_fleet(paths: Sequence[Path], options: ReadOptions) -> str:
    """From files of readings and of events. The result always loads."""
    sample = _Sample()
    for path in paths:
        try:
            sample.add(path, options)
        except BadInputError as error:
            raise BadInputError(f"{path}: {error}") from error
    lines = [_OPENING]
    if trains := sorted(sample.trains - {_NO_TRAIN}):
        lines.append(toml_comment(f"Trains in the sample: {listed(trains, most=6)}."))
    lines += [toml_comment(f"In the sample, {note}.") for note in dict.fromkeys(sample.notes)]
    components: dict[str, list[Guess]] = defaultdict(list)
    for tag, columns in sample.columns.items():
        joined = {header: np.concatenate(parts) for header, parts in columns.items()}
        for name, guesses in guess_components(joined, tag).items():
            components[name] += guesses
    if components:
        lines += map(toml_comment, _ADVICE.splitlines())
    for name, guesses in components.items():
        lines += ["", *_component(name, guesses)]
    if components:
        lines += ["", *_roles()]
    for code, count in sorted(sample.codes.items()):
        lines += ["", *_code(code, count)]
    return "\n".join(lines) + "\n"


def _as_written(path: Path, options: ReadOptions) -> ReadOptions:
    """Options under which the reader neither renames nor converts the columns that it knows."""
    try:
        headers = open_source(path, Naming.of("readings", options), options).names
    except BadInputError:
        return options
    known = (each for each in headers if len(each) <= MAX_NAME_LENGTH and recognised(each))
    return replace(options, described=frozenset(map(loosely, known)))


def _component(name: str, guesses: list[Guess]) -> list[str]:
    lines = [f"[{_CLASS}.components.{toml_key(name)}]"]
    with_roles = [each for each in guesses if each.role]
    if with_roles:
        is_guess = all("role" in each.guessed for each in with_roles)
        lines.append('kind = "compressor"' + ("  # GUESS, from the roles below." * is_guess))
    else:
        lines.append(
            "# GUESS that these belong together. With no `kind`, their own past is the norm."
        )
    # The reader is the judge, so that no name can spoil the draft.
    ordered = sorted(guesses, key=lambda each: each.role is None)
    if not _mistake(whole := [*lines, *map(_signal, ordered)]):
        return whole
    for guess in ordered:
        line = _signal(guess)
        if why := _mistake([*lines, line]):
            line = toml_comment(f"{toml_text(guess.header)} is judged undescribed, since {why}.")
        lines.append(line)
    return lines


def _mistake(lines: list[str]) -> str | None:
    try:
        read_fleet("\n".join(lines))
    except BadInputError as error:
        return str(error).rpartition(": ")[2]
    return None


def _signal(guess: Guess) -> str:
    fields = {"role": guess.role, "unit": guess.unit}
    stated = ", ".join(f"{key} = {toml_text(text)}" for key, text in fields.items() if text)
    table = f"{{ {stated} }}" if stated else "{}"
    doubt = f"GUESS: {', '.join(guess.guessed)}. " if guess.guessed else ""
    seen = f"Seen from {np.nanmin(guess.values):.5g} to {np.nanmax(guess.values):.5g}."
    return f"signals.{toml_key(guess.header)} = {table}  # {doubt}{seen}"


def _roles() -> Iterator[str]:
    yield "# The roles that a compressor's signals can have:"
    roles = list(ROLES)
    for first in range(0, len(roles), 4):
        yield f"#   {', '.join(roles[first : first + 4])}"


def _code(code: str, count: int) -> Iterator[str]:
    yield f"[codes.{toml_key(code)}]  # Occurrences in the sample: {count:,}."
    yield '# name = ""'
    yield '# advice = ""'
    yield '# alarm = "warning"  # Or "critical". Each occurrence then raises an alarm.'
