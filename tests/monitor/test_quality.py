"""Faults of the logger and its sensors."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.apu import (
    PERIOD,
    QUICK,
    altered,
    between,
    during,
    hot_oil,
    hour,
    only,
    other_machine,
    restored,
    run,
    train,
)
from wheeltap.domain.alarms import AlarmKind
from wheeltap.domain.batches import Readings
from wheeltap.domain.times import HOUR, MINUTE
from wheeltap.methods.anomaly.options import ApuConfig
from wheeltap_sim.faults import FrozenLogger, SuddenAirLeak

SOON_SILENT = replace(QUICK, silent_after=3 * HOUR)


def faults(result):
    return [alarm.details.get("fault", alarm.kind) for alarm in result.alarms]


@pytest.mark.parametrize("under_load", [False, True])
def test_a_frozen_logger_is_a_data_fault_and_nothing_is_judged_meanwhile(under_load):
    healthy = between(train(), 8, 9)
    since = int(healthy.times[healthy.column("DV_eletric") == under_load][3])
    result = run(train(FrozenLogger(since, hour(12))))
    (alarm,) = result.alarms
    assert (alarm.kind, alarm.details["fault"]) == (AlarmKind.DATA_QUALITY, "frozen")
    assert abs(alarm.started_at - since) <= PERIOD
    assert alarm.raised_at <= since + 12 * MINUTE
    assert alarm.ended_at == hour(12)
    assert np.isnan(result.scores(9.1, 12)).all()


def test_frozen_windows_do_not_count_towards_the_warm_up():
    result = run(between(train(FrozenLogger(hour(1))), 0, 10))
    assert 60 <= result.monitor.status()["warmup"]["windows"] <= 62


def test_a_dropped_sensor_is_reported_and_the_others_stay_monitored():
    readings = altered(train(SuddenAirLeak(hour(10), hour(11))), 8, 14, Oil_temperature=np.nan)
    result = run(readings)
    missing, leak = result.alarms
    assert (missing.started_at, missing.ended_at) == (
        hour(8) + MINUTE,
        hour(14),
    )  # It stood a while.
    assert [signal.name for signal in missing.signals] == ["Oil_temperature"]
    assert leak.raised_at <= hour(10) + 30 * MINUTE
    assert np.isfinite(result.scores(8, 14)).all()


def test_sensors_that_drop_out_in_turn_share_one_episode():
    readings = altered(altered(train(), 8, 12, H1=np.nan), 9, 13, TP3=np.nan)
    changes = run(readings).results.alarms
    assert len({change.id for change in changes}) == 1
    named = [[signal.name for signal in change.signals] for change in changes]
    assert named == [["H1"], ["H1", "TP3"], ["TP3"], ["TP3"]]


def test_a_sensor_that_reports_every_five_minutes_is_not_missing():
    sparse = altered(
        train(), 0, 18, Oil_temperature=lambda v: np.where(np.arange(len(v)) % 30, np.nan, v)
    )
    assert run(sparse).alarms == []


def test_a_rebaseline_stops_expecting_a_removed_sensor_until_it_returns():
    readings = altered(altered(train(), 5, 12, H1=np.nan), 14, 18, H1=np.nan)
    result = run(between(readings, 0, 8)).rebaseline().feed(between(readings, 8, 13))
    assert (faults(result), result.monitor.open_alarms()) == (["missing"], [])
    assert faults(result.feed(between(readings, 13, 18))) == ["missing", "missing"]


@pytest.mark.parametrize(("value", "shown"), [(999.0, 999.0), (-1e300, -1e300), (np.inf, None)])
def test_impossible_values_are_a_data_fault_and_not_an_anomaly(value, shown):
    result = run(altered(train(), 8, 9, TP2=value))
    (alarm,) = result.alarms
    assert alarm.details["fault"] == "out_of_range"
    assert (alarm.signals[0].name, alarm.signals[0].observed) == ("TP2", shown)
    assert (alarm.started_at, alarm.ended_at) == (hour(8), hour(9))
    assert np.nanmax(np.abs(result.windows.means)) < 100


def test_one_garbled_reading_is_passed_over():
    assert run(altered(train(), 8, 8.002, TP2=999.0)).alarms == []


def test_a_stuck_sensor_is_told_from_a_constant_one():
    stuck = run(altered(train(), 8, 14, Oil_temperature=66.0))
    assert faults(stuck) == ["stuck"]
    assert stuck.alarms[0].ended_at == hour(14)
    assert run(altered(train(), 0, 18, Oil_temperature=66.0, DV_pressure=0.0)).alarms == []


def test_a_signal_that_first_appears_later_is_learned_and_then_judged():
    late = altered(train(), 0, 6, Oil_temperature=np.nan)
    result = run(between(hot_oil(late, 16, 17), 0, 16))
    assert result.alarms == []
    assert np.isfinite(result.scores(4.1, 16)).all()
    (alarm,) = result.feed(between(hot_oil(late, 16, 17), 16, 18)).alarms
    assert alarm.signals[0].name == "Oil_temperature"


def test_a_reading_after_a_short_dropout_does_not_stand_for_all_of_it():
    spike = altered(train(), 8.08, 8.083, DV_pressure=6.5)
    result = run(spike.take(~during(spike, 8, 8.08)))
    assert (result.scores(8, 8.1).max() > 1, result.alarms) == (True, [])


def test_a_gap_is_never_scored_and_a_night_is_no_alarm():
    readings = train()
    result = run(readings.take(~during(readings, 6, 14)))
    assert (len(result.scores(6, 14)), result.alarms) == (0, [])


class TestSilence:
    def test_the_wall_clock_raises_it_and_the_next_reading_resolves_it(self):
        result = run(between(train(), 0, 5), SOON_SILENT)
        monitor = result.monitor
        due = hour(8) - PERIOD
        assert monitor.wake_at() == due
        assert monitor.advance(due - 1).alarms == []
        (alarm,) = monitor.advance(due + MINUTE).alarms
        assert (alarm.details["fault"], alarm.raised_at) == ("silent", due)
        assert (monitor.wake_at(), monitor.advance(hour(9)).alarms) == (None, [])
        assert result.feed(between(train(), 10, 11)).alarms == [replace(alarm, ended_at=hour(10))]

    def test_a_tick_changes_neither_the_alarms_nor_the_scores_of_a_replay(self):
        readings = train().take(~during(train(), 5, 10))
        live = run(between(readings, 0, 5), SOON_SILENT)
        live.results += live.monitor.advance(hour(9))
        live.feed(between(readings, 10, 18))
        replay = run(readings, SOON_SILENT)
        assert live.results.alarms == replay.results.alarms != []
        np.testing.assert_array_equal(live.windows.scores, replay.windows.scores)

    def test_it_counts_from_the_end_of_a_depot_visit(self):
        monitor = run(between(train(), 0, 5), SOON_SILENT).monitor
        assert monitor.wake_at([(hour(6), None)]) is None
        visits = [(hour(6), hour(12))]
        assert monitor.wake_at(visits) == hour(15)
        assert monitor.observe(between(train(), 14, 15), visits).alarms == []

    def test_a_train_last_heard_in_maintenance_may_be_silent(self):
        readings = replace(train(), maintenance=during(train(), 4, 5))
        assert run(between(readings, 0, 5), SOON_SILENT).monitor.wake_at() is None
        assert run(readings.take(~during(readings, 5, 12)), SOON_SILENT).alarms == []


def bearings(decimals):
    """Ten-minute means of three temperatures that warm for 16 hours a day, and then cool."""
    times = np.arange(hour(0), hour(240), 10 * MINUTE)
    rng = np.random.default_rng(0)
    hours = (times - hour(0)) / HOUR % 24
    warmth = np.where(hours < 16, 1 - np.exp(-hours), np.exp((16 - hours) / 2))
    columns = {name: 20 + 30 * warmth + rng.normal(0, 0.4, len(times)) for name in "abc"}
    return Readings.of(times, {name: values.round(decimals) for name, values in columns.items()})


def test_temperatures_in_whole_degrees_that_rest_are_no_frozen_logger():
    assert run(bearings(0), ApuConfig(window=10 * MINUTE, warmup=300)).alarms == []


def test_a_machine_that_stands_with_every_signal_at_zero_is_no_frozen_logger():
    readings = altered(only(other_machine(), "flow", "vibration"), 6, 12, flow=0, vibration=0)
    assert "frozen" not in faults(run(readings))


@pytest.mark.parametrize(("decimals", "hours"), [(2, 4), (0, 12)])
def test_other_machinerys_logger_is_frozen_sooner_the_finer_its_readings(decimals, hours):
    config = ApuConfig(window=10 * MINUTE, warmup=300)
    readings = altered(bearings(decimals), 100, 130, a=45, b=45, c=45)
    result = run(between(readings, 0, 101), config)
    result.monitor = restored(result.monitor, config)
    result.feed(between(readings, 101, 240))
    (alarm,) = (each for each in result.alarms if each.details.get("fault") == "frozen")
    assert alarm.started_at == hour(100)
    assert alarm.raised_at <= hour(100 + hours)
    assert result.results.alarms == run(readings, config).results.alarms
