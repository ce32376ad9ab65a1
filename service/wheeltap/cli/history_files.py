"""Reads the files that `fit` and `predict` are given."""

from pathlib import Path
from typing import Any

from wheeltap.cli.output import warn
from wheeltap.domain.batches import Readings, Series
from wheeltap.domain.errors import BadInputError
from wheeltap.domain.times import HOUR
from wheeltap.formats import Parsed, ReadOptions, read_events, read_readings, read_series
from wheeltap.methods.base import History, Method, sensor_readings
from wheeltap.monitor.period_means import PeriodMeans

_REJECTIONS_SHOWN = 5


def read_history(
    method: Method[Any, Any], file: Path, readings: Path | None, options: ReadOptions
) -> History:
    if method.source == "series":
        return History(series=_read(read_series, file, options, "unit"))
    raw = _read(read_readings, readings, options, "train") if readings else {}
    sensors = {train_id: _hourly(batch) for train_id, batch in raw.items()}
    return History(_read(read_events, file, options, "train"), sensors)


def _read(reader: Any, path: Path, options: ReadOptions, default_id: str) -> dict[str, Any]:
    try:
        parsed: Parsed[Any] = reader(path.read_bytes(), options, default_id=default_id)
    except BadInputError as error:
        raise BadInputError(f"{path}: {error}") from error
    for note in parsed.notes:
        warn(f"{path}: {note}")
    for rejected in parsed.errors[:_REJECTIONS_SHOWN]:
        warn(f"{path}, line {rejected.line}: {rejected.reason}")
    if not parsed.accepted:
        raise BadInputError(f"{path}: no row is usable")
    batches = {id_: parsed.batches[id_].in_order() for id_ in sorted(parsed.batches)}
    repeats = parsed.accepted - sum(map(len, batches.values()))
    if parsed.rejected or repeats:
        warn(f"{path}: left out {parsed.rejected:,} rejected and {repeats:,} repeated rows")
    return batches


def _hourly(readings: Readings) -> Readings:
    hours = PeriodMeans(HOUR, 1).add(readings.times, readings.signals, readings.values)
    return sensor_readings(Series.join(hours))
