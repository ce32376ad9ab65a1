"""Neither the cuts between batches nor a checkpoint may change a single bit."""

import functools
import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.apu import (
    Run,
    altered,
    between,
    during,
    hot_oil,
    hour,
    other_machine,
    restored,
    run,
    train,
)
from wheeltap.domain.alarms import Verdict
from wheeltap.domain.batches import Readings
from wheeltap.domain.packing import pack
from wheeltap.domain.results import Results
from wheeltap.domain.times import HOUR, MINUTE, SECOND
from wheeltap.methods.anomaly.options import ApuConfig
from wheeltap.monitor.apu import ApuMonitor
from wheeltap_sim.faults import FrozenLogger, SuddenAirLeak

BASE = ApuConfig(warmup=90, silent_after=HOUR)


@functools.cache
def eventful_train():
    """Has a signal come late, every kind of data fault, a depot visit, a gap and two faults."""
    readings = train(SuddenAirLeak(hour(9), hour(10)), FrozenLogger(hour(5), hour(5.5)))
    readings = hot_oil(hot_oil(between(readings, 0, 15), 3, 4), 13.5, 14)
    readings = altered(readings, 0, 2.2, H1=np.nan)
    readings = altered(readings, 6, 6.5, TP3=np.nan, Motor_current=77.0)
    readings = replace(readings, maintenance=during(readings, 7, 7.5))
    return readings.take(~during(readings, 11, 12.5))


def hourly_means():
    readings = train(SuddenAirLeak(hour(50), hour(55)), days=3)
    hours, first = np.unique(readings.times // HOUR, return_index=True)
    means = np.add.reduceat(readings.values, first, axis=1) / np.diff([*first, len(readings)])
    return Readings(hours * HOUR, readings.signals, means, np.zeros(len(hours), bool))


def pump_that_becomes_an_apu():
    pump = altered(altered(other_machine(hours=5), 0, 2, flow=np.nan), 4, 5, voltage=260.0)
    return Readings.join([pump, between(hot_oil(train(), 8, 9), 5, 10)])


SCENARIOS = {
    "default": (eventful_train, BASE),
    "paper": (eventful_train, replace(BASE, preset="paper")),
    "river": (lambda: between(eventful_train(), 0, 5), replace(BASE, first_stage="OneClassSVM")),
    "seconds": (lambda: between(eventful_train(), 0, 7), replace(BASE, window=SECOND, warmup=700)),
    "hours": (eventful_train, replace(BASE, window=HOUR, warmup=2)),
    "hourly means": (hourly_means, ApuConfig(window=HOUR, warmup=20)),
    "changing columns": (pump_that_becomes_an_apu, BASE),
}


def as_a_logger_sends_it(readings):
    """Without its empty columns, and with the others in another order."""
    rows = np.flatnonzero(~np.isnan(readings.values).all(axis=1))[::-1]
    signals = tuple(readings.signals[row] for row in rows)
    return replace(readings, signals=signals, values=readings.values[rows])


def outcome(readings, config, cuts=(), checkpoints=()):
    """Everything observable. Midway, the first anomaly is dismissed."""
    result = Run(ApuMonitor("T1", config), Results())
    dismissal = int(np.searchsorted(readings.times, hour(3.6)))
    edges = sorted({0, dismissal, len(readings), *cuts, *checkpoints})
    for start, end in itertools.pairwise(edges):
        batch = readings.take(slice(start, end))
        result.feed(as_a_logger_sends_it(batch) if start in cuts else batch)
        if end == dismissal and result.anomalies:
            result.tell(result.anomalies[0], Verdict.DISMISSED)
        if end in checkpoints:
            result.monitor = restored(result.monitor, config)
    result.results += result.monitor.finish()
    monitor = result.monitor
    windows = result.windows
    return {
        "alarms": result.results.alarms,
        "signals": windows.signals,
        **{
            name: np.nan_to_num(getattr(windows, name), nan=-1).tobytes()
            for name in ("starts", "means", "scores", "load_shares")
        },
        "status": monitor.status(),
        "bands": monitor.normal_bands(),
        "state": pack(monitor.to_state()),
    }


@functools.cache
def reference(scenario):
    make, config = SCENARIOS[scenario]
    readings = make()
    return readings, config, outcome(readings, config)


@pytest.mark.parametrize(
    "scenario",
    [
        pytest.param(name, marks=pytest.mark.slow) if name == "seconds" else name
        for name in SCENARIOS
    ],
)
@settings(max_examples=10)
@given(data=st.data())
def test_cuts_and_checkpoints_change_nothing(scenario, data):
    readings, config, whole = reference(scenario)
    rows = st.sets(st.integers(1, len(readings) - 1), max_size=12)
    assert whole["alarms"]
    assert outcome(readings, config, data.draw(rows), data.draw(rows)) == whole


@pytest.mark.parametrize("scenario", ["default", "hourly means"])
def test_single_rows_with_frequent_checkpoints_change_nothing(scenario):
    readings, config, whole = reference(scenario)
    every = range(len(readings))
    assert outcome(readings, config, set(every), set(every[:: len(every) // 60])) == whole


def test_a_huge_batch_equals_five_minute_files():
    readings = train(SuddenAirLeak(hour(60)), days=2.7, period=SECOND)
    assert len(readings) > 200_000
    files = set(range(0, len(readings), 300))
    assert outcome(readings, ApuConfig(), files) == outcome(readings, ApuConfig())


def test_the_readings_and_a_saved_state_are_left_untouched():
    readings = eventful_train()
    values = readings.values.copy()
    result = run(between(readings, 0, 9.2), BASE)
    state = result.monitor.to_state()
    saved = pack(state)
    result.feed(between(readings, 9.2, 15))
    ApuMonitor.from_state(state, "T1", BASE).observe(between(readings, 9.2, 15))
    assert pack(state) == saved
    np.testing.assert_array_equal(readings.values, values)


@pytest.mark.parametrize(
    "change", [{"window": 5 * MINUTE}, {"preset": "paper"}, {"first_stage": "LODA"}]
)
def test_other_settings_resolve_the_open_alarms_and_warm_up_afresh(change):
    readings = altered(train(SuddenAirLeak(hour(5))), 5, 18, H1=np.nan)
    before = run(between(readings, 0, 6), BASE)
    config = replace(BASE, **change)
    monitor = restored(restored(before.monitor, config), config)
    assert monitor.wake_at() <= hour(6)
    resolved = monitor.observe(between(readings, 6, 6.01)).alarms
    assert len(resolved) == 2
    assert {(a.id, a.state) for a in resolved} == {(a.id, "resolved") for a in before.alarms}
    assert monitor.status()["phase"] == "warming_up"
    assert monitor.advance(hour(6.1)).alarms == []


def test_another_warm_up_length_keeps_what_was_learned():
    monitor = run(between(train(), 0, 3), BASE).monitor
    assert restored(monitor, replace(BASE, warmup=500)).status()["phase"] == "monitoring"
