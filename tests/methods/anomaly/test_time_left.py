"""The time that a growing leak leaves, on simulated trains."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pytest

from tests.support.apu import QUICK, altered, between, hot_oil, hour, only, restored, run, train
from tests.support.streams import Train
from wheeltap.domain.times import DAY, HOUR, MINUTE, parse_instant
from wheeltap.models.apu.leak_growth import LeakGrowth
from wheeltap.triage.time_left import time_left
from wheeltap_sim.faults import SlowAirLeak, SuddenAirLeak

GROWING = SlowAirLeak(hour(5), growth=DAY)


@dataclass(frozen=True, slots=True)
class LeakThatStopsGrowing(SlowAirLeak):
    size: float = 0.3

    def inflict(self, damage, times):
        damage.pipe_leak += np.minimum(self._grown(times, self.growth), self.size)


def times_left(result):
    return [time_left(alarm.to_json()) for alarm in result.results.alarms]


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_growing_leak_is_given_the_time_until_the_compressor_never_unloads(seed):
    readings = train(GROWING, seed=seed)
    never_unloads_at = readings.times[readings.column("COMP") == 1][-1]
    result = run(between(readings, 0, 8.1))
    for now in range(9, 18):
        if any(times_left(result.feed(between(readings, now - 0.9, now + 0.1)))):
            break
    left = times_left(result)[-1]
    assert 0 < left.low <= (never_unloads_at - hour(now)) / HOUR <= left.high < 8
    assert left.to_json()["text"].endswith(") until the compressor cannot keep up")

    result.feed(between(readings, now + 0.1, 18))
    assert times_left(result)[-1] is None
    assert len(result.anomalies) == 1


@pytest.mark.parametrize(
    "readings",
    [
        lambda: train(SuddenAirLeak(hour(6))),
        lambda: train(LeakThatStopsGrowing(hour(6), growth=HOUR)),
        lambda: hot_oil(train(), 6, 18),
    ],
    ids=["sudden leak", "steady leak", "hot oil"],
)
def test_a_fault_that_does_not_grow_is_given_no_time(readings):
    result = run(readings())
    assert result.anomalies
    assert not any(times_left(result))


def test_the_time_is_withdrawn_when_the_leak_stops_growing():
    result = run(train(LeakThatStopsGrowing(hour(5), growth=DAY, size=0.38), days=1.25))
    assert any(times_left(result))
    assert times_left(result)[-1] is None
    assert result.anomalies[-1].ended_at is None


@cache
def first_estimate():
    """The hour by which `GROWING` has been given a time."""
    alarm = next(a for a in run(train(GROWING)).results.alarms if time_left(a.to_json()))
    return (parse_instant(alarm.details["hours_to_full_load"]["counted_from"]) - hour(0)) / HOUR


def test_the_time_is_withdrawn_at_once_when_the_air_runs_out():
    now = first_estimate() + 0.1
    result = run(between(train(GROWING), 0, now))
    assert times_left(result)[-1]
    result.feed(altered(between(train(GROWING), now, now + 0.25), now, 18, LPS=1))
    assert times_left(result)[-1] is None


def fed(growth, window, loads, start=0):
    for index, load in enumerate(loads):
        growth.add(start + index * window, start + (index + 1) * window, load)
    return growth


@pytest.mark.parametrize("window", [HOUR, 6 * HOUR, DAY])
def test_a_long_mean_stands_for_its_middle_and_counts_at_once(window):
    growth = fed(LeakGrowth(), window, [0.5, 0.6, 0.7, 0.8])
    assert growth.time_left.counted_from == 4 * window
    assert growth.time_left.expected == pytest.approx(window / 2 / HOUR)
    assert fed(growth, window, [1.0], start=4 * window).time_left is None


def test_the_time_is_withdrawn_when_the_load_is_no_longer_known():
    growth = fed(LeakGrowth(), 10 * MINUTE, np.linspace(0.4, 0.7, 32))
    assert growth.time_left
    assert fed(growth, 10 * MINUTE, [np.nan], start=320 * MINUTE).time_left is None


def test_a_step_during_a_long_gap_is_not_growth():
    growth = fed(LeakGrowth(), HOUR, [0.5, 0.51, 0.52])
    assert fed(growth, HOUR, [0.7, 0.71, 0.72], start=10 * DAY).time_left is None


def test_a_rise_within_ordinary_use_of_air_is_not_a_leak():
    assert fed(LeakGrowth(), HOUR, np.linspace(0.08, 0.3, 40)).time_left is None


def test_an_alarm_that_only_late_values_show_does_not_keep_its_first_estimate():
    readings = train(GROWING)
    oil = only(readings, "Oil_temperature")
    lagging = only(readings, *(name for name in readings.signals if name not in oil.signals))
    monitored = Train(now=hour(0) + DAY).send(between(readings, 0, 5)).wait()
    estimates = []
    for period in ((5, 14.5), (14.5, 18)):
        monitored.send(between(oil, *period)).wait().send(between(lagging, *period)).wait()
        (alarm,) = monitored.alarms()
        assert alarm.details["late"]
        estimates.append(time_left(alarm.to_json()))
    first, last = estimates
    assert first
    assert last != first


def test_cuts_and_restarts_change_no_estimate():
    readings = train(GROWING)
    cut = run(between(readings, 0, 8))
    for start in np.arange(8, 18, 0.5):
        cut.monitor = restored(cut.monitor, QUICK)
        cut.feed(between(readings, start, start + 0.5))
    assert any(times_left(cut))
    assert cut.results.alarms == run(readings).results.alarms
