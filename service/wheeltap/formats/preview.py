"""What a sender needs to know of a file: whose rows it holds, from when, and how to cut it up."""

import csv
import io
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from wheeltap.domain.errors import BadInputError
from wheeltap.domain.times import Micros
from wheeltap.formats.columns.inference import infer_layout
from wheeltap.formats.columns.layout import layout_of
from wheeltap.formats.columns.vocabulary import Naming, Role
from wheeltap.formats.options import DateOrder, Kind, ReadOptions
from wheeltap.formats.rows import RowReader
from wheeltap.formats.sources.sniff import open_source
from wheeltap.formats.table import BrokenRows, as_list


@dataclass(frozen=True, slots=True)
class Preview:
    names_owners: bool = False
    """It has a column of train or unit ids."""
    start: Micros | None = None
    """The earliest time, or step, among its first rows."""
    date_order: DateOrder | None = None


def preview(origin: bytes | Path, kind: Kind, options: ReadOptions) -> Preview:
    """Tells what it can. The service, whose settings may help it, is the judge of the file."""
    found = Preview()
    with suppress(BadInputError):
        naming = Naming.of(kind, options)
        source = open_source(origin, naming, options)
        found = Preview(Role.OWNER in layout_of(naming, source.names).positions)
        layout = infer_layout(source, naming)
        found = Preview(Role.OWNER in layout.positions)
        reader = RowReader(layout, options, source, default_id="any")
        for table in reader.tables():
            rows = reader.read(table)
            if len(keys := rows.keys[~rows.rejections.rows]):
                order = reader.date_order if rows.timed else None
                return replace(found, start=int(keys.min()), date_order=order)
    return found


@dataclass(frozen=True, slots=True)
class Part:
    """Some of a file's rows, with their cells as written, to be read as a CSV file of their own."""

    names: tuple[str, ...]
    separator: str
    rows: Sequence[Sequence[Any]]
    lines: Sequence[int]
    """Where each row is in the file."""
    broken: BrokenRows
    done: float

    def to_csv(self) -> bytes:
        """Row `i` is on line `i + 2`."""
        text = io.StringIO()
        writer = csv.writer(text, delimiter=self.separator, lineterminator="\n")
        writer.writerow(self.names)
        writer.writerows(self.rows)
        return text.getvalue().encode(errors="replace")

    def halves(self) -> tuple[Self, Self]:
        middle = len(self.rows) // 2
        return (
            replace(self, rows=self.rows[:middle], lines=self.lines[:middle]),
            replace(self, rows=self.rows[middle:], lines=self.lines[middle:]),
        )


def parts_of(path: Path, kind: Kind, options: ReadOptions) -> Iterator[Part]:
    """A file of any format and length, a few megabytes at a time."""
    source = open_source(path, Naming.of(kind, options), options)
    positions = range(len(source.names))
    separator = ";" if source.decimal == "," else ","
    for table in source.tables(positions, ()):
        columns = [map(_written, as_list(table.columns[at])) for at in positions]
        rows = list(zip(*columns, strict=True))
        yield Part(source.names, separator, rows, table.lines.tolist(), table.broken, table.done)


def _written(cell: Any) -> Any:
    if isinstance(cell, str):
        return cell.replace("\n", " ").replace("\r", " ")
    return (
        int(cell) if isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**53 else cell
    )
