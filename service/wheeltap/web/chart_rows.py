"""Stored history as flat rows with fixed keys, which charts and Grafana can take as they are."""

from typing import Any

import numpy as np

from wheeltap.domain.alarms import Alarm
from wheeltap.domain.arrays import Floats, Ints
from wheeltap.domain.batches import VALUE, Series, Windows
from wheeltap.domain.fleet import COMPRESSOR
from wheeltap.domain.times import SECOND, Micros, rfc3339
from wheeltap.models.apu.persistence import Delays, excursions_in


def window_rows(windows: Windows, window: Micros, most: int) -> dict[str, Any]:
    """Thinned to `most` rows. Signals are averaged; the score keeps its peak, so no alarm fades."""
    names = _apart_from(windows.signals, ("timestamp", "score", "load_share"))
    if not len(windows):
        return {"items": [], "signals": names, "step_seconds": window / SECOND}
    offsets = windows.starts - windows.starts[0]
    step = window if len(windows) <= most else window * (int(offsets[-1]) // (window * most) + 1)
    firsts = np.flatnonzero(np.diff(offsets // step, prepend=-1))
    columns = {
        "score": np.fmax.reduceat(windows.scores, firsts),
        "load_share": _means(windows.load_shares, firsts),
        **{name: _means(row, firsts) for name, row in zip(names, windows.means, strict=True)},
    }
    times = [rfc3339(start) for start in windows.starts[firsts]]
    items = _rows("timestamp", times, columns)
    return {"items": items, "signals": names, "step_seconds": step / SECOND}


def excursion_rows(
    windows: Windows, window: Micros, kind: str | None, alarms: list[Alarm]
) -> list[dict[str, Any]]:
    """Each excursion, with the id of the alarm that it became."""
    delays = Delays.usual(window, is_apu=kind == COMPRESSOR)
    return [
        {
            "started_at": rfc3339(start),
            "ended_at": rfc3339(end),
            "score": round(score, 3),
            "alarm_id": next((alarm.id for alarm in alarms if alarm.overlaps(start, end)), None),
        }
        for start, end, score in excursions_in(windows.starts, windows.scores, window, delays)
    ]


def series_rows(series: Series) -> list[dict[str, Any]]:
    names = _apart_from(series.signals, ("timestamp", "step"))
    columns = dict(zip(names, series.values, strict=True))
    if series.has(VALUE):
        columns[VALUE] = series.column(VALUE)
    if series.timed:
        return _rows("timestamp", [rfc3339(time) for time in series.steps], columns)
    return _rows("step", series.steps.tolist(), columns)


def _apart_from(signals: tuple[str, ...], reserved: tuple[str, ...]) -> list[str]:
    return [f"signal:{name}" if name in reserved else name for name in signals]


def _means(values: Floats, firsts: Ints) -> Floats:
    known = ~np.isnan(values)
    counts = np.add.reduceat(known.astype(np.int64), firsts)
    sums = np.add.reduceat(np.where(known, values, 0.0), firsts)
    return np.where(counts > 0, sums / np.maximum(counts, 1), np.nan)


def _rows(key: str, keys: list[Any], columns: dict[str, Floats]) -> list[dict[str, Any]]:
    cells = zip(keys, *(column.tolist() for column in columns.values()), strict=True)
    return [dict(zip((key, *columns), row, strict=True)) for row in cells]
