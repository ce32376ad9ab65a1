"""Excursions that keep coming back. The trains are simulated, and send ten-minute means."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from tests.support.apu import altered, between, hour, only, restored, run, train
from tests.support.streams import CONFIG, Train, cut, files_of
from wheeltap.domain.alarms import AlarmKind, Verdict
from wheeltap.domain.batches import Readings
from wheeltap.domain.times import DAY, HOUR, MINUTE, SECOND
from wheeltap.methods.anomaly.options import ApuConfig
from wheeltap.monitor.apu import ApuMonitor

SLOW = ApuConfig(window=10 * MINUTE, warmup=200)
SIGNALS = ("TP2", "TP3", "DV_pressure", "Oil_temperature")
BUSY = {"TP2": 9.0}
VENTING = BUSY | {"DV_pressure": 2.0}


@cache
def healthy():
    """Seven weeks, by repeating three days."""
    windows = run(only(train(days=3, period=20 * SECOND), *SIGNALS), SLOW).windows
    times = np.concatenate([windows.starts + 3 * DAY * turn for turn in range(17)])
    return Readings.of(times, dict(zip(SIGNALS, np.tile(windows.means, 17), strict=True)))


def at(day):
    """The hour of that day's noon."""
    return 24 * day + 6


def with_excursions(days, changes=VENTING, minutes=10):
    readings = between(healthy(), 0, at(max(days, default=0) + 8))
    for day in days:
        readings = altered(readings, at(day), at(day) + minutes / 60, **changes)
    return readings


def recurring(result):
    return [alarm for alarm in result.alarms if alarm.kind is AlarmKind.RECURRING_FAULT]


def test_three_in_a_week_are_one_alarm_until_five_quiet_days():
    result = run(with_excursions([4, 6, 9, 12]), SLOW)
    (alarm,) = result.alarms
    first = result.results.alarms[0]
    assert first.summary.startswith(
        "The dryer's drain valve has stuck three times in six days, and cleared itself each time."
    )
    assert "DV_pressure" in [signal.name for signal in first.signals]
    assert (alarm.kind, alarm.started_at) == (AlarmKind.RECURRING_FAULT, hour(at(4)))
    assert hour(at(9)) < alarm.raised_at <= hour(at(9) + 1)
    assert "four times in nine days" in alarm.summary
    assert hour(at(17)) < alarm.ended_at <= hour(at(17) + 1)
    assert len(result.results.alarms) == 3


@pytest.mark.parametrize("days", [[], [4, 5], [4, 8, 12, 16, 20]])
def test_fewer_are_none(days):
    assert run(with_excursions(days), SLOW).alarms == []


def test_excursions_with_different_symptoms_do_not_add_up():
    readings = altered(with_excursions([4, 6]), at(5), at(5) + 0.3, Oil_temperature=95)
    result = run(readings, SLOW)
    assert result.scores(at(5), at(5) + 0.3).max() > 1.5
    assert recurring(result) == []


def test_a_long_excursion_counts_and_is_not_said_to_have_cleared_itself():
    readings = altered(with_excursions([4, 6]), at(5), at(5) + 4, **VENTING)
    (alarm,) = recurring(run(readings, SLOW))
    assert "three times in three days, once for four hours" in alarm.summary


def test_its_evidence_is_the_symptom_that_recurs_and_not_what_followed():
    readings = altered(with_excursions([4, 5]), at(6), at(6) + 8, **VENTING)
    readings = altered(readings, at(6) + 8, at(6) + 8.3, Oil_temperature=240)
    (alarm,) = recurring(run(readings, SLOW))
    assert "drain valve has stuck" in alarm.summary
    assert "DV_pressure" in [signal.name for signal in alarm.signals]


def test_a_fault_that_returns_after_its_quiet_spell_needs_three_new_excursions():
    result = run(with_excursions([4, 4.1, 4.2, 10, 11, 12]), SLOW)
    assert [alarm.started_at for alarm in result.alarms] == [hour(at(4)), hour(at(10))]


