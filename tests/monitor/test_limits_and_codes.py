"""Alarms that the fleet description asks for, and that need no learning."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.described import FLEET, config_of
from tests.support.streams import START, Train, between, files_of
from wheeltap import Events, Readings
from wheeltap.domain import records
from wheeltap.domain.times import DAY, HOUR, MINUTE, SECOND

STEP = 10 * SECOND


def axle(*hot, minutes=120):
    """At 60 °C, but for these spans of minutes."""
    times = np.arange(0, minutes * MINUTE, STEP)
    values = 60 + np.sin(times / STEP)
    for start, end in hot:
        values[(start * MINUTE <= times) & (times < end * MINUTE)] = 119
    return Readings.of(START + times, {"Axle 1": values})


def spans(train, kind="limit_exceeded"):
    return [
        tuple(
            time and (time - START) / MINUTE
            for time in (each.started_at, each.raised_at, each.ended_at)
        )
        for each in train.alarms(kind)
    ]


def described():
    return Train(config_of())


def test_a_limit_is_raised_in_a_trains_first_minutes():
    train = Train(config_of(), now=START).send_live(*files_of(axle((0, 3), minutes=3), MINUTE))
    (alarm,) = train.alarms(None)
    assert (spans(train), train.status["phase"]) == ([(0, 1, None)], "warming_up")
    assert alarm.summary == "Axle 1 went above its limit of 95 °C, and reached 119 °C."
    assert (alarm.component, alarm.labels) == ("axles", {"depot": "north"})


def test_single_samples_neither_raise_it_nor_end_it():
    assert spans(described().send(axle((5, 5.1), (6, 6.1), (30, 30.1)))) == []
    hovering = axle((5, 10), (10.1, 20), (25, 30.1))
    assert spans(described().send(hovering)) == [(5, 6, 30)]


def test_a_low_limit_is_in_the_signals_own_unit():
    config = config_of(FLEET.replace('"kPa"', '"kPa", low = 600'))
    readings = Readings.of(START + np.arange(30) * STEP, {"MR_PRESS": 700 - 10.0 * np.arange(30)})
    (alarm,) = Train(config).send(readings).alarms("limit_exceeded")
    assert alarm.started_at == START + 11 * STEP
    assert alarm.summary == "MR_PRESS went below its limit of 600 kPa, and reached 410 kPa."


@pytest.mark.slow
@given(st.lists(st.integers(0, 115), max_size=5), st.sampled_from([3, 7, 45]))
def test_how_the_values_are_cut_changes_no_limit_alarm(starts, minutes):
    readings = axle(*((start, start + 0.5 + start % 4) for start in starts))
    train = described()
    for file in files_of(readings, minutes * MINUTE):
        train.send(file)
    whole = described().send(readings)
    assert train.restart().alarms("limit_exceeded") == whole.alarms("limit_exceeded")
    assert train.monitor.open_alarms() == whole.monitor.open_alarms()


def test_a_limit_is_checked_in_late_values():
    readings = axle((70, 80), minutes=240)
    first, second, *rest = files_of(readings, HOUR)
    train = described().send(first, *rest).wait(HOUR).send(second).wait()
    assert spans(train) == [(70, 71, pytest.approx(79.83, abs=0.01))]
    assert train.alarms("limit_exceeded")[0].details["late"]


def test_maintenance_is_within_the_limits():
    visit = records.Maintenance(START, START + HOUR)
    assert spans(described().send(visit, axle((10, 20)))) == []


def test_a_raised_limit_forgets_its_alarm():
    train = described().send(between(axle((10, 120)), START, START + HOUR))
    assert len(train.restart().monitor.open_alarms()) == 1
    train.config = config_of(FLEET.replace("high = 95", "high = 130"))
    assert train.restart().monitor.open_alarms() == []


def occurring(*minutes, code="0642"):
    return Events.of([START + minute * MINUTE for minute in minutes], [code] * len(minutes))


def test_a_code_with_an_alarm_raises_it_with_its_name_and_advice():
    train = described().send(occurring(1), occurring(2, code="642"))
    (alarm,) = train.alarms(None)
    assert (alarm.kind, alarm.severity, alarm.state) == ("fault_code", "critical", "open")
    assert alarm.summary.endswith("0642 is “Inverter overcurrent”. Isolate the inverter.")
    assert alarm.details["advice"] == "Isolate the inverter."
    assert train.restart().monitor.open_alarms() == [alarm]


@pytest.mark.parametrize("files", [[(1, 2, 3, 60)], [(1,), (2, 3), (1, 2), (60,), (60,)]])
def test_a_burst_is_one_alarm_and_the_next_takes_over(files):
    train = described()
    for minutes in files:
        train.send(occurring(*minutes)).restart()
    assert spans(train, "fault_code") == [(1, 1, 60), (60, 60, None)]
    assert [each.details["occurrences"] for each in train.alarms("fault_code")] == [3, 1]


def test_a_codes_alarm_ends_after_a_day():
    train = Train(config_of(), now=START + MINUTE).send(occurring(1)).wait(DAY - HOUR)
    assert spans(train, "fault_code") == [(1, 1, None)]
    assert spans(train.wait(2 * HOUR), "fault_code") == [(1, 1, 1441)]


def test_a_stray_date_does_not_end_a_codes_alarm():
    log = occurring(*range(0, 6000, 60), code="7")
    train = described().send(log, occurring(10 * 365 * 1440), occurring(6000))
    assert spans(train, "fault_code") == [(6000, 6000, None)]
