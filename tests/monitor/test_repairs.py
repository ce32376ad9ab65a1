"""The check of a repair, for the alarms that come from readings."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from tests.support.apu import recorded
from tests.support.described import as_the_operator_logs, config_of
from tests.support.streams import CONFIG, START, Train, between, cut, files_of
from wheeltap import MonitorConfig, Readings
from wheeltap.domain.records import Maintenance, MaintenanceOver, Rebaseline, Repair
from wheeltap.domain.times import DAY, HOUR, MINUTE, SECOND, parse_instant, rfc3339
from wheeltap_sim.apu import ApuSimulator
from wheeltap_sim.faults import FrozenLogger, SlowAirLeak, SuddenAirLeak

REPAIR = 7


def hour(hours):
    return START + round(hours * HOUR)


@cache
def simulated(*faults, hours=12):
    train = ApuSimulator(START, seed=1, faults=faults, period=10 * SECOND, night_stops=False)
    return train.read_until(hour(hours))


def leaks(*spans, hours=12):
    faults = (SuddenAirLeak(hour(start), end and hour(end)) for start, end in spans)
    return simulated(*faults, hours=hours)


def part(readings, start, end=1000):
    return between(readings, hour(start), hour(end))


def repaired(readings, kind="apu_anomaly", at=REPAIR, config=CONFIG):
    train = Train(config).send(part(readings, 0, at)).wait()
    (alarm,) = train.alarms(kind)
    return train.repair(alarm), alarm


def minutes_to_check(train, alarm):
    check = train.check_of(alarm)
    minutes = (parse_instant(check["checked_at"]) - parse_instant(check["since"])) / MINUTE
    return check["check"], round(minutes)


def test_a_good_repair_closes_the_alarm_and_is_verified_with_no_new_warmup():
    readings = leaks((5, REPAIR))
    train, alarm = repaired(readings)
    bands = train.status["normal_bands"]
    assert train.monitor.open_alarms() == []
    assert train.check_of(alarm) == {
        "at": rfc3339(train.now),
        "by": "Ana",
        "note": "New valve",
        "since": rfc3339(hour(REPAIR) - 10 * SECOND),
        "check": "pending",
        "checked_at": None,
        "text": "Not verified yet: waiting for normal readings from service.",
    }
    train.send(part(readings, REPAIR, 9))
    assert minutes_to_check(train, alarm) == ("verified", 74)
    assert len(train.alarms(None)) == 1
    assert (train.status["phase"], train.status["normal_bands"]) == ("monitoring", bands)


def test_a_leak_that_goes_on_is_raised_again_after_each_repair_and_is_never_learned():
    readings = leaks((5, None), hours=30)
    train, first = repaired(readings)
    (second,) = train.send(part(readings, REPAIR, 9)).returns_of(first)
    assert minutes_to_check(train, first) == ("failed", 25)
    assert second.id in train.check_of(first)["text"]
    assert second.summary.endswith("by Ana: “New valve”")
    assert train.monitor.open_alarms() == [second]

    train.repair(second, "New pipe").send(part(readings, 9))
    (third,) = train.monitor.open_alarms()
    assert (third.details["after_repair"]["note"], third.severity) == ("New pipe", "critical")
    assert train.status["score"] > 5


@pytest.mark.parametrize(("end", "outcome"), [(13, "verified"), (None, "failed")])
def test_a_slow_leak_is_judged_by_what_follows_its_repair_alone(end, outcome):
    readings = simulated(SlowAirLeak(hour(4), end and hour(end), growth=10 * HOUR), hours=16)
    train, alarm = repaired(readings, at=13)
    assert train.send(part(readings, 13)).check_of(alarm)["check"] == outcome


@pytest.mark.parametrize("seed", range(3))
def test_files_and_restarts_change_nothing_even_if_the_fault_returns_after_verification(seed):
    readings = leaks((5, REPAIR), (10, None))
    whole, alarm = repaired(readings)
    whole.send(part(readings, REPAIR))
    checks = [a.details["repair"]["check"] for a in whole.results.alarms if "repair" in a.details]
    assert checks == ["pending", "verified", "failed"]
    assert whole.check_of(alarm)["text"].startswith("The repair did not last.")
    assert len(whole.returns_of(alarm)) == 1

    train, _ = repaired(readings)
    for file in cut(part(readings, REPAIR), 8, np.random.default_rng(seed)):
        train.restart().send(file)
    assert train.results.alarms == whole.results.alarms


def test_a_fault_long_after_a_verified_repair_does_not_name_it():
    readings = leaks((5, REPAIR), (10, None))
    train, alarm = repaired(readings)
    later = part(readings, 9)
    train.send(part(readings, REPAIR, 9), replace(later, times=later.times + 8 * DAY)).wait()
    assert (len(train.alarms()), train.returns_of(alarm)) == (2, [])
    assert train.check_of(alarm)["check"] == "verified"


def test_the_backlog_of_a_live_train_is_from_before_the_repair():
    readings = leaks((5, 9))
    train = Train(now=hour(6)).send(part(readings, 0, 6)).wait(3 * HOUR)
    (alarm,) = train.alarms()
    train.repair(alarm).send(part(readings, 6, 8)).restart()
    assert train.monitor.open_alarms() == []
    train.wait(3 * HOUR).send(part(readings, 8))
    assert (train.check_of(alarm)["check"], len(train.alarms())) == ("verified", 1)


def test_rows_that_were_held_back_or_come_late_do_not_fail_a_good_repair():
    readings = leaks((5, REPAIR))
    train = Train().send(part(readings, 0, 6.7), part(readings, 6.9, REPAIR))
    (alarm,) = train.alarms()
    assert train.status["held"]
    train.repair(alarm).send(*files_of(part(readings, REPAIR, 8)))
    train.send(part(readings, 6.7, 6.9)).wait(HOUR).send(part(readings, 8))
    assert train.status["late"]
    assert (train.check_of(alarm)["check"], len(train.alarms())) == ("verified", 1)


def test_a_leak_that_only_late_readings_show_fails_the_repair():
    readings = leaks((5, 8.5))
    train, alarm = repaired(readings)
    train.send(part(readings, REPAIR, 7.1), part(readings, 8.5, 9)).wait()
    train.send(part(readings, 7.1, 8.5)).wait(HOUR)
    assert (train.check_of(alarm)["check"], len(train.returns_of(alarm))) == ("failed", 1)


def test_neither_silence_nor_a_depot_visit_nor_parking_verifies_a_repair():
    readings = leaks((5, REPAIR), hours=16)
    train, alarm = repaired(readings)
    train.wait(DAY).send(Maintenance(), part(readings, REPAIR, 10), MaintenanceOver())
    times = part(readings, 10, 13).times
    columns = {name: np.zeros(len(times)) for name in readings.signals}
    sinking = np.linspace(7, 6, len(times))
    train.send(Readings.of(times, columns | {"TP3": sinking, "Reservoirs": sinking}))
    assert train.check_of(alarm)["check"] == "pending"
    assert train.send(part(readings, 13)).check_of(alarm)["check"] == "verified"


def test_a_repair_is_not_verified_without_the_sensor_that_showed_the_fault():
    readings = leaks((5, REPAIR))
    train, alarm = repaired(readings)
    others = tuple(name for name in readings.signals if name != alarm.signals[0].name)
    train.send(part(readings, REPAIR).with_signals(others)).wait()
    assert train.check_of(alarm)["check"] == "pending"


def test_a_repair_reported_after_its_alarm_has_ended_is_checked_and_the_first_report_stands():
    readings = leaks((5, 6))
    train, alarm = repaired(readings, at=9)
    train.send(part(readings, 9, 10)).repair(alarm, "Again").send(part(readings, 10))
    assert minutes_to_check(train, alarm) == ("verified", 74)
    assert (train.check_of(alarm)["note"], train.alarms()[0].ended_at) == (
        "New valve",
        alarm.ended_at,
    )
    before = len(train.results.alarms)
    assert len(train.send(Repair("unknown")).results.alarms) == before


def test_a_late_report_does_not_close_the_alarm_of_a_fault_that_is_back_already():
    train = Train().send(leaks((5, 6), (10, None)))
    first, second = train.alarms()
    train.repair(first)
    assert train.check_of(first)["check"] == "failed"
    assert [each.id for each in train.monitor.open_alarms()] == [second.id]
    assert train.returns_of(first) == train.monitor.open_alarms()


@pytest.mark.parametrize(("kind", "offset"), [("apu_anomaly", 40), ("missing", np.nan)])
def test_a_late_report_does_not_close_the_alarm_of_another_fault(kind, offset):
    times = np.arange(START, hour(14), 10 * SECOND)
    front, rear = 50 + np.random.default_rng(1).normal(0, 1, (2, len(times)))
    front[(times > hour(5)) & (times < hour(7))] += offset
    rear[times > hour(10)] += offset
    readings = Readings.of(times, {"front": front, "rear": rear})
    train = Train().send(part(readings, 0, 12)).wait()
    ended, lasting = train.alarms(kind)
    train.repair(ended).send(part(readings, 12)).wait(HOUR)
    assert [each.id for each in train.alarms(kind)] == [ended.id, lasting.id]
    assert [each.id for each in train.monitor.open_alarms()] == [lasting.id]
    assert train.check_of(ended)["check"] != "failed"


def rebaseline(train):
    return train.send(Rebaseline())


def change_settings(train):
    train.config = MonitorConfig(replace(CONFIG.apu, window=2 * MINUTE, warmup=60))
    return train.restart()


@pytest.mark.parametrize("restart_warmup", [rebaseline, change_settings])
@pytest.mark.parametrize("is_reported_first", [True, False])
def test_a_new_normal_does_not_pass_a_hot_bearing_off_as_repaired(
    restart_warmup, is_reported_first
):
    times = np.arange(START, hour(14), 10 * SECOND)
    heat = 50 + np.random.default_rng(0).normal(0, 1, len(times)) + 40 * (times > hour(5))
    readings = Readings.of(times, {"bearing": heat})
    train = Train().send(part(readings, 0, REPAIR)).wait()
    (alarm,) = train.alarms()
    if is_reported_first:
        restart_warmup(train.repair(alarm))
    else:
        restart_warmup(train).repair(alarm)
    check = train.restart().send(part(readings, REPAIR)).check_of(alarm)
    assert (check["check"], train.status["phase"]) == ("pending", "monitoring")
    assert check["text"].startswith("This repair cannot be checked: the component was re-baselined")


def test_a_fault_that_begins_after_a_rebaseline_has_its_repair_checked():
    readings = leaks((5, REPAIR))
    train = rebaseline(Train().send(part(readings, 0, 1)).wait()).send(part(readings, 1, REPAIR))
    (alarm,) = train.alarms()
    assert train.repair(alarm).send(part(readings, REPAIR)).check_of(alarm)["check"] == "verified"


def sticking(*starts, hours):
    return leaks(*((start, start + 8 / 60) for start in starts), hours=hours)


def test_a_recurring_fault_is_counted_from_nothing_again():
    readings = sticking(5, 7, 9, 13, 15, 17, hours=19)
    train, alarm = repaired(readings, "recurring_fault", at=11)
    assert train.send(part(readings, 11, 16.5)).monitor.open_alarms() == []
    (again,) = train.send(part(readings, 16.5)).returns_of(alarm)
    assert (again.kind, again.details["count"]) == ("recurring_fault", 3)


def test_a_recurring_fault_is_verified_five_days_after_its_last_excursion():
    readings = sticking(5, 7, 9, 20, hours=144)
    train, alarm = repaired(readings, "recurring_fault", at=11)
    assert train.send(part(readings, 11, 138)).check_of(alarm)["check"] == "pending"
    check = train.send(part(readings, 138)).check_of(alarm)
    assert check["text"] == "The fault has not come back in 5 days of service."


@pytest.mark.parametrize("kind", ["limit_exceeded", "apu_anomaly"])
@pytest.mark.parametrize("is_mended", [True, False])
def test_a_hot_axle(kind, is_mended):
    hot = as_the_operator_logs(simulated(), hot_axle=True)
    train, alarm = repaired(hot, kind, config=config_of())
    train.restart().send(part(as_the_operator_logs(simulated()) if is_mended else hot, REPAIR))
    assert train.check_of(alarm)["check"] == ("verified" if is_mended else "failed")
    assert [each.kind for each in train.returns_of(alarm)] == ([] if is_mended else [kind])


def test_a_bearing_is_not_verified_while_the_train_stands():
    times = np.arange(START, hour(15), 10 * SECOND)
    is_running = (times // (10 * MINUTE) % 4 > 0) & ((times < hour(REPAIR)) | (times > hour(11)))
    noise = np.random.default_rng(0).normal(0, 1, (2, len(times)))
    is_hot = (times > hour(5)) & (times < hour(REPAIR))
    columns = {
        "speed": is_running * (100 + 10 * noise[0]),
        "bearing": 50 + noise[1] + 40 * is_hot,
    }
    readings = Readings.of(times, columns)
    train, alarm = repaired(readings)
    assert train.send(part(readings, REPAIR, 11)).check_of(alarm)["check"] == "pending"
    assert train.send(part(readings, 11)).check_of(alarm)["check"] == "verified"


def with_bad_sensor(signal, value, until):
    readings = simulated()
    values = readings.values.copy()
    is_bad = (readings.times >= hour(5)) & (readings.times < hour(until))
    values[readings.signals.index(signal), is_bad] = value
    return replace(readings, values=values)


BAD_DATA = {
    "frozen": lambda until: simulated(FrozenLogger(hour(5), hour(until))),
    "missing": lambda until: with_bad_sensor("Oil_temperature", np.nan, until),
    "stuck": lambda until: with_bad_sensor("TP3", 9.0, until),
    "out_of_range": lambda until: with_bad_sensor("Oil_temperature", 9999, until),
}


@pytest.mark.parametrize("fault", BAD_DATA)
@pytest.mark.parametrize(("until", "outcome"), [(REPAIR, "verified"), (99, "failed")])
def test_bad_data(fault, until, outcome):
    readings = BAD_DATA[fault](until)
    train, alarm = repaired(readings, fault)
    assert train.send(part(readings, REPAIR)).wait().check_of(alarm)["check"] == outcome
    assert train.monitor.open_alarms() == train.returns_of(alarm)
    assert len(train.returns_of(alarm)) == (outcome == "failed")


def test_a_logger_that_stays_silent_after_its_repair_is_raised_again():
    train = Train(now=hour(1)).send(part(simulated(), 0, 1)).wait(20 * HOUR)
    (alarm,) = train.alarms("silent")
    train.repair(alarm).restart().wait(11 * HOUR)
    assert train.monitor.open_alarms() == []
    (again,) = train.wait(2 * HOUR).returns_of(alarm)
    assert (again.state, train.check_of(alarm)["check"]) == ("open", "failed")


def test_the_same_conflicts_after_a_repair_are_a_new_alarm():
    readings = part(simulated(), 0, 2)
    other = replace(part(readings, 1), values=part(readings, 1).values + 0.5)
    train = Train().send(readings).wait().send(other)
    (alarm,) = train.alarms("conflict")
    (again,) = train.repair(alarm).send(other).returns_of(alarm)
    assert again in train.monitor.open_alarms()


def test_a_clock_that_is_still_wrong_after_its_repair_is_raised_again():
    readings = simulated()
    rolled_over = replace(readings, times=readings.times - 1024 * 7 * DAY)
    train = Train().send(part(readings, 0, 2)).wait().send(rolled_over.take(slice(720, 900))).wait()
    (first,) = train.alarms("clock")
    (second,) = train.repair(first).send(rolled_over.take(slice(900, 990))).wait().returns_of(first)
    train.repair(second).send(part(readings, 3, 5)).wait()
    assert [train.check_of(each)["check"] for each in (first, second)] == ["failed", "verified"]


def test_a_mended_simulator_goes_on_as_a_train_that_never_had_the_fault():
    leak = SuddenAirLeak(hour(5))
    train = ApuSimulator(START, seed=1, faults=[leak], period=10 * SECOND, night_stops=False)
    train.read_until(hour(6.5))
    train.mend()
    assert np.array_equal(train.read_until(hour(12)).values, part(simulated(), 6.5).values)


@pytest.mark.parametrize("month", ["april", "june"])
def test_real_leaks(public_data, month):
    readings = recorded(public_data / "apu" / f"healthy-then-{month}-leak.csv.gz")
    at = parse_instant("2020-09-01T02:15:20Z")
    healthy = between(readings, 0, at - 12 * HOUR)
    healthy = replace(healthy, times=healthy.times - healthy.times[0] + at)
    for after, outcome, within in (
        (healthy, "verified", 120),
        (between(readings, at, at + 2 * HOUR), "failed", 35),
    ):
        train = Train(MonitorConfig()).send(between(readings, 0, at)).wait()
        (alarm,) = train.monitor.open_alarms()
        check, minutes = minutes_to_check(train.repair(alarm).send(after), alarm)
        assert (check, minutes <= within) == (outcome, True)