def test_busy_spells_are_a_fault_only_where_they_are_new():
    lately = [41, 43, 45]
    (alarm,) = run(with_excursions(lately, BUSY), SLOW).alarms
    assert "worked far harder than usual three times" in alarm.summary
    assert run(with_excursions([*range(4, 41, 2), *lately], BUSY), SLOW).alarms == []


def test_days_out_of_service_are_not_quiet_days():
    result = run(between(with_excursions([4, 5, 6]), 0, at(7)), SLOW)
    result.feed(between(healthy(), at(30), at(35)))
    (alarm,) = recurring(result)
    assert hour(at(32.9)) < alarm.ended_at < hour(at(33.1))


@pytest.mark.parametrize("action", ["dismiss", "rebaseline", "confirm"])
def test_what_an_operator_does(action):
    readings = with_excursions([4, 5, 6, 10])
    result = run(between(readings, 0, at(7)), SLOW)
    (alarm,) = result.monitor.open_alarms()
    if action == "rebaseline":
        result.rebaseline()
    else:
        result.tell(alarm, Verdict.DISMISSED if action == "dismiss" else Verdict.CONFIRMED)
    (alarm,) = result.feed(between(readings, at(7), at(12))).alarms
    assert alarm.ended_at is None if action == "confirm" else alarm.ended_at <= hour(at(7))


def test_a_dismissed_fault_that_goes_on_as_before_is_not_raised_again():
    readings = with_excursions(range(4, 48, 2))
    result = run(between(readings, 0, at(9)), SLOW)
    result.tell(result.alarms[0], Verdict.DISMISSED).feed(between(readings, at(9), at(50)))
    assert len(result.alarms) == 1


def test_a_dismissed_fault_is_raised_again_once_it_has_lasted_far_longer():
    readings = altered(with_excursions([4, 5, 6, 10, 12]), at(11), at(11) + 5, **VENTING)
    result = run(between(readings, 0, at(7)), SLOW)
    result.tell(result.alarms[0], Verdict.DISMISSED)
    result.monitor = restored(result.monitor, SLOW)
    _, again = recurring(result.feed(between(readings, at(7), at(13))))
    assert "three times in three days, once for five hours" in again.summary


def test_a_dismissed_anomaly_does_not_count():
    readings = altered(with_excursions([5, 6], {"DV_pressure": 4.0}), at(4), at(4) + 1, **VENTING)
    assert recurring(run(readings, SLOW))
    result = run(between(readings, 0, at(4.5)), SLOW)
    result.tell(result.alarms[0], Verdict.DISMISSED).feed(between(readings, at(4.5), at(8)))
    assert recurring(result) == []


def test_other_settings_end_it():
    result = run(between(with_excursions([4, 5, 6]), 0, at(7)), SLOW)
    monitor = ApuMonitor.from_state(result.monitor.to_state(), "T1", replace(SLOW, window=HOUR))
    (resolved,) = monitor.advance(hour(at(7))).alarms
    assert (resolved.id, resolved.state) == (result.alarms[0].id, "resolved")


@pytest.mark.parametrize("seed", range(2))
def test_cuts_and_restarts_change_nothing(seed):
    readings = altered(with_excursions([4, 5, 7, 20, 21, 22]), at(6), at(6.5), **VENTING)
    readings = readings.take((readings.times < hour(at(8))) | (readings.times > hour(at(11))))
    first, *files = cut(between(readings, 0, at(29)), 25, np.random.default_rng(seed))
    result = run(first, SLOW)
    for file in files:
        result.monitor = restored(result.monitor, SLOW)
        result.feed(file)
    assert len(recurring(result)) == 2
    assert result.results.alarms == run(between(readings, 0, at(29)), SLOW).results.alarms


def test_excursions_in_a_backlog_count_once():
    readings = with_excursions([4, 5, 6])
    live = Train(replace(CONFIG, apu=SLOW), now=hour(0))
    for period in ((0, at(4.5)), (at(5.3), at(7))):
        live.send_live(*files_of(between(readings, *period), 6 * HOUR))
    assert live.alarms("recurring_fault") == []
    backlog = between(readings, at(4.5), at(5.3))
    (alarm,) = live.send(backlog).wait().send(backlog).wait().alarms("recurring_fault")
    assert alarm.details["count"] == 3
    assert alarm.raised_at >= hour(at(6))
