"""Parquet, some row groups at a time."""

import io
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import polars as pl
import polars.selectors as cs

from wheeltap.domain.times import DAY, parse_instant
from wheeltap.formats.options import DecimalMark, Limits
from wheeltap.formats.sources.libraries import reading
from wheeltap.formats.sources.parquet_footer import checked_row_groups
from wheeltap.formats.table import Cells, Table

_WHAT = "the Parquet file"
_TABLE_ROWS = 50_000
_MOST_ROWS_READ = 300_000
_FIRST, _LAST = parse_instant("1000-01-01"), parse_instant("9999-01-01")


class ParquetSource:
    decimal: DecimalMark | None = None

    def __init__(self, origin: bytes | Path, limits: Limits) -> None:
        self._limits = limits
        self.notes: list[str] = []
        with (
            origin.open("rb") if isinstance(origin, Path) else io.BytesIO(origin) as file,
            reading(_WHAT),
        ):
            self._row_groups = checked_row_groups(file, limits)
            self._frame = pl.scan_parquet(origin, glob=False, hive_partitioning=False)
            self._types = self._frame.collect_schema().dtypes()
            self.names = tuple(self._frame.collect_schema().names())

    def tables(self, texts: Sequence[int], numbers: Sequence[int]) -> Iterator[Table]:
        wanted = [*texts, *numbers]
        selection = self._frame.select(self._plain(at).alias(str(at)) for at in wanted)
        total, text_bytes = sum(self._row_groups), 0
        for start, length in self._stretches():
            with reading(_WHAT):
                frame = selection.slice(start, length).collect()
                if frame.height != length:
                    raise ValueError("it has fewer rows than it says")
                # One long text in a dictionary can stand for any number of cells.
                text_bytes += sum(map(_text_bytes, frame.get_columns()))
                self._limits.check("decompressed_bytes", text_bytes, "bytes once decompressed")
                frame = frame.cast({cs.categorical() | cs.enum() | cs.binary(): pl.String})
            for part in frame.iter_slices(_TABLE_ROWS):
                columns: dict[int, Cells] = dict(zip(wanted, part.get_columns(), strict=True))
                lines = np.arange(start + 1, start + part.height + 1)
                start += part.height
                yield Table(columns, lines, done=start / total)

    def _stretches(self) -> Iterator[tuple[int, int]]:
        """Cut at the ends of row groups where possible, so that none is decoded twice."""
        start = length = 0
        for rows in self._row_groups:
            length += rows
            while length >= _TABLE_ROWS:
                taken = min(length, _MOST_ROWS_READ)
                yield start, taken
                start, length = start + taken, length - taken
        if length:
            yield start, length

    def _plain(self, position: int) -> pl.Expr:
        column, kind = pl.nth(position), self._types[position]
        if kind == pl.Float32 or kind.is_decimal():
            # By way of text, so that 8.2 stays 8.2 and does not become 8.19999981.
            return column.cast(pl.String).cast(pl.Float64)
        if kind.is_numeric() or kind in (pl.Boolean, pl.Categorical, pl.Enum, pl.Binary):
            return column
        if isinstance(kind, pl.Datetime | pl.Date):
            return _representable(column, kind)
        if kind.is_nested() or kind == pl.Duration:
            return pl.repeat(f"a {kind.base_type()}", pl.len())
        return column.cast(pl.String)


def _text_bytes(column: pl.Series) -> int:
    if isinstance(column.dtype, pl.Categorical | pl.Enum):
        sizes = column.cat.len_bytes()
    elif isinstance(column.dtype, pl.String | pl.Binary):
        sizes = column.cast(pl.Binary).bin.size()
    else:
        return 0
    return int(sizes.cast(pl.Int64).sum())


def _representable(column: pl.Expr, kind: pl.Datetime | pl.Date) -> pl.Expr:
    """In microseconds, and with no zone or year that Python would fail to show in a message."""
    counts = column.to_physical().cast(pl.Int64)
    unit = kind.time_unit if isinstance(kind, pl.Datetime) else "d"
    if unit == "ns":
        micros = counts // 1000
    else:
        scale = {"us": 1, "ms": 1000, "d": DAY}[unit]
        micros = counts.clip(_FIRST // scale, _LAST // scale) * scale
    return micros.cast(pl.Datetime("us", "UTC" if getattr(kind, "time_zone", None) else None))
