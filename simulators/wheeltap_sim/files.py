"""Batches written out as a logger would write them."""

import io
from collections.abc import Callable, Mapping
from typing import Literal, TypeAlias

import polars as pl

from wheeltap.domain.arrays import Ints
from wheeltap.domain.batches import Events, Readings, Series
from wheeltap.domain.times import SECOND

Batch: TypeAlias = Readings | Events | Series
FileFormat: TypeAlias = Literal["csv", "json", "jsonl", "parquet"]

MEDIA_TYPES: dict[FileFormat, str] = {
    "csv": "text/csv",
    "json": "application/json",
    "jsonl": "application/x-ndjson",
    "parquet": "application/vnd.apache.parquet",
}
_WRITERS: dict[FileFormat, Callable[[pl.DataFrame, io.BytesIO], object]] = {
    "csv": pl.DataFrame.write_csv,
    "json": pl.DataFrame.write_json,
    "jsonl": pl.DataFrame.write_ndjson,
    "parquet": pl.DataFrame.write_parquet,
}


def encode(batch: Batch, file_format: FileFormat = "csv", owner_id: str | None = None) -> bytes:
    """The batch as a file, with a `train_id` or `unit_id` column if an id is given."""
    if owner_id is not None:
        return encode_fleet({owner_id: batch}, file_format)
    return _written(_table(batch), file_format)


def encode_fleet(batches: Mapping[str, Batch], file_format: FileFormat = "csv") -> bytes:
    """One file for several trains or units, as `wheeltap fit` reads it."""
    tables = [
        _table(batch).select(
            pl.lit(owner_id).alias("unit_id" if isinstance(batch, Series) else "train_id"), pl.all()
        )
        for owner_id, batch in batches.items()
    ]
    return _written(pl.concat(tables, how="diagonal"), file_format)


def _written(table: pl.DataFrame, file_format: FileFormat) -> bytes:
    file = io.BytesIO()
    _WRITERS[file_format](table, file)
    return file.getvalue()


def _table(batch: Batch) -> pl.DataFrame:
    if isinstance(batch, Events):
        codes = pl.Series("code", batch.codes, pl.String).gather(batch.code_indexes)
        return pl.DataFrame([_timestamps(batch.times), codes])
    signals = [
        pl.Series(name, values, nan_to_null=True)
        for name, values in zip(batch.signals, batch.values, strict=True)
    ]
    if isinstance(batch, Series):
        clock = _timestamps(batch.steps) if batch.timed else pl.Series("step", batch.steps)
        return pl.DataFrame([clock, *signals])
    if batch.maintenance.any():
        modes = pl.Series("mode", ["service", "maintenance"])
        signals.append(modes.gather(batch.maintenance.astype(int)))
    return pl.DataFrame([_timestamps(batch.times), *signals])


def _timestamps(times: Ints) -> pl.Series:
    fraction = "%.6f" if (times % SECOND).any() else ""
    moments = pl.Series("timestamp", times).cast(pl.Datetime("us"))
    return moments.dt.to_string(f"%Y-%m-%dT%H:%M:%S{fraction}Z")
