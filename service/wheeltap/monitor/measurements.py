"""A unit's latest measurements, with their corrections, removals and changes of part."""

from dataclasses import replace
from typing import Any

import numpy as np

from wheeltap.domain.arrays import Flags, Floats
from wheeltap.domain.batches import FAILED, MEASUREMENTS, MOST_SERIES_SIGNALS, VALUE, Series
from wheeltap.domain.measurements import merged, without, without_strays
from wheeltap.domain.packing import State
from wheeltap.domain.records import Preview, RemoveMeasurement
from wheeltap.domain.results import Results
from wheeltap.domain.state import Stateful
from wheeltap.domain.times import Micros, rfc3339
from wheeltap.domain.units import between, is_measure, split_unit
from wheeltap.monitor.parts import AwaitedPieces, PartMemory, Recount
from wheeltap.monitor.recent_series import rows_kept

_COUNTS = ("measurements", "duplicates", "late", "corrections", "removed")
_STRAYS_NAMED = 3


class Measurements(Stateful):
    """Holds the part that is fitted now. Every row goes on to the store, which keeps all parts."""

    counts: dict[str, int]
    revisions: int = 0
    """How often a value that a forecast may rest on has been corrected or removed."""
    _series: Series = Series.empty()
    _first_step: int | None = None
    _let_go_before: int | None = None
    _latest_arrival: int | None = None
    """The last step of the latest batch, unless that was a replaced part's."""
    _recount: Recount | None = None
    _awaited: AwaitedPieces | None = None
    _memory: PartMemory

    def __init__(self, part: int = 1) -> None:
        self.counts = dict.fromkeys(_COUNTS, 0)
        self._memory = PartMemory(part)
        self.fresh_from: dict[str, int] = {}
        """As in `Recent`, until the next `trim`."""

    @classmethod
    def converted(cls, released: State) -> State:
        """The state that release 0.1.0 kept with a train's derived series."""
        measurements = cls()
        measurements.counts |= {name: released[name] for name in _COUNTS if name in released}
        measurements._let_go_before = released["let_go_before"]
        if stored := dict(released["series"]).get(MEASUREMENTS):
            measurements._series = Series.from_state(stored)
            measurements._first_step = int(measurements._series.steps[0])
        return measurements.to_state()

    @property
    def part(self) -> int:
        return self._memory.part

    def by_name(self) -> dict[str, Series]:
        """What forecasts rest on: nothing if it never sent a measurement."""
        return {} if self._first_step is None else {MEASUREMENTS: self._believed()}

    def status(self) -> dict[str, Any]:
        steps = self._series.steps
        strays = np.setdiff1d(steps, self._believed().steps).tolist() if len(steps) else []
        spell = rfc3339 if self._series.timed else "step {}".format
        notes = [
            f"the measurement at {spell(step)} lies far from the others and is left out of "
            "forecasts; remove it if it was mistyped"
            for step in strays[-_STRAYS_NAMED:]
        ]
        units = self._series.units
        notes += [
            f"{name} has come in {unit} after {units[name]}, so those values are kept apart as "
            f"{_kept_apart(name, unit)!r}; send them again in {units[name]}"
            for name, unit in map(split_unit, units)
            if unit and name in units
        ]
        return self.counts | {"part": self.part, "failed": self._has_failed(), "notes": notes}

    def add(self, batch: Series, received_at: Micros = 0) -> Results:
        """Take rows in any order. `split_where_recounted` keeps two parts out of one batch."""
        rows = _in_known_units(merged([batch]), self._series)
        self.counts["duplicates"] += len(batch) - len(rows)
        self._series = _with_value_named(self._series, rows)
        results = Results()
        part = self._previewed_part(len(batch), received_at) or self._find_part(rows, results)
        if part == self.part:
            results += self._merge(rows)
        else:
            self.counts["duplicates"] += len(rows)
            self._latest_arrival = None
            results.measurements.append((part, rows))
        return results

    def expect(self, preview: Preview, received_at: Micros) -> Results:
        """Settle which part the coming pieces are of."""
        rows = _in_known_units(merged([preview.first_rows]), self._series)
        self._series = _with_value_named(self._series, rows)
        results = Results()
        self._awaited = AwaitedPieces(self._find_part(rows, results), preview.rows, received_at)
        self._recount = None
        return results

    def remove(self, removal: RemoveMeasurement) -> Results:
        kept = without(self._series, removal)
        self.counts["measurements"] -= len(self._series) - len(kept)
        self.counts["removed"] += 1
        self.revisions += 1
        self._series = kept
        self._recount = None
        return Results(measurements=[(self.part, removal)])

    def trim(self) -> None:
        self.fresh_from = {}
        series = self._series
        kept = rows_kept(MEASUREMENTS, series)
        if len(series) > kept:
            self._series = series.take(np.arange(len(series) - kept, len(series)))
            self._let_go_before = int(self._series.steps[0])

    def _has_failed(self) -> bool:
        known = self._series
        return bool(len(known) and known.has(FAILED) and known.column(FAILED)[-1] == 1)

    def _believed(self) -> Series:
        return without_strays(self._series, self._latest_arrival)

    def _merge(self, rows: Series) -> Results:
        """Rows older than those in memory are late, and go to the store alone."""
        known = self._series
        if len(known) and (known.alias or rows.alias != VALUE):
            rows = replace(rows, alias=known.alias)
        late = self._are_late(rows)
        corrected = self._differ(rows)
        adds_a_value = (np.isnan(self._known_values(rows)) & ~np.isnan(rows.values)).any(axis=0)
        fresh = adds_a_value & ~late & ~corrected
        self.counts["measurements"] += int(fresh.sum())
        self.counts["corrections"] += int(corrected.sum())
        self.counts["late"] += int(late.sum())
        self.counts["duplicates"] += int((~(fresh | corrected | late)).sum())
        self.revisions += bool(corrected.any())

        self._series = merged([known, rows.take(~late)])
        first = int(rows.steps[0])
        self._first_step = first if self._first_step is None else min(first, self._first_step)
        if fresh.any():
            self._latest_arrival = int(rows.steps[fresh][-1])
        if len(changed := rows.steps[fresh | corrected]):
            self.fresh_from.setdefault(MEASUREMENTS, int(changed[0]))
        self._memory.remember(rows)
        return Results(measurements=[(self.part, rows)])

    def _are_late(self, rows: Series) -> Flags:
        if self._let_go_before is None:
            return np.zeros(len(rows), bool)
        return rows.steps < self._let_go_before

    def _known_values(self, rows: Series) -> Floats:
        """What memory holds for each of these cells, or NaN."""
        known = self._series
        _, ours, theirs = np.intersect1d(known.steps, rows.steps, return_indices=True)
        values = np.full(rows.values.shape, np.nan)
        for row, name in zip(values, rows.signals, strict=True):
            if name in known.signals:
                row[theirs] = known.column(name)[ours]
        return values

    def _differ(self, rows: Series) -> Flags:
        known = self._known_values(rows)
        return np.asarray(((known < rows.values) | (known > rows.values)).any(axis=0))

    def _previewed_part(self, rows: int, received_at: Micros) -> int | None:
        """The pieces arrived with their preview. Another file may come between them."""
        awaited = self._awaited
        if awaited is None or awaited.received_at != received_at:
            return None
        self._awaited = replace(awaited, rows=awaited.rows - rows) if rows < awaited.rows else None
        return awaited.part

    def _find_part(self, rows: Series, results: Results) -> int:
        """The number of the part that sent these rows. If that is a new one, it is now fitted."""
        if (recount := self._follow_recount(rows)) is not None:
            results += self._undo(recount, rows)
        elif (sender := self._sender_of(rows)) != self.part:
            return sender
        elif len(self._series) and not _can_join(self._series, rows):
            self._replace_part()
        return self.part

    def _follow_recount(self, rows: Series) -> Recount | None:
        """Keep track of a count that has started again, and give it if it is a new part's."""
        known = self._series
        recount = self._recount
        self._recount = None
        if not len(known) or self._first_step is None or rows.timed or known.timed:
            return None
        if rows.steps[0] <= max(1, self._first_step):
            recount = Recount.begin(known, dict(self.counts))
        elif recount is None or not recount.goes_on_with(rows, known):
            return None
        let_go = self._are_late(rows) & (rows.steps >= self._first_step)
        let_go &= not set(rows.signals).isdisjoint(known.signals)
        compared = let_go | ~np.isnan(self._known_values(rows)).all(axis=0)
        differing = (let_go | self._differ(rows)) & ~self._memory.has_seen(rows)
        recount = replace(
            recount,
            rows=merged([recount.rows, rows]),
            compared=recount.compared + int(compared.sum()),
            differing=recount.differing + int(differing.sum()),
        )
        if recount.is_new_part(after_failure=self._has_failed()):
            return recount
        if recount.compared and len(recount.rows) < len(recount.overwritten):
            self._recount = recount
        return None

    def _undo(self, recount: Recount, latest: Series) -> Results:
        """The rows taken for corrections were a new part's first: give the old part its own."""
        results = Results()
        earlier = recount.rows.take(recount.rows.steps < latest.steps[0])
        if len(earlier):
            self._series = merged([self._series, recount.overwritten])
            results.measurements.append((self.part, recount.overwritten))
            self.counts = recount.counts
        self._replace_part()
        if len(earlier):
            results += self._merge(earlier)
        return results

    def _replace_part(self) -> None:
        self._memory.replace_part(self._series)
        self._series = Series.empty()
        self._first_step = None
        self._let_go_before = None

    def _sender_of(self, rows: Series) -> int:
        """Two parts may read the same at one step, so the next step is the present part's."""
        is_next = len(rows) == 1 and self._latest_arrival == rows.steps[0] - 1
        if self.part == 1 or (is_next and self._latest_arrival in self._series.steps[-1:]):
            return self.part
        return self._memory.sender_of(rows)


