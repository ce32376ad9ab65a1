"""What confirming and dismissing an alarm teach."""

import pytest

from tests.support.apu import QUICK, altered, between, hot_oil, hour, restored, run, train
from wheeltap.domain.alarms import Verdict
from wheeltap.domain.times import HOUR, MINUTE
from wheeltap_sim.faults import DryerFault, SlowAirLeak, SuddenAirLeak


def test_a_dismissed_pattern_is_not_raised_again_while_a_leak_still_is():
    readings = hot_oil(hot_oil(train(SuddenAirLeak(hour(14))), 6, 7), 10, 16)
    assert hour(10) in [alarm.started_at for alarm in run(readings).alarms]

    result = run(between(readings, 0, 9))
    result.tell(result.alarms[0], Verdict.DISMISSED).feed(between(readings, 9, 18))
    _, leak = result.alarms
    assert hour(14) < leak.raised_at <= hour(14) + 30 * MINUTE
    assert "air leak at the dryer" in leak.summary


@pytest.mark.parametrize(
    "readings",
    [hot_oil(train(), 6, 18), train(SuddenAirLeak(hour(6))), train(DryerFault(hour(6), growth=1))],
    ids=["hot oil", "unbroken load", "dryer"],
)
def test_dismissing_an_open_alarm_resolves_it_for_as_long_as_the_pattern_lasts(readings):
    result = run(between(readings, 0, 6))
    minute = 360
    while not result.alarms:
        result.feed(between(readings, minute / 60, (minute + 1) / 60))
        minute += 1
    result.tell(result.alarms[0], Verdict.DISMISSED).feed(between(readings, minute / 60, 18))
    (alarm,) = result.alarms
    assert alarm.ended_at == alarm.raised_at


@pytest.mark.parametrize("signal", ["TP2", "TP3", "H1", "DV_pressure", "Motor_current"])
def test_a_dismissal_holds_when_the_pattern_returns_for_longer(signal):
    offset = {signal: lambda values: values + 2}
    readings = altered(altered(train(), 6, 7, **offset), 12, 15, **offset)
    result = run(between(readings, 0, 9))
    result.tell(result.alarms[0], Verdict.DISMISSED).feed(between(readings, 9, 18))
    assert len(result.alarms) == 1


def test_a_leak_just_after_a_dismissal_is_not_taken_for_part_of_the_pattern():
    readings = hot_oil(train(SuddenAirLeak(hour(6.6))), 6, 18)
    result = run(between(readings, 0, 6.5))
    result.tell(result.alarms[0], Verdict.DISMISSED).feed(between(readings, 6.5, 18))
    _, leak = result.alarms
    assert (leak.raised_at <= hour(6.6) + 30 * MINUTE, leak.ended_at) == (True, None)


def test_a_leak_from_a_pipe_does_not_resemble_one_at_the_dryer():
    readings = train(SuddenAirLeak(hour(6), hour(8)), SlowAirLeak(hour(12), growth=4 * HOUR))
    result = run(between(readings, 0, 10))
    result.tell(result.alarms[0], Verdict.CONFIRMED).feed(between(readings, 10, 18))
    _, pipe = result.alarms
    assert "resembles" not in pipe.details


def test_a_dismissal_covers_the_pattern_and_not_a_worse_one():
    readings = altered(hot_oil(train(), 6, 7), 12, 13, Oil_temperature=lambda oil: oil + 45)
    result = run(between(readings, 0, 9))
    result.tell(result.alarms[0], Verdict.DISMISSED).feed(between(readings, 9, 18))
    assert [alarm.started_at for alarm in result.alarms] == [hour(6), hour(12)]


def test_a_dismissal_teaches_days_later_and_after_a_restart():
    readings = hot_oil(hot_oil(train(days=3), 6, 7), 56, 58)
    result = run(between(readings, 0, 54))
    result.monitor = restored(result.monitor, QUICK)
    result.tell(result.alarms[0], Verdict.DISMISSED)
    result.monitor = restored(result.monitor, QUICK)
    assert len(result.feed(between(readings, 54, 72)).alarms) == 1


def test_a_later_alarm_names_the_confirmed_one_that_it_resembles():
    leaks = SuddenAirLeak(hour(6), hour(8)), SuddenAirLeak(hour(15))
    readings = hot_oil(train(*leaks), 11, 12)
    result = run(between(readings, 0, 10))
    result.tell(result.alarms[0], Verdict.CONFIRMED, "Drain valve replaced")
    first, oil, again = result.feed(between(readings, 10, 18)).alarms
    assert "resembles" not in oil.details
    for change in [change for change in result.results.alarms if change.id == again.id]:
        assert first.id in change.summary
        assert "Drain valve replaced" in change.summary
        assert change.details["resembles"]["id"] == first.id
        assert change.details["resembles"]["note"] == "Drain valve replaced"


def test_confirming_an_open_alarm_leaves_it_open():
    readings = train(SuddenAirLeak(hour(6)))
    result = run(between(readings, 0, 6.5))
    result.tell(result.alarms[0], Verdict.CONFIRMED).feed(between(readings, 6.5, 18))
    (alarm,) = result.alarms
    assert alarm.ended_at is None
    assert "resembles" not in alarm.details


def test_a_confirmed_fault_is_not_learned_even_after_a_rebaseline():
    readings = altered(train(), 6, 18, Oil_temperature=lambda oil: oil + 18)
    result = run(between(readings, 0, 8))
    result.tell(result.alarms[0], Verdict.CONFIRMED).rebaseline().feed(between(readings, 8, 14))
    first, again = result.alarms
    assert again.details["resembles"]["id"] == first.id
    assert result.monitor.status()["phase"] == "warming_up"

    result.tell(again, Verdict.DISMISSED).feed(between(readings, 14, 18))
    assert result.monitor.open_alarms() == []
    assert result.monitor.status()["warmup"]["windows"] > 200


def test_a_changed_verdict_takes_the_lesson_back():
    readings = hot_oil(hot_oil(train(), 6, 7), 14, 15)
    result = run(between(readings, 0, 9))
    result.tell(result.alarms[0], Verdict.DISMISSED).tell(result.alarms[0], Verdict.CONFIRMED)
    assert len(result.feed(between(readings, 9, 18)).alarms) == 2


def test_an_unknown_alarm_teaches_nothing():
    monitor = run(train(SuddenAirLeak(hour(6)))).monitor
    assert monitor.feedback("no such id", Verdict.DISMISSED, "").alarms == []
    assert len(monitor.open_alarms()) == 1


def test_episodes_are_remembered_in_bounded_number_and_verdicts_longest():
    readings = train(days=5)
    for start in range(6, 120, 2):
        readings = altered(readings, start, start + 0.2, DV_pressure=lambda bar: bar + 2)
    result = run(between(readings, 0, 7.9))
    first = result.alarms[0]
    result.tell(first, Verdict.CONFIRMED, "x" * 5000).feed(between(readings, 7.9, 120))
    cases = result.monitor.to_state()["detector"]["watch"]["casebook"]["cases"]
    assert len(cases) == 28 < len(result.alarms)
    assert result.alarms[-1].details["resembles"]["note"] == "x" * 200
