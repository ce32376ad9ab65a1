"""Windows for charts; events and slow series for refitting."""

import zlib
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice, repeat
from typing import Any

import sqlalchemy as sa

from wheeltap import clock
from wheeltap.domain.batches import MEASUREMENTS, MOST_SERIES_SIGNALS, Events, Series, Windows
from wheeltap.domain.errors import TooLargeError
from wheeltap.domain.history import HistoryWindows
from wheeltap.domain.measurements import by_part_id, merged, without
from wheeltap.domain.packing import pack, unpack
from wheeltap.domain.records import RemoveMeasurement
from wheeltap.domain.results import Results
from wheeltap.domain.times import Micros
from wheeltap.store import tables
from wheeltap.store.database import Repository, insert_new, upsert

_WINDOWS_PER_ROW = 1440
_EVENTS_PER_STATEMENT = 20_000
_MEASUREMENTS_PER_ROW = 2000


def publish_history(connection: sa.Connection, results: dict[str, Results]) -> None:
    windows = [row for id_, new in results.items() for row in _window_rows(id_, new)]
    series = [_series_row(id_, *part) for id_, new in results.items() for part in new.series]
    upsert(connection, tables.windows, windows)
    insert_new(connection, tables.series, series)
    for unit_id, new in results.items():
        for part, change in new.measurements:
            _change_measurements(connection, unit_id, _name_of_part(part), change)
    events = (row for id_, new in results.items() for row in _event_rows(id_, new.events))
    while rows := list(islice(events, _EVENTS_PER_STATEMENT)):
        _insert_events(connection, rows)


def _event_rows(train_id: str, batches: list[Events]) -> Iterator[tuple[str, int, str]]:
    for batch in batches:
        codes = map(batch.codes.__getitem__, batch.code_indexes.tolist())
        yield from zip(repeat(train_id), batch.times.tolist(), codes)


def _insert_events(connection: sa.Connection, rows: list[tuple[str, int, str]]) -> None:
    """Straight to the driver: years of events come in one file, and every train waits on this."""
    if connection.dialect.name == "sqlite":
        connection.exec_driver_sql("INSERT OR IGNORE INTO events VALUES (?, ?, ?)", rows)
    else:
        connection.exec_driver_sql(
            "INSERT INTO events SELECT * FROM unnest(%s::text[], %s::bigint[], %s::text[]) "
            "ON CONFLICT DO NOTHING",
            tuple(map(list, zip(*rows, strict=True))),
        )


def _name_of_part(number: int) -> str:
    return MEASUREMENTS if number == 1 else f"{MEASUREMENTS} {number}"


def _change_measurements(
    connection: sa.Connection, unit_id: str, name: str, change: Series | RemoveMeasurement
) -> None:
    """Rewrite the rows that the change overlaps, so that what is sent again takes no more room."""
    table = tables.series
    own = (table.c.name == name) & (table.c.unit_id == unit_id)
    query = sa.select(table).where(own).order_by(table.c.stored_at)
    if isinstance(change, Series):
        first, last = change.steps[[0, -1]].tolist()
        before = sa.select(sa.func.max(table.c.first)).where(own, table.c.first <= first)
        reach = sa.func.coalesce(before.correlate(None).scalar_subquery(), first)
        query = query.where(table.c.first.between(reach, last))
    else:
        first = last = change.step  # The rows of release 0.1.0 overlap, so any may hold it.
    rows = [(row, _unpacked_series(row.packed)) for row in connection.execute(query)]
    touched = [(row, old) for row, old in rows if old.steps[0] <= last and old.steps[-1] >= first]
    known = [old for _, old in touched]
    series = (
        merged([*known, change]) if isinstance(change, Series) else without(merged(known), change)
    )
    for row, _ in touched:
        same = (table.c.first == row.first) & (table.c.checksum == row.checksum)
        connection.execute(sa.delete(table).where(own, same))
    starts = range(0, len(series), _MEASUREMENTS_PER_ROW)
    pieces = (series.take(slice(start, start + _MEASUREMENTS_PER_ROW)) for start in starts)
    insert_new(connection, table, [_series_row(unit_id, name, piece) for piece in pieces])


def _unpacked_series(packed: bytes) -> Series:
    return Series.from_state(unpack(packed, "history"))


def _series_row(unit_id: str, name: str, part: Series) -> dict[str, Any]:
    """Parts that begin at one step may differ, so the content is part of the key."""
    packed = pack(part.to_state())
    key = {"name": name, "unit_id": unit_id, "first": int(part.steps[0])}
    return key | {"checksum": zlib.crc32(packed), "stored_at": clock.now(), "packed": packed}


