"""What the alarm would have caught, had it followed the back-test's forecasts."""

from itertools import groupby

import numpy as np

from wheeltap.domain.arrays import Flags, Floats, Ints
from wheeltap.evaluation.headline import headline, no_headline
from wheeltap.methods.degradation.backtest import SeriesBacktest
from wheeltap.methods.degradation.outlook import Limit


def alarm_headline(backtest: SeriesBacktest, forecasts: Floats, limit: Limit) -> str:
    """An alarm runs from the first origin whose forecast reaches the limit to the last in a row.

    It is false if the unit stays short of the limit for a whole forecast's length after that.
    """
    if limit.value is None:
        return no_headline("no limit was given")
    ahead = forecasts.shape[1]
    warns = np.asarray(limit.is_reached(forecasts).any(axis=1))
    events = 0
    leads: list[float] = []
    false_alarms = 0
    periods = []
    for unit_id in dict.fromkeys(origin.unit_id for origin in backtest.origins):
        series = backtest.fleet[unit_id]
        rows = [row for row, origin in enumerate(backtest.origins) if origin.unit_id == unit_id]
        latest = np.array([backtest.origins[row].end - 1 for row in rows])
        reached = limit.is_reached(series.cleaned())
        # A unit that was taken out at its limit has no later measurement to confirm the last.
        reached[-1] |= limit.is_reached(series.values)[-1]
        alarms = _alarms(latest, warns[rows] | reached[latest])
        for arrival in _arrivals(reached, ahead):
            before = latest[(latest < arrival) & (latest >= arrival - ahead)]
            if len(before):
                events += 1
                starts = [first for first, last in alarms if first <= before[-1] <= last]
                leads += [float(series.steps[arrival] - series.steps[first]) for first in starts]
        false_alarms += sum(
            last + ahead < len(series) and not reached[first : last + ahead + 1].any()
            for first, last in alarms
        )
        periods.append(series.steps[[latest[0], -1]])
    timed = all(series.timed for series in backtest.fleet.values())
    span = np.ptp(periods) if timed else np.diff(periods).sum()
    return headline(events, leads, false_alarms, float(span), timed=timed)


def _alarms(latest: Ints, is_open: Flags) -> list[tuple[int, int]]:
    runs = groupby(zip(latest.tolist(), is_open, strict=True), key=lambda pair: pair[1])
    steps = [[step for step, _ in run] for opened, run in runs if opened]
    return [(run[0], run[-1]) for run in steps]


def _arrivals(reached: Flags, ahead: int) -> list[int]:
    """Where the unit gets to its limit. Hovering there is one arrival."""
    at_limit = np.flatnonzero(reached)
    arrivals: list[int] = at_limit[np.diff(at_limit, prepend=-ahead - 1) > ahead / 2 + 1].tolist()
    return arrivals
