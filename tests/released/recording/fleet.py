"""A small simulated fleet whose monitors end up holding every kind of state."""

from dataclasses import dataclass, replace
from itertools import pairwise

from tests.support.released import Monitor
from tests.support.streams import START
from wheeltap import Events, Readings, Series
from wheeltap_sim import events
from wheeltap_sim.apu import simulate_apu
from wheeltap_sim.disruptions import recurring_disruptions
from wheeltap_sim.faults import SuddenAirLeak
from wheeltap_sim.lifetimes import run_to_failure
from wheeltap_sim.turnouts import simulate_turnouts

SECOND = 1_000_000
HOUR = 3600 * SECOND
DAY = 24 * HOUR
OPEN_ALARMS = {
    "leaking": "apu_anomaly",
    "stuck": "data_quality",
    "warned": "event_warning",
    "disrupted": "disruption_risk",
    "turnout": "degradation_limit",
    "motor": "end_of_life",
}
"""The alarm that each owner has open at its checkpoint."""


@dataclass(frozen=True)
class Verdict:
    """On the train's open `apu_anomaly` alarm."""

    verdict: str
    note: str


@dataclass(frozen=True)
class Visit:
    start: int
    end: int | None


@dataclass(frozen=True)
class Story:
    """What one train or unit is sent, before its checkpoint and after it."""

    before: list[Readings | Events | Series | Verdict | Visit]
    after: list[Readings | Events | Series]


def compressor_stories():
    """With a warm-up of three hours."""
    leaks = [SuddenAirLeak(_hour(start), _hour(end)) for start, end in ((4, 4.5), (8, 9))]
    readings = simulate_apu(START, 11 * HOUR, seed=1, faults=leaks, period=10 * SECOND)
    hot = _changed(readings, "Oil_temperature", 6, 6.5, lambda oil: oil + 25)
    hot = _changed(hot, "Oil_temperature", 10.25, 10.75, lambda oil: oil + 25)
    stuck = _changed(readings, "Oil_temperature", 1.5, 3.6, lambda oil: oil[0])
    return {
        # The second leak resembles the confirmed one. The second hot spell has been dismissed.
        "leaking": Story(
            [
                _between(hot, 0, 4.4),
                Verdict("confirmed", "The drain valve."),
                _between(hot, 4.4, 6.4),
                Verdict("dismissed", "A hot afternoon."),
                _between(hot, 6.4, 8.4),
            ],
            _files(hot, 8.4, 8.6, 8.8, 11),
        ),
        # The last readings wait behind a gap, which is given up on after four further files.
        "stuck": Story(
            _files(stuck, 0, 3.2) + _files(stuck, 3.3, 3.4),
            _files(stuck, 3.4, 3.5, 3.6, 3.7, 3.8, 3.9, 4),
        ),
        "warming": Story(_files(readings, 0, 1), _files(readings, 1, 1.25, 1.5, 4.4)),
        # One visit is over, and another is going on.
        "in-depot": Story(
            [
                Visit(_hour(0.1), _hour(0.2)),
                _between(readings, 0, 0.5),
                Visit(_hour(0.5), None),
                _between(readings, 0.5, 0.6),
            ],
            _files(readings, 0.6, 0.7, 0.8, 0.9),
        ),
    }


def first_leak_story():
    """Cut during the train's first alarm, which every preset raises."""
    warming = compressor_stories()["warming"]
    readings = Readings.join(warming.before + warming.after)
    return Story(_files(readings, 0, 4.2), _files(readings, 4.2, 4.3, 4.4))


def forecast_stories(models):
    """Each is cut where these models first have its alarm open."""
    logs = events.planted_events(["W"], 60, seed=1, start=events.START + 200 * DAY, days_between=10)
    batches = {
        "warned": logs["W"],
        "disrupted": recurring_disruptions(2, 160, seed=1)["T002"],
        "turnout": simulate_turnouts(1, 400, cycle=40, seed=1)["turnout-01"],
        "motor": next(iter(run_to_failure(1, usual_life=80, seed=1).values())),
    }
    return {owner: _cut_at_alarm(owner, batch, models) for owner, batch in batches.items()}


def _cut_at_alarm(owner, batch, models):
    for cut in range(len(batch) // 2, len(batch) - 6):
        monitor = Monitor(owner, {}, models)
        monitor.apply(monitor.data_record(batch.take(slice(cut)), START))
        if OPEN_ALARMS[owner] in [alarm["kind"] for alarm in monitor.standing()["open_alarms"]]:
            after = [slice(cut, cut + 1), slice(cut + 1, cut + 2), slice(cut + 2, cut + 30)]
            return Story([batch.take(slice(cut))], [batch.take(rows) for rows in after])
    raise AssertionError(f"{owner} never has an open {OPEN_ALARMS[owner]} alarm")


def _hour(hours):
    return START + round(hours * 3600) * SECOND


def _during(readings, start, end):
    return (_hour(start) <= readings.times) & (readings.times < _hour(end))


def _between(readings, start, end):
    return readings.take(_during(readings, start, end))


def _files(readings, *hours):
    return [_between(readings, start, end) for start, end in pairwise(hours)]


def _changed(readings, signal, start, end, change):
    values = readings.values.copy()
    column = values[readings.signals.index(signal)]
    rows = _during(readings, start, end)
    column[rows] = change(column[rows])
    return replace(readings, values=values)
