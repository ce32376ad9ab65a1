"""Reads the files that `fit` and `predict` are given."""

from collections import defaultdict
from pathlib import Path
from typing import Any

from wheeltap.cli.output import warn
from wheeltap.domain.batches import Readings, Series
from wheeltap.domain.errors import BadInputError
from wheeltap.domain.measurements import by_part_id, merged, split_where_recounted
from wheeltap.domain.plurals import counted
from wheeltap.domain.times import HOUR
from wheeltap.formats import LOCAL_LIMITS, Parsed, ReadOptions, read_events, read_readings
from wheeltap.formats.kinds import expecting
from wheeltap.formats.readers import read_measurements
from wheeltap.methods.base import History, Method, sensor_readings
from wheeltap.methods.versions import ModelVersion
from wheeltap.monitor.measurements import Measurements
from wheeltap.monitor.period_means import PeriodMeans

_REJECTIONS_SHOWN = 5
_ANY_SIZE = ReadOptions(limits=LOCAL_LIMITS)


def read_model(path: Path, options: ReadOptions = _ANY_SIZE) -> ModelVersion:
    packed = path.read_bytes()
    with expecting("model", packed, options):
        return ModelVersion.from_bytes(packed, str(path))


def read_history(
    method: Method[Any, Any],
    file: Path,
    readings: Path | None,
    options: ReadOptions,
    *,
    with_replaced_parts: bool = False,
) -> History:
    if method.source == "series":
        units: dict[str, Series] = {}
        for unit_id, rows in _parsed(read_measurements, file, options, "unit").items():
            parts = by_part_id(unit_id, _parts(file, unit_id, rows))
            units |= parts if with_replaced_parts else {unit_id: parts[unit_id]}
        return History(series=units)
    raw = _read(read_readings, readings, options, "train") if readings else {}
    sensors = {train_id: _hourly(batch) for train_id, batch in raw.items()}
    return History(_read(read_events, file, options, "train"), sensors)


def _parts(path: Path, unit_id: str, rows: Series) -> dict[int, Series]:
    """Corrections, new parts and stray steps are taken as the service takes them."""
    measurements = Measurements()
    parts: dict[int, list[Series]] = defaultdict(list)
    for run in split_where_recounted(rows):
        for part, change in measurements.add(run).measurements:
            if isinstance(change, Series):
                parts[part].append(change)
    status = measurements.status()
    notes = status["notes"]
    if status["part"] > 1:
        notes.append(f"its steps start again, so it is taken to have had {status['part']} parts")
    if repeats := status["duplicates"] + status["corrections"]:
        notes.append(
            f"{counted(repeats, 'row repeats', 'rows repeat')} a step; the later value stands"
        )
    for note in notes:
        warn(f"{path}: {unit_id}: {note}")
    return {part: merged(batches) for part, batches in parts.items()}


def _read(reader: Any, path: Path, options: ReadOptions, default_id: str) -> dict[str, Any]:
    given = _parsed(reader, path, options, default_id)
    batches = {id_: batch.in_order() for id_, batch in given.items()}
    if repeats := sum(map(len, given.values())) - sum(map(len, batches.values())):
        warn(f"{path}: left out {counted(repeats, 'repeated row')}")
    return batches


def _parsed(reader: Any, path: Path, options: ReadOptions, default_id: str) -> dict[str, Any]:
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
    if parsed.rejected:
        warn(f"{path}: left out {counted(parsed.rejected, 'rejected row')}")
    return dict(sorted(parsed.batches.items()))


def _hourly(readings: Readings) -> Readings:
    hours = PeriodMeans(HOUR, 1).add(readings.times, readings.signals, readings.values)
    return sensor_readings(Series.join(hours))