def _with_value_named(known: Series, rows: Series) -> Series:
    """Release 0.1.0 stored a lone measurement as `value`. One that continues it names it."""
    if known.alias or VALUE not in known.signals or rows.alias in ("", *known.signals):
        return known
    old = known.column(VALUE)
    new = rows.column(rows.alias)
    if np.isnan(old).all() or np.isnan(new).all():
        return known
    _, ours, theirs = np.intersect1d(known.steps, rows.steps, return_indices=True)
    if len(ours) > 1:
        continues = np.mean(old[ours] == new[theirs]) >= 0.5
    else:
        room = max(np.nanmax(old) - np.nanmin(old), 0.1 * abs(np.nanmedian(old)))
        continues = np.nanmin(old) - room <= new[~np.isnan(new)][0] <= np.nanmax(old) + room
    return merged([known, rows.take(slice(0))]) if continues else known


def _in_known_units(rows: Series, known: Series) -> Series:
    """A signal in another unit than before is converted or, failing that, becomes another."""
    for name, unit in rows.units.items():
        before = known.units.get(name, unit)
        if name not in rows.signals or unit == before:
            continue
        is_own = np.array(rows.signals)[:, None] == name
        if how := between(unit, before):
            values = np.where(is_own, rows.values * how.scale + how.offset, rows.values)
            rows = replace(rows, values=values, units=rows.units | {name: before})
        elif is_measure(unit) and is_measure(before):
            apart = _kept_apart(name, unit)
            signals = tuple(apart if each == name else each for each in rows.signals)
            units = {apart if each == name else each: own for each, own in rows.units.items()}
            rows = replace(rows, signals=signals, units=units, alias=known.alias)
    return rows


def _kept_apart(name: str, unit: str) -> str:
    return f"{name} [{unit}]"


def _can_join(known: Series, new: Series) -> bool:
    """Steps and timestamps cannot be put in one order, and signals must not pile up for ever."""
    return known.timed == new.timed and len({*known.signals, *new.signals}) <= MOST_SERIES_SIGNALS
