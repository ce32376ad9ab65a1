import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.streams import (
    CONFIG,
    LEAK_START,
    START,
    alarms_of,
    cut,
    disordered,
    essence,
    leaking,
)
from wheeltap.domain import records
from wheeltap.domain.batches import COMPRESSOR_LOAD, SENSOR_MEANS, Events, Readings, Series
from wheeltap.domain.errors import NewerFormatError
from wheeltap.domain.packing import pack, unpack
from wheeltap.domain.records import Record
from wheeltap.domain.results import Results
from wheeltap.domain.times import DAY, HOUR, MINUTE, SECOND
from wheeltap.monitor.train import TrainMonitor
from wheeltap_sim.apu import simulate_apu


def run(*payloads, monitor=None, now=0):
    monitor = monitor or TrainMonitor("T", CONFIG)
    results = Results()
    for payload in payloads:
        results += monitor.apply(Record("T", payload, now))
    return monitor, results


def derived(results, name):
    return Series.join([part for own, part in results.series if own == name]).in_order()


@settings(max_examples=12)
@given(st.integers(0, 2**32), st.integers(4, 80))
def test_cuts_disorder_and_restarts_change_nothing(seed, files):
    random, readings = np.random.default_rng(seed), leaking(repaired=True)
    monitor, results = TrainMonitor("T", CONFIG), Results()
    for file in disordered(cut(readings, files, random), random):
        results += monitor.apply(Record("T", file))
        if random.random() < 0.2:
            monitor = TrainMonitor.from_state(unpack(pack(monitor.to_state())), "T", CONFIG)
    alarms = {alarm.id: alarm.to_json() for alarm in results.alarms}.values()
    assert essence(alarms) == alarms_of("T", readings) != []
    assert monitor.status()["readings"] == len(readings)


def test_hourly_means_do_not_depend_on_the_cut():
    whole = derived(run(leaking())[1], SENSOR_MEANS)
    pieces = derived(run(*cut(leaking(), 50, np.random.default_rng(0)))[1], SENSOR_MEANS)
    assert len(whole) == 8
    np.testing.assert_array_equal(whole.values, pieces.values)


def test_each_days_compressor_load_is_derived():
    readings = simulate_apu(START, 3 * DAY, seed=2, period=10 * SECOND)
    load = derived(run(readings)[1], COMPRESSOR_LOAD)
    second_day = readings.times // DAY == START // DAY + 1
    assert len(load) == 3
    expected = readings.column("DV_eletric")[second_day].mean()
    assert load.column("value")[1] == pytest.approx(expected, abs=0.03)


def test_nothing_is_raised_during_a_depot_visit():
    monitor, results = run(records.Maintenance(LEAK_START - MINUTE), leaking())
    assert (results.alarms, monitor.status()["phase"]) == ([], "maintenance")


def test_monitoring_resumes_when_the_visit_ends():
    visit = records.Maintenance(LEAK_START - MINUTE), records.MaintenanceOver(LEAK_START + HOUR)
    monitor, results = run(*visit, leaking())
    assert 0 <= results.alarms[0].started_at - (LEAK_START + HOUR) < 30 * MINUTE
    assert monitor.status()["phase"] == "monitoring"


def test_only_a_live_train_falls_silent():
    monitor, _ = run(leaking(repaired=True), now=START + 9 * HOUR)
    run(records.Tick(), monitor=monitor, now=START + 10 * HOUR)
    silent = run(records.Tick(), monitor=monitor, now=monitor.wake_at())[1].alarms
    assert [alarm.kind for alarm in silent] == ["data_quality"]

    monitor, _ = run(leaking(repaired=True), now=START + 400 * DAY)
    assert run(records.Tick(), monitor=monitor, now=START + 400 * DAY)[1].alarms == []
    assert monitor.wake_at() is None


def test_a_logger_may_be_off_during_a_depot_visit():
    night = leaking().times >= START + 4 * HOUR
    before, after = leaking().take(~night), leaking(start=START + DAY).take(~night)
    assert [alarm.kind for alarm in run(Readings.join([before, after]))[1].alarms][:1] == [
        "data_quality"
    ]
    visit = records.Maintenance(START + 4 * HOUR, START + DAY)
    assert run(visit, Readings.join([before, after]))[1].alarms == []


def test_silence_counts_from_the_release_of_a_train_that_was_off_in_the_depot():
    monitor, _ = run(leaking(repaired=True), records.Maintenance(), now=START + 9 * HOUR)
    released = START + 29 * HOUR
    assert (
        run(records.MaintenanceOver(), records.Tick(), monitor=monitor, now=released)[1].alarms
        == []
    )


def test_maintenance_resolves_the_silence_of_a_retired_train():
    monitor, _ = run(leaking(repaired=True), now=START + 9 * HOUR)
    commands = records.Tick(), records.Maintenance(START + 23 * HOUR), records.Tick()
    changes = run(*commands, monitor=monitor, now=START + 22 * HOUR)[1].alarms
    assert [alarm.state for alarm in changes] == ["open", "resolved"]


def test_a_rewind_undoes_a_wrong_date():
    now, stray = START + 400 * DAY, leaking(start=START + 365 * DAY).take(slice(100))
    monitor, _ = run(stray, now=now - HOUR)
    run(records.Tick(), leaking(), monitor=monitor, now=now)
    assert monitor.status()["late"] == len(leaking())
    assert run(records.Rebaseline(rewind=True), leaking(), monitor=monitor, now=now)[1].alarms


def test_a_long_series_sent_twice_counts_once():
    series = Series.of(np.arange(8000), {"value": np.ones(8000)})
    status = run(series, series)[0].status()
    assert (status["measurements"], status["duplicates"] + status["late"]) == (8000, 8000)


def test_a_units_signals_do_not_pile_up():
    parts = [
        Series.of(np.array([step]), {f"{step}-{n}": np.ones(1) for n in range(100)})
        for step in range(30)
    ]
    assert len(pack(run(*parts)[0].to_state())) < 20_000


def test_events_of_one_second_all_count_and_a_resent_file_does_not():
    file = Events.of([START] * 3, ["0642", "642", "A"])
    status = run(file, file, Events.of([START, START - DAY], ["B", "A"]))[0].status()
    assert (status["events"], status["duplicates"], status["late"]) == (5, 3, 0)


def test_a_trains_memory_of_events_is_bounded():
    times = START + np.arange(10_000) * MINUTE
    monitor, results = run(Events.of(times, ["A"] * 10_000), Events.of([START - 1], ["A"]))
    assert len(pack(monitor.to_state())) < 80_000
    assert (monitor.status()["events"], monitor.status()["late"]) == (10_000, 1)
    assert sum(map(len, results.events)) == 10_001


def test_a_state_from_a_later_release_is_refused():
    with pytest.raises(NewerFormatError):
        TrainMonitor.from_state(TrainMonitor("T", CONFIG).to_state() | {"format": 99}, "T", CONFIG)
