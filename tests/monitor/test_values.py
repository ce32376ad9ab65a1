"""Rows, files and their order are only packaging."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.streams import (
    CONFIG,
    LEAK_START,
    START,
    Train,
    between,
    count_values,
    essence,
    files_of,
    leaking,
    scattered,
)
from wheeltap.domain.batches import Readings
from wheeltap.domain.packing import pack
from wheeltap.domain.times import DAY, HOUR, MINUTE, SECOND

HOLD = CONFIG.reorder_hold
PRESSURES = ("TP2", "TP3", "H1", "DV_pressure", "Reservoirs")
MOTOR = ("Oil_temperature", "Motor_current")


def analog(**options):
    return leaking(**options).with_signals(PRESSURES + MOTOR)


def told(train):
    return essence(alarm.to_json() for alarm in train.alarms(None))


def assert_one_leak(train):
    assert [alarm.kind for alarm in train.alarms(None)] == ["apu_anomaly"]
    assert abs(train.alarms()[0].started_at - LEAK_START) <= 10 * MINUTE


def one_signal_a_row(readings, apart=0):
    width = len(readings.signals)
    values = np.full((width, len(readings) * width), np.nan)
    for index in range(width):
        values[index, index::width] = readings.values[index]
    times = (readings.times[:, None] + np.arange(width) * apart).ravel()
    return Readings(times, readings.signals, values, np.zeros(len(times), bool))


def on_change(readings, deadbands):
    values = readings.values.copy()
    for row, deadband in zip(values, deadbands, strict=True):
        last = np.inf
        for place, value in enumerate(row):
            last, row[place] = (value, value) if abs(value - last) >= deadband else (last, np.nan)
    return replace(readings, values=values).take(~np.isnan(values).all(axis=0))


@pytest.mark.parametrize("seed", range(18))
def test_any_split_order_and_delay_gives_the_episode_and_counts_each_value_once(seed):
    pause = (SECOND // 100, 3 * SECOND, MINUTE)[seed % 3]
    random, readings = np.random.default_rng(seed), analog(repaired=True)
    (expected,) = Train().send(readings).alarms()
    train, sent = Train(), scattered(readings, random)
    for file in sent:
        train.send(file, after=pause)
        if random.random() < 0.1:
            train.restart()
    (found,) = train.wait(HOUR).alarms()
    assert abs(found.started_at - expected.started_at) <= 15 * MINUTE
    assert abs(found.ended_at - expected.ended_at) <= 15 * MINUTE

    counts = train.status["values"]
    assert sum(counts.values()) == count_values(*sent)
    assert counts["duplicate"] == count_values(*sent) - count_values(readings)
    assert counts["conflict"] == counts["unjudged"] == 0
    assert counts["pending"] <= 6 * len(readings.signals)
    assert sum(train.status[name] for name in ("readings", "duplicates", "late")) == sum(
        map(len, sent)
    )


@pytest.mark.parametrize("second_first", [False, True])
def test_two_live_loggers_give_exactly_what_one_gives(second_first):
    pairs = zip(*(files_of(analog().with_signals(own)) for own in (PRESSURES, MOTOR)), strict=True)
    files = [file for pair in pairs for file in (pair[::-1] if second_first else pair)]
    train = Train(now=START).send_live(*files)
    assert told(train) == told(Train().send(analog())) != []
    assert train.status["late"] == train.status["duplicates"] == 0


@pytest.mark.parametrize("offset", [3000, 5 * SECOND, -5 * SECOND])
def test_a_second_logger_may_have_its_clock_off(offset):
    motor = analog().with_signals(MOTOR)
    files = files_of(analog().with_signals(PRESSURES)) + files_of(
        replace(motor, times=motor.times + offset)
    )
    train = Train(now=START).send_live(*sorted(files, key=lambda file: file.times[-1]))
    assert_one_leak(train)
    assert train.status["values"]["duplicate"] == train.status["late"] == 0


def test_one_signal_a_row_cut_anywhere_gives_exactly_what_wide_rows_give():
    rows = one_signal_a_row(analog())
    train = Train().send(*(rows.take(slice(row, row + 101)) for row in range(0, len(rows), 101)))
    assert told(train) == told(Train().send(analog())) != []


def test_rows_some_milliseconds_apart_are_one_row():
    train = Train().send(one_signal_a_row(analog(), apart=4000))
    assert_one_leak(train)
    np.testing.assert_allclose(
        train.history().scores[-200:], Train().send(analog()).history().scores[-200:], rtol=0.05
    )


def test_signals_sent_on_change_are_not_missing_and_show_the_leak():
    sparse = on_change(analog(), [0.3, 0.1, 0.3, 0.1, 0.1, 1.0, 0.3])
    assert count_values(sparse) < count_values(analog()) / 4
    assert_one_leak(Train().send(sparse).wait())
    assert told(Train().send(*files_of(sparse)).wait()) == told(Train().send(sparse).wait())


def test_a_slow_signal_is_missing_only_once_it_is_overdue():
    readings = between(analog(), START, LEAK_START)
    values = readings.values.copy()
    values[-2, np.arange(len(readings)) % 120 != 0] = np.nan
    assert Train().send(replace(readings, values=values)).alarms(None) == []
    values[-2, readings.times > START + 3 * HOUR + 30 * MINUTE] = np.nan
    (alarm,) = Train().send(replace(readings, values=values)).alarms("missing")
    assert "Oil_temperature" in alarm.summary


def test_a_gap_that_is_never_filled_delays_a_live_leak_by_at_most_the_hold():
    files = files_of(leaking(), MINUTE)

    def raised_by(lost):
        train = Train(now=START)
        for file in files:
            if not lost <= file.times[0] < LEAK_START - 20 * MINUTE:
                train.send_live(file)
            if train.alarms():
                break
        assert train.alarms()
        return train.now

    assert raised_by(LEAK_START - 50 * MINUTE) - raised_by(LEAK_START) <= HOLD


def test_a_logger_that_stops_holds_the_other_back_for_no_longer_than_the_hold():
    train = Train(now=START).send_live(*files_of(between(analog(), START, START + HOUR), MINUTE))
    behind = []
    for file in files_of(between(analog(), START + HOUR, START + 2 * HOUR), MINUTE):
        train.send_live(file.with_signals(PRESSURES))
        behind.append(train.status["held"] * 10 * SECOND)
    assert max(behind) <= HOLD
    assert behind[-1] == 0


@pytest.mark.parametrize("length", [10 * SECOND, 5 * MINUTE, DAY])
def test_lasting_conflicts_are_counted_and_raised_and_the_first_values_stand(length):
    first = between(analog(), START, START + HOUR)
    second = replace(first, values=first.values + 0.5)
    train = Train()
    for one, other in zip(files_of(first, length), files_of(second, length), strict=True):
        train.send(one, other, after=MINUTE)
    assert train.status["values"]["conflict"] >= 0.98 * count_values(second)
    assert "`component` column" in train.alarms("conflict")[0].summary
    np.testing.assert_allclose(train.history().means, Train().send(first).history().means)
    train.send(between(analog(), START + HOUR, START + 3 * HOUR))
    assert [alarm.state for alarm in train.alarms("conflict")] == ["resolved"]


def test_conflicts_early_in_a_long_file_are_over_by_its_end():
    first = between(analog(), START, START + HOUR)
    both = Readings.join([analog(), replace(first, values=first.values + 0.5)])
    (alarm,) = Train().send(both).wait(HOUR).alarms("conflict")
    assert alarm.raised_at <= START + HOUR
    assert alarm.state == "resolved"


def test_one_conflict_is_only_counted():
    readings = between(analog(), START, START + HOUR)
    last = readings.take([-1]).with_signals(("TP3",))
    train = Train().send(readings, replace(last, values=last.values + 1), last)
    assert (train.status["values"]["conflict"], train.status["values"]["duplicate"]) == (1, 1)
    assert train.alarms(None) == []


@pytest.mark.parametrize("place", [0, 30])
def test_a_stray_date_does_not_make_the_rest_late(place):
    files = files_of(leaking())
    files.insert(place, leaking(start=START + 365 * DAY).take(slice(1)))
    train = Train().send(*files, after=MINUTE).wait()
    assert told(train) == told(Train().send(leaking()))
    assert train.status["late"] == 0


def test_memory_is_bounded_under_any_order():
    random = np.random.default_rng(0)
    train, sizes = Train().send(leaking()).wait(), []
    for _ in range(120):
        times = START + np.sort(random.integers(-300 * DAY, 300 * DAY, 3)) // SECOND * SECOND
        train.send(Readings.of(times, {"TP3": random.normal(9, 0.1, 3)}), after=5 * SECOND)
        sizes.append(len(pack(train.monitor.to_state())))
    assert max(sizes[60:]) < 1.1 * max(sizes[:60])


@pytest.mark.parametrize("pause", [SECOND // 10, MINUTE])
def test_a_second_pass_in_a_file_of_its_own_is_no_leak(pause):
    first = between(analog(), START, START + 4 * HOUR)
    second = between(analog(), START + 4 * HOUR, LEAK_START)
    second = replace(second, times=second.times - 50 * MINUTE + 3 * SECOND)
    train = Train().send(first, second, after=pause).wait()
    assert train.alarms() == []
    assert sum(train.status["values"].values()) == count_values(first, second)


def without(readings, signals, start, end):
    values = readings.values.copy()
    rows = (start <= readings.times) & (readings.times < end)
    values[np.ix_(np.isin(readings.signals, signals), rows)] = np.nan
    return replace(readings, values=values)


def test_signals_that_stop_during_a_leak_do_not_go_on_showing_it():
    readings = analog(repaired=True)
    (expected,) = Train().send(readings).alarms()
    stopped = without(readings, ("TP2", "DV_pressure"), LEAK_START + 40 * MINUTE, START + DAY)
    (found,) = Train().send(stopped).wait(HOUR).alarms()
    assert abs(found.ended_at - expected.ended_at) <= 10 * MINUTE


@pytest.mark.parametrize("values_first", [3, 8])
def test_a_signal_that_stops_after_a_few_values_does_not_stand_for_hours(values_first):
    readings = analog()
    stopped = without(readings, MOTOR, readings.times[values_first], START + DAY)
    history = Train().send(stopped).wait(HOUR).history()
    assert np.isnan(history.means[history.signals.index("Motor_current"), 2:]).all()