def _window_rows(train_id: str, results: Results) -> Iterator[dict[str, Any]]:
    """Rows are only ever added. `revision` keeps the order in which they were made."""
    now = clock.now()
    for revision, parts in enumerate((results.windows, results.late_windows), now):
        by_component: dict[str, list[HistoryWindows]] = defaultdict(list)
        for part in parts:
            by_component[part.component].append(part)
        for component, own in by_component.items():
            windows = HistoryWindows.join(own)
            for start in range(0, len(windows), _WINDOWS_PER_ROW):
                is_whole = len(windows) <= _WINDOWS_PER_ROW
                part = windows if is_whole else windows.take(slice(start, start + _WINDOWS_PER_ROW))
                yield {
                    "train_id": train_id,
                    "component": component,
                    "last": int(part.starts[-1]),
                    "revision": revision,
                    "first": int(part.starts[0]),
                    "packed": pack(part.to_state()),
                }


class HistoryStore(Repository):
    def window_parts(
        self, train_id: str, component: str, start: Micros, end: Micros
    ) -> list[HistoryWindows]:
        """All that reach into the period, in the order in which they were written."""
        table = tables.windows
        query = sa.select(table.c.packed).where(
            table.c.train_id == train_id,
            table.c.component == component,
            table.c.last >= start,
            table.c.first <= end,
        )
        rows = self._database.column(query.order_by(table.c.revision, table.c.first))
        return [HistoryWindows.from_state(unpack(row, "history")) for row in rows]

    def windows(self, train_id: str, start: Micros, end: Micros, component: str = "") -> Windows:
        parts = self.window_parts(train_id, component, start, end)
        return HistoryWindows.join(parts).between(start, end)

    def events_of(self, train_id: str, start: Micros, end: Micros, limit: int) -> Events:
        """The latest `limit` events of the period."""
        table = tables.events
        query = sa.select(table.c.time, table.c.code).where(
            table.c.train_id == train_id, table.c.time.between(start, end)
        )
        rows = self._database.rows(query.order_by(table.c.time.desc()).limit(limit))
        return Events.of((row.time for row in rows), (row.code for row in rows)).in_order()

    def all_events(self, most: int) -> dict[str, Events]:
        times: dict[str, list[int]] = defaultdict(list)
        codes: dict[str, list[str]] = defaultdict(list)
        rows = self._database.rows(sa.select(tables.events).limit(most + 1))
        if len(rows) > most:
            raise TooLargeError(f"more than {most:,} events are stored (max_job_rows)")
        for train_id, time, code in rows:
            times[train_id].append(time)
            codes[train_id].append(code)
        return {id_: Events.of(times[id_], codes[id_]).in_order() for id_ in sorted(times)}

    def series(self, name: str, most: int, unit_id: str | None = None) -> dict[str, Series]:
        table = tables.series
        query = sa.select(table.c.unit_id, table.c.packed).where(table.c.name == name)
        if unit_id is not None:
            query = query.where(table.c.unit_id == unit_id)
        rows = self._database.rows(query.order_by(table.c.stored_at).limit(most + 1))
        parts: dict[str, list[Series]] = defaultdict(list)
        for id_, packed in rows:
            parts[id_].append(_unpacked_series(packed))
        if sum(len(part) for unit in parts.values() for part in unit) > most:
            raise TooLargeError(f"more than {most:,} rows of {name} are stored (max_job_rows)")
        return {id_: _joined(parts[id_]) for id_ in sorted(parts)}

    def measurements_of(self, unit_id: str, part: int, most: int) -> Series:
        return self.series(_name_of_part(part), most, unit_id).get(unit_id, Series.empty())

    def all_measurements(self, most: int) -> dict[str, Series]:
        """For a fit: every part of every unit, under the ids that `by_part_id` gives."""
        name = tables.series.c.name
        names = self._database.column(
            sa.select(name).where(name.startswith(MEASUREMENTS)).distinct()
        )
        units: dict[str, dict[int, Series]] = defaultdict(dict)
        for each in names:
            for unit_id, series in self.series(each, most).items():
                units[unit_id][int(each.removeprefix(MEASUREMENTS) or 1)] = series
        if sum(len(series) for parts in units.values() for series in parts.values()) > most:
            raise TooLargeError(f"more than {most:,} measurements are stored (max_job_rows)")
        return {
            part_id: series
            for unit_id in sorted(units)
            for part_id, series in by_part_id(unit_id, units[unit_id]).items()
        }


def _joined(parts: list[Series]) -> Series:
    """The latest parts that fit together: steps and timestamps cannot be put in one order."""
    signals: set[str] = set()
    fitting: list[Series] = []
    for part in reversed(parts):
        signals.update(part.signals)
        if fitting and len(signals) > MOST_SERIES_SIGNALS:
            break
        if part.timed == parts[-1].timed:
            fitting.append(part)
    return merged(fitting[::-1])
