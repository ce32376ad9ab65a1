"""A brief excursion is watched, a lasting one is an alarm, and its text follows the readings."""

import re
from dataclasses import replace

import numpy as np
import pytest

from tests.support.apu import (
    QUICK,
    altered,
    between,
    hot_oil,
    hour,
    only,
    other_machine,
    restored,
    run,
    train,
)
from tests.support.streams import CONFIG, Train, files_of
from wheeltap.domain.alarms import Severity
from wheeltap.domain.times import HOUR, MINUTE, SECOND, parse_instant, rfc3339
from wheeltap.methods.anomaly.options import ApuConfig
from wheeltap.settings import default_settings
from wheeltap_sim.faults import DryerFault, OilLeak, SlowAirLeak, SuddenAirLeak

BRIEF_LEAK = SuddenAirLeak(hour(8), hour(8) + 9 * MINUTE)


def watched(result):
    return result.monitor.status()["watched"]


def test_a_brief_excursion_is_watched_through_a_restart_and_never_raised():
    readings = train(BRIEF_LEAK)
    result = run(between(readings, 0, 8))
    assert watched(result) is None

    seen = watched(result.feed(between(readings, 8, 8.2)))
    assert abs(parse_instant(seen["started_at"]) - hour(8)) <= 2 * MINUTE
    assert 5 * 60 <= seen["lasted_seconds"] < seen["confirm_after_seconds"] == 25 * 60
    assert "air leak at the dryer" in seen["summary"]
    assert "DV_pressure" in [signal["name"] for signal in seen["signals"]]
    result.monitor = restored(result.monitor, QUICK)
    assert watched(result) == seen

    assert watched(result.feed(between(readings, 8.2, 18))) is None
    assert result.alarms == []


@pytest.mark.parametrize(("minutes", "delay"), [(None, 25), (0, 5), (5, 5), (12, 12), (180, 180)])
def test_it_is_an_alarm_once_it_has_lasted_and_starts_at_its_onset(minutes, delay):
    config = replace(QUICK, confirm_after=minutes and minutes * MINUTE)
    result = run(hot_oil(train(), 8, 14), config)
    (alarm,) = result.alarms
    assert (alarm.started_at, alarm.raised_at) == (hour(8), hour(8) + delay * MINUTE)


def test_an_alarm_is_not_also_watched():
    result = run(between(hot_oil(train(), 8, 14), 0, 9))
    assert (len(result.alarms), watched(result)) == (1, None)


def test_an_overlong_run_counts_from_its_start():
    (alarm,) = run(only(train(SuddenAirLeak(hour(8))), "COMP")).alarms
    assert alarm.started_at <= hour(8) + 3 * MINUTE
    assert alarm.raised_at - alarm.started_at <= 26 * MINUTE


def test_brief_excursions_either_side_of_a_stop_do_not_add_up():
    readings = hot_oil(hot_oil(train(), 7.7, 8), 12, 12.1)
    result = run(between(readings, 0, 8)).feed(between(readings, 12, 18))
    assert result.alarms == []


def falling(pressure):
    return np.linspace(pressure[0], 4, len(pressure))


@pytest.mark.parametrize(
    "changes", [{"LPS": 1}, {"TP3": falling, "Reservoirs": falling}], ids=["switch", "gauges"]
)
def test_it_is_raised_at_once_when_the_air_is_running_out(changes):
    readings = altered(train(SuddenAirLeak(hour(8))), 8, 8.3, **changes)
    first = run(readings, replace(QUICK, confirm_after=6 * HOUR)).results.alarms[0]
    assert first.raised_at <= hour(8) + 12 * MINUTE
    assert first.severity is Severity.CRITICAL


def test_empty_reservoirs_whose_gauges_creep_upward_are_not_filling():
    def creeping(pressure):
        return np.linspace(3, 3.1, len(pressure))

    leaking = only(train(SuddenAirLeak(hour(8))), "COMP", "TP3", "Reservoirs")
    readings = altered(leaking, 8, 9, TP3=creeping, Reservoirs=creeping)
    first = run(readings, replace(QUICK, confirm_after=6 * HOUR)).results.alarms[0]
    assert first.raised_at <= hour(8) + 12 * MINUTE
    assert "air leak" in first.summary


def test_one_gauge_that_falls_is_not_the_air_running_out():
    readings = altered(train(), 8, 8.3, TP3=falling)
    result = run(between(readings, 0, 8.3), replace(QUICK, confirm_after=HOUR))
    assert watched(result)
    assert result.alarms == []


