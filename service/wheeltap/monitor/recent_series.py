"""A unit's latest measurements, and the slow series that are derived from a train's readings."""

from dataclasses import replace
from typing import Annotated

import numpy as np

from wheeltap.domain.batches import (
    COMPRESSOR_LOAD,
    MEASUREMENTS,
    MOST_SERIES_SIGNALS,
    SENSOR_MEANS,
    Readings,
    Series,
    Windows,
)
from wheeltap.domain.packing import State
from wheeltap.domain.results import Results
from wheeltap.domain.state import Stateful, StoredAs
from wheeltap.domain.times import DAY, HOUR
from wheeltap.methods.base import sensor_readings
from wheeltap.monitor.period_means import PeriodMeans

_MOST_ROWS = {MEASUREMENTS: 6000, COMPRESSOR_LOAD: 730, SENSOR_MEANS: 7 * 24}
_MOST_VALUES = 24_000
_ROWS_ALWAYS_KEPT = 1000
_HOURS_FOR_A_DAILY_LOAD = 6
_LOAD = "\tload"  # No signal's name can hold a tab.


class RecentSeries(Stateful):
    measurements: int = 0
    duplicates: int = 0
    late: int = 0
    _let_go_before: int | None = None
    by_name: Annotated[dict[str, Series], StoredAs("series")]
    _hours: PeriodMeans
    _days: PeriodMeans

    def __init__(self) -> None:
        self.by_name = {}
        self.forget_derived()

    def sensors(self) -> Readings:
        means = self.by_name.get(SENSOR_MEANS)
        return Readings.empty() if means is None else sensor_readings(means)

    def measure(self, series: Series) -> Results:
        """Rows older than those in memory are late. The store still keeps each of them once."""
        known = self.by_name.get(MEASUREMENTS)
        fresh = series.in_order()
        late = Series.empty()
        if known is not None and _continues(known, series):
            if self._let_go_before is not None:
                late = fresh.take(fresh.steps < self._let_go_before)
                fresh = fresh.take(slice(len(late), None))
            fresh = fresh.take(~np.isin(fresh.steps, known.steps))
        else:
            self._let_go_before = None
        self.measurements += len(fresh)
        self.late += len(late)
        self.duplicates += len(series) - len(fresh) - len(late)
        results = self._extend(MEASUREMENTS, fresh)
        results.series += [(MEASUREMENTS, late)] if len(late) else []
        return results

    def derive(self, windows: Windows) -> Results:
        values = np.concatenate([windows.load_shares[None], windows.means])
        closed = self._hours.add(windows.starts, (_LOAD, *windows.signals), values)
        if not closed:
            return Results()
        hours = Series.join(closed)
        means = replace(hours, signals=hours.signals[1:], values=hours.values[1:])
        results = self._extend(SENSOR_MEANS, means)
        days = self._days.add(hours.steps, ("value",), hours.values[:1])
        results += self._extend(COMPRESSOR_LOAD, Series.join(days))
        return results

    def forget_derived(self) -> None:
        self._hours = PeriodMeans(HOUR, 1)
        self._days = PeriodMeans(DAY, _HOURS_FOR_A_DAILY_LOAD)
        self.by_name.pop(SENSOR_MEANS, None)
        self.by_name.pop(COMPRESSOR_LOAD, None)

    def trim(self, results: Results) -> None:
        """Let go of the oldest rows of each series that has just grown."""
        for name, _ in results.series:
            series = self.by_name[name]
            affordable = max(_MOST_VALUES // max(len(series.signals), 1), _ROWS_ALWAYS_KEPT)
            kept = min(_MOST_ROWS[name], affordable)
            if len(series) > kept:
                self.by_name[name] = series.take(np.arange(len(series) - kept, len(series)))
                if name == MEASUREMENTS:
                    self._let_go_before = int(series.steps[-kept])

    def to_state(self) -> State:
        state = super().to_state()
        return state | {"series": list(state["series"].items())}

    def _extend(self, name: str, fresh: Series) -> Results:
        if not len(fresh):
            return Results()
        known = self.by_name.get(name)
        parts = [known, fresh] if known is not None and _continues(known, fresh) else [fresh]
        self.by_name[name] = Series.join(parts).in_order()
        return Results(series=[(name, fresh)])


def _continues(known: Series, new: Series) -> bool:
    """Steps and timestamps cannot be put in one order, and signals must not pile up for ever."""
    return known.timed == new.timed and len({*known.signals, *new.signals}) <= MOST_SERIES_SIGNALS
