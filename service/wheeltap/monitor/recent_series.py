"""The slow series that are derived from a train's readings."""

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
from wheeltap.domain.history import HistoryWindows
from wheeltap.domain.packing import State
from wheeltap.domain.results import Results
from wheeltap.domain.state import Stateful, StoredAs
from wheeltap.domain.times import DAY, HOUR, Micros
from wheeltap.methods.base import sensor_readings
from wheeltap.monitor.period_means import PeriodMeans

_MOST_ROWS = {MEASUREMENTS: 6000, COMPRESSOR_LOAD: 730, SENSOR_MEANS: 7 * 24}
_MOST_VALUES = 24_000
_ROWS_ALWAYS_KEPT = 1000
_HOURS_FOR_A_DAILY_LOAD = 6
_LOAD = "\tload"  # No signal's name can hold a tab.


class RecentSeries(Stateful):
    by_name: Annotated[dict[str, Series], StoredAs("series")]
    _hours: PeriodMeans
    _days: PeriodMeans

    def __init__(self) -> None:
        self.by_name = {}
        self.forget_derived()

    def sensors(self) -> Readings:
        means = self.by_name.get(SENSOR_MEANS)
        return Readings.empty() if means is None else sensor_readings(means)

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

    def derive_again(self, days: HistoryWindows, clock: Micros) -> Results:
        """Take all the windows of some whole days, which late values have changed."""
        again = RecentSeries()
        derived = again.derive(days)
        last_day = int(days.starts[-1]) // DAY
        if last_day >= clock // DAY:
            self._hours = again._hours
            self._days = again._days
        else:  # Only a later hour and day close the last ones.
            closing = (last_day + 1) * DAY + np.array([0, HOUR])
            blank = HistoryWindows.blank(closing, days.signals)
            derived += again.derive(replace(blank, means=np.zeros_like(blank.means)))
        results = Results()
        for name, rows in derived.series:
            results += self._extend(name, rows.take(rows.steps // DAY <= last_day))
        return results

    def forget_derived(self) -> None:
        self._hours = PeriodMeans(HOUR, 1)
        self._days = PeriodMeans(DAY, _HOURS_FOR_A_DAILY_LOAD)
        self.by_name.pop(SENSOR_MEANS, None)
        self.by_name.pop(COMPRESSOR_LOAD, None)

    def trim(self, results: Results) -> None:
        """Let go of the oldest rows of each series that has just grown."""
        for name in [name for name, _ in results.series if name in self.by_name]:
            series = self.by_name[name]
            kept = rows_kept(name, series)
            if len(series) > kept:
                self.by_name[name] = series.take(np.arange(len(series) - kept, len(series)))

    def to_state(self) -> State:
        state = super().to_state()
        return state | {"series": list(state["series"].items())}

    def _restore(self, state: State) -> None:
        super()._restore(state)
        self.by_name.pop(MEASUREMENTS, None)  # Release 0.1.0 kept them here.

    def _extend(self, name: str, fresh: Series) -> Results:
        if not len(fresh):
            return Results()
        known = self.by_name.get(name)
        parts = [known, fresh] if known is not None and _continues(known, fresh) else [fresh]
        self.by_name[name] = Series.join(parts[::-1]).in_order()  # The later row stands.
        return Results(series=[(name, fresh)])


def rows_kept(name: str, series: Series) -> int:
    """How many of a series' latest rows a monitor holds."""
    affordable = max(_MOST_VALUES // max(len(series.signals), 1), _ROWS_ALWAYS_KEPT)
    return min(_MOST_ROWS[name], affordable)


def _continues(known: Series, new: Series) -> bool:
    """Signals must not pile up for ever."""
    return len({*known.signals, *new.signals}) <= MOST_SERIES_SIGNALS
