"""The time that a growing leak leaves, on simulated trains."""

from dataclasses import dataclass

import numpy as np
import pytest

from tests.support.apu import QUICK, between, hot_oil, hour, restored, run, train
from wheeltap.domain.times import DAY, HOUR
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


def test_cuts_and_restarts_change_no_estimate():
    readings = train(GROWING)
    cut = run(between(readings, 0, 8))
    for start in np.arange(8, 18, 0.5):
        cut.monitor = restored(cut.monitor, QUICK)
        cut.feed(between(readings, start, start + 0.5))
    assert any(times_left(cut))
    assert cut.results.alarms == run(readings).results.alarms