def test_other_machinery_judged_by_the_second_is_confirmed_within_a_minute():
    readings = other_machine(hours=3)
    readings = altered(readings, 2, 3, voltage=260)
    readings = replace(readings, times=hour(0) + (readings.times - hour(0)) // 10)
    (alarm,) = run(readings, ApuConfig(window=SECOND, warmup=400)).anomalies
    assert alarm.raised_at - alarm.started_at <= MINUTE


def test_the_paper_preset_raises_each_flag_at_once():
    alarms = run(train(BRIEF_LEAK), replace(QUICK, preset="paper")).anomalies
    assert {alarm.raised_at - alarm.started_at for alarm in alarms} == {MINUTE}


@pytest.mark.parametrize(("confirm_after", "alarms"), [(HOUR, 0), (5 * MINUTE, 1)])
def test_a_backlog_follows_the_same_rule(confirm_after, alarms):
    readings = hot_oil(train(), 8, 8.3)
    config = replace(CONFIG, apu=replace(QUICK, confirm_after=confirm_after))
    live = Train(config, now=hour(0)).send_live(*files_of(between(readings, 0, 7), HOUR))
    live.send_live(*files_of(between(readings, 10, 12)))
    assert len(live.send(between(readings, 7, 10)).wait().alarms()) == alarms


@pytest.mark.parametrize(("text", "delay"), [("0", 0), ("0s", 0), ("1h", HOUR)])
def test_the_setting_reaches_the_monitor(text, delay):
    assert default_settings(confirm_after=text).monitor_config().apu.confirm_after == delay


def oil(alarm):
    return next(each.observed for each in alarm.signals if each.name == "Oil_temperature")


@pytest.mark.parametrize(("first", "then"), [(83, 89), (99, 85)])
def test_the_text_follows_the_readings_and_says_as_of_when(first, then):
    def at(level):
        return lambda values: level + (values - values.mean()) / 10

    readings = altered(train(), 6, 10, Oil_temperature=at(first))
    result = run(altered(readings, 10, 18, Oil_temperature=at(then)))
    (alarm,) = result.anomalies
    changes = result.results.alarms
    assert oil(changes[0]) == pytest.approx(first, abs=1)
    assert oil(alarm) == pytest.approx(then, abs=1)
    assert len(changes) <= 6
    as_of = alarm.details["as_of"]
    assert rfc3339(hour(10)) < as_of <= rfc3339(hour(12))
    assert f"as of {as_of[:10]} {as_of[11:16]} UTC" in alarm.summary


def test_readings_that_keep_swinging_do_not_flood_the_feed():
    def swing(values):
        return values + 28 + 8 * np.sin(np.arange(len(values)) / 40)

    result = run(altered(train(), 6, 18, Oil_temperature=swing))
    assert len(result.anomalies) == 1
    assert len(result.results.alarms) <= 2 * 12


def test_a_fault_that_clears_keeps_its_diagnosis():
    (alarm,) = run(train(SuddenAirLeak(hour(6), hour(12)))).alarms
    assert alarm.ended_at
    assert "air leak at the dryer" in alarm.summary
    assert alarm.details["as_of"] <= rfc3339(hour(12))


def test_what_follows_a_fault_is_told_while_it_lasts_and_is_not_the_last_word():
    readings = altered(hot_oil(train(), 6, 12), 12.4, 12.7, Motor_current=lambda amps: amps * 3)
    result = run(readings)
    (alarm,) = result.anomalies
    assert "Motor_current" in [change.signals[0].name for change in result.results.alarms]
    assert alarm.ended_at
    assert alarm.signals[0].name == "Oil_temperature"


@pytest.mark.parametrize(
    "fault",
    [
        SuddenAirLeak(hour(6)),
        SlowAirLeak(hour(6), growth=6 * HOUR),
        DryerFault(hour(6)),
        OilLeak(hour(6)),
    ],
    ids=lambda fault: fault.name,
)
def test_the_signals_are_those_of_the_summary_and_are_charted(fault):
    result = run(train(fault))
    assert result.anomalies
    for alarm in result.results.alarms:
        stated = re.findall(r"\((\w+)\)(?: varying by)? (-?[\d.]+)(%?)", alarm.summary)
        values = {name: float(value) / (100 if share else 1) for name, value, share in stated}
        observed = {each.name: each.observed for each in alarm.signals}
        assert observed == pytest.approx(values, abs=0.051)
        assert set(observed) <= set(result.windows.signals)
