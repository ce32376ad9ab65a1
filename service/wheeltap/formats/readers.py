"""Readers for clean files under our own column names."""

import gzip
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
import orjson
import polars as pl

from wheeltap.domain.batches import Events, Readings, Series
from wheeltap.domain.errors import BadInputError
from wheeltap.domain.progress import Progress, no_progress
from wheeltap.domain.signals import APU_SIGNALS
from wheeltap.domain.times import parse_instant
from wheeltap.formats.options import DEFAULT_OPTIONS, ReadOptions
from wheeltap.formats.parsed import Failure, Parsed, RowError


def decode_text(data: bytes, encoding: str | None = None) -> str:
    return data.decode(encoding or "utf-8-sig")


def _table(data: bytes) -> pl.DataFrame:
    try:
        data = gzip.decompress(data) if data[:2] == b"\x1f\x8b" else data
        if data[:4] == b"PAR1":
            return pl.read_parquet(data)
        if data[:1] == b"[":
            return pl.DataFrame(orjson.loads(data), infer_schema_length=None)
        if data[:1] == b"{":
            rows = [orjson.loads(line) for line in data.splitlines()]
            return pl.DataFrame(rows, infer_schema_length=None)
        return pl.read_csv(data, infer_schema=False)
    except Exception as error:
        raise BadInputError(f"the file cannot be read: {error}") from error


def _instant(text: str | None) -> int | None:
    try:
        return parse_instant(text or "")
    except BadInputError:
        return None


def _read(kind: str, data: bytes, options: ReadOptions, given: str | None) -> Parsed[Any]:
    table = _table(data)
    owner = "unit_id" if "unit_id" in table.columns else "train_id"
    clock = "step" if "step" in table.columns else "timestamp"
    if owner not in table.columns and given is not None:
        table = table.with_columns(pl.lit(given).alias(owner))
    for name in [owner, clock, *(["code"] if kind == "events" else [])]:
        if name not in table.columns:
            raise BadInputError(f"the file has no {name} column")
    cells = table[clock].cast(pl.String)
    times = pl.Series(cells if clock == "step" else map(_instant, cells)).cast(pl.Int64)
    times = times.set((times > (options.latest or 2**62)).fill_null(False), None)
    errors = [RowError(row + 2, "the timestamp is unusable") for row in times.is_null().arg_true()]
    table = table.with_columns(times.alias(clock), pl.col(owner).cast(pl.String))
    table = table.drop_nulls(clock).sort(clock, maintain_order=True)
    names = [name for name in table.columns if name not in (owner, clock, "mode", "")]
    if kind == "readings":
        names = [name for name in APU_SIGNALS if name in names] or names
    batches: dict[str, Any] = {}
    for (key,), part in table.group_by(owner, maintain_order=True):
        at = np.array(part[clock].to_numpy())
        if kind == "events":
            batches[str(key)] = Events.of(at, part["code"].cast(pl.String))
            continue
        columns = {name: part[name].cast(pl.Float64, strict=False).to_numpy() for name in names}
        if kind == "series":
            batches[str(key)] = Series.of(at, columns, timed=clock != "step")
            continue
        batches[str(key)] = Readings.of(at, columns)
        if "mode" in part.columns:
            batches[str(key)].maintenance[:] = part["mode"].eq_missing("maintenance").to_numpy()
    return Parsed(batches, table.height, len(errors), errors[:100])


def read_readings(
    data: bytes,
    options: ReadOptions = DEFAULT_OPTIONS,
    *,
    owner_id: str | None = None,
    default_id: str | None = None,
) -> Parsed[Readings]:
    return _read("readings", data, options, owner_id or default_id)


def read_events(
    data: bytes,
    options: ReadOptions = DEFAULT_OPTIONS,
    *,
    owner_id: str | None = None,
    default_id: str | None = None,
) -> Parsed[Events]:
    return _read("events", data, options, owner_id or default_id)


def read_series(
    data: bytes,
    options: ReadOptions = DEFAULT_OPTIONS,
    *,
    owner_id: str | None = None,
    default_id: str | None = None,
) -> Parsed[Series]:
    return _read("series", data, options, owner_id or default_id)


def stream_readings(
    path: Path,
    options: ReadOptions = DEFAULT_OPTIONS,
    *,
    default_id: str,
    progress: Progress = no_progress,
) -> Iterator[Parsed[Readings]]:
    yield read_readings(path.read_bytes(), options, default_id=default_id)
    progress(1.0, "reading")


def read_failures(data: bytes, options: ReadOptions = DEFAULT_OPTIONS) -> list[Failure]:
    return [
        Failure(parse_instant(row["start"]), parse_instant(row["end"]), row.get("train_id"))
        for row in _table(data).to_dicts()
    ]


def read_messages(
    kind: Literal["readings", "events"],
    values: Sequence[bytes],
    keys: Sequence[bytes | None],
    options: ReadOptions = DEFAULT_OPTIONS,
) -> Parsed[Any]:
    parts: dict[str, list[Any]] = {}
    errors = []
    for index, (value, key) in enumerate(zip(values, keys, strict=True)):
        try:
            parsed = _read(kind, value, options, key.decode() if key else None)
        except ValueError as error:
            errors.append(RowError(index, str(error)))
            continue
        errors += [RowError(index, error.reason) for error in parsed.errors]
        for train_id, batch in parsed.batches.items():
            parts.setdefault(train_id, []).append(batch)
    joined = {train_id: type(some[0]).join(some) for train_id, some in parts.items()}
    batches = {name: b.take(np.argsort(b.times, kind="stable")) for name, b in joined.items()}
    return Parsed(batches, sum(map(len, batches.values())), len(errors), errors)
