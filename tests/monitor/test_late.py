"""Values that come after their time are judged from the stored windows."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from tests.support.streams import (
    CONFIG,
    LEAK_START,
    START,
    Train,
    between,
    count_values,
    files_of,
    leaking,
)
from wheeltap import ApuConfig, MonitorConfig, Readings
from wheeltap.domain import records
from wheeltap.domain.batches import COMPRESSOR_LOAD, SENSOR_MEANS
from wheeltap.domain.measurements import merged
from wheeltap.domain.times import DAY, HOUR, MINUTE, SECOND

END = START + 9 * HOUR
OFFLINE = (LEAK_START - 30 * MINUTE, LEAK_START + 2 * HOUR)


@cache
def timely(repaired=True):
    return Train().send(leaking(repaired=repaired))


def after_an_outage(readings, config=CONFIG):
    train = Train(config, now=START).send_live(*files_of(between(readings, START, OFFLINE[0])))
    return train.send_live(*files_of(between(readings, OFFLINE[1], END - 30 * MINUTE)))


def shifted(readings, by):
    return replace(readings, times=readings.times + by)


@pytest.mark.parametrize("pause", [SECOND, 13 * SECOND])
@pytest.mark.parametrize("order", [1, -1], ids=["oldest first", "newest first"])
def test_a_leak_in_a_backlog_is_raised_within_a_minute_and_charted(order, pause):
    readings = leaking(repaired=True)
    train = after_an_outage(readings)
    assert not train.alarms()
    backlog = files_of(between(readings, *OFFLINE), 7 * MINUTE + 30 * SECOND)
    (alarm,) = train.send(*backlog[::order], after=pause).wait(20 * SECOND).alarms()
    (expected,) = timely().alarms()
    assert alarm.details["late"]
    assert alarm.summary.startswith("Likely an air leak")
    assert abs(alarm.started_at - expected.started_at) <= 15 * MINUTE
    assert abs(alarm.ended_at - expected.ended_at) <= 15 * MINUTE

    chart, whole = (each.history().between(*OFFLINE) for each in (train, timely()))
    np.testing.assert_allclose(chart.means, whole.means, atol=1e-9)
    assert chart.between(LEAK_START + 15 * MINUTE, LEAK_START + 45 * MINUTE).scores.min() > 1
    assert train.status["late"] == sum(map(len, backlog))
    assert train.status["values"]["unjudged"] == 0


def test_the_hourly_means_and_the_days_load_take_in_a_backlog():
    readings = leaking(repaired=True)
    tomorrow = shifted(between(readings, START, START + 2 * HOUR), DAY)
    whole = Train().send(readings, tomorrow).wait()
    for order in ("backlog first", "tomorrow first"):
        train = Train().send(between(readings, START, OFFLINE[0])).wait()
        train.send(between(readings, OFFLINE[1], END)).wait()
        for file in (between(readings, *OFFLINE), tomorrow)[
            :: 1 if order == "backlog first" else -1
        ]:
            train.send(file).wait()
        for name in (SENSOR_MEANS, COMPRESSOR_LOAD):
            ours, theirs = (
                merged([rows for own, rows in each.results.series if own == name])
                for each in (train, whole)
            )
            np.testing.assert_array_equal(ours.steps, theirs.steps)
            np.testing.assert_allclose(ours.values, theirs.values, atol=0.01)


def test_a_review_teaches_nothing_and_a_backlog_sent_again_changes_nothing():
    readings = leaking(repaired=True)
    train, untold = after_an_outage(readings), after_an_outage(readings)
    backlog = between(readings, *OFFLINE)
    changes = len(train.send(backlog).wait().results.alarms)
    train.send(*files_of(backlog, 11 * MINUTE + 20 * SECOND)).wait()
    assert len(train.results.alarms) == changes
    assert train.status["values"]["duplicate"] == count_values(backlog)
    ours, theirs = (
        each.monitor.to_state()["components"]["monitors"][0][1]["live"]["detector"]
        for each in (train, untold)
    )
    np.testing.assert_equal(ours, theirs)


def test_a_live_alarm_is_dated_back_to_where_the_backlog_shows_it_began():
    train = after_an_outage(leaking())
    (live,) = train.alarms()
    (alarm,) = train.send(between(leaking(), *OFFLINE)).wait().alarms()
    assert (alarm.id, alarm.state) == (live.id, "open")
    assert abs(alarm.started_at - LEAK_START) <= 10 * MINUTE < live.started_at - LEAK_START


@pytest.mark.parametrize("repaired", [False, True])
def test_a_leak_that_only_a_lagging_logger_shows_is_open_while_it_lasts(repaired):
    readings = leaking(repaired=repaired)
    lagging = tuple(name for name in readings.signals if name != "Pressure_switch")
    train = Train(now=START).send_live(*files_of(between(readings, START, START + 4 * HOUR)))
    for file in files_of(between(readings, START + 4 * HOUR, END), 10 * MINUTE):
        train.send_live(file.with_signals(("Pressure_switch",)))
        old = between(readings, file.times[0] - HOUR, file.times[-1] + 1 - HOUR)
        train.send(old.with_signals(lagging))
    (alarm,) = train.wait().alarms()
    assert alarm.details["late"]
    assert alarm.state == ("resolved" if repaired else "open")
    assert [each.state for each in train.alarms("missing")] in ([], ["resolved"])
    if not repaired:
        assert train.send(records.Feedback(alarm.id, "dismissed")).alarms()[0].state == "resolved"


@pytest.mark.parametrize("order", [1, -1], ids=["oldest first", "newest first"])
def test_history_loaded_after_going_live_ends_the_warm_up(order):
    live = between(leaking(), LEAK_START - HOUR, END)
    train = Train(now=LEAK_START - HOUR).send_live(
        *files_of(between(live, 0, LEAK_START - 20 * MINUTE))
    )
    assert train.status["phase"] == "warming_up"
    train.send(*files_of(between(leaking(), START, LEAK_START - HOUR), HOUR)[::order]).wait()
    assert train.status["phase"] == "monitoring"
    assert train.alarms(None) == []
    (alarm,) = train.send_live(*files_of(between(live, LEAK_START - 20 * MINUTE, END))).alarms(None)
    assert abs(alarm.started_at - LEAK_START) <= 10 * MINUTE
    assert "during_warmup" not in alarm.details


def test_history_from_before_a_rebaseline_is_judged_and_not_learned():
    train = Train().send(between(leaking(repaired=True), START + 7 * HOUR, END)).wait()
    train.send(
        records.Rebaseline(), between(leaking(repaired=True), START, START + 7 * HOUR)
    ).wait()
    assert train.status["warmup"]["windows"] == 0
    assert [alarm.details["late"] for alarm in train.alarms()] == [True]


def test_history_that_retention_has_deleted_is_restored_and_not_judged_twice():
    train = Train(replace(CONFIG, history_retention=HOUR)).send(leaking(repaired=True)).wait()
    train.results.windows = [train.history().between(END - HOUR - 2 * MINUTE, END)]
    changes = len(train.results.alarms)
    train.send(leaking(repaired=True)).wait()
    np.testing.assert_allclose(train.history().means, timely().history().means)
    assert train.status["values"]["duplicate"] == count_values(leaking(repaired=True))
    assert len(train.results.alarms) == changes


def test_a_backlog_from_a_depot_visit_is_excused():
    train = after_an_outage(leaking(repaired=True))
    backlog = between(leaking(repaired=True), *OFFLINE)
    before = train.status["values"]["excused"]
    train.send(records.Maintenance(*OFFLINE), backlog).wait()
    assert train.status["values"]["excused"] - before == count_values(backlog)
    assert not train.alarms()


def test_what_the_paper_preset_cannot_judge_late_is_counted_and_raised():
    config = MonitorConfig(ApuConfig(warmup=180, preset="paper"))
    backlog = between(leaking(), *OFFLINE)
    train = after_an_outage(leaking(), config)
    before = train.status["values"]["unjudged"]
    assert train.send(backlog).wait().status["values"]["unjudged"] - before == count_values(backlog)
    assert "paper preset" in train.alarms("unjudged")[0].summary


@pytest.mark.parametrize("jump", [1024 * 7 * DAY, 365 * DAY, HOUR])
def test_a_clock_that_jumps_back_is_raised_and_does_not_hold_off_silence(jump):
    config = MonitorConfig(ApuConfig(warmup=180, silent_after=40 * MINUTE))
    train = Train(config, now=START).send_live(
        *files_of(between(leaking(), START, START + 4 * HOUR))
    )
    for file in files_of(
        between(leaking(), START + 4 * HOUR, LEAK_START - 5 * MINUTE), 30 * SECOND
    ):
        train.send(shifted(file, -jump), after=30 * SECOND)
    (alarm,) = train.alarms("clock")
    assert ("GPS" in alarm.summary) == (jump > 365 * DAY)
    assert [each.state for each in (alarm, *train.alarms("silent"))] == ["open", "open"]
    train.send_live(*files_of(between(leaking(), LEAK_START - 5 * MINUTE, END)))
    assert [each.state for each in train.alarms("clock")] == ["resolved"]


def test_one_file_from_another_era_is_raised_and_still_judged():
    train = Train().send(between(leaking(), START, LEAK_START - HOUR))
    train.send(shifted(between(leaking(), LEAK_START - HOUR, END), -1024 * 7 * DAY)).wait()
    assert len(train.alarms("clock")) == len(train.alarms()) == 1


def test_a_backlog_alone_is_no_wrong_clock():
    train = after_an_outage(leaking(repaired=True))
    train.send(*files_of(between(leaking(repaired=True), *OFFLINE)), after=MINUTE).wait()
    assert not train.alarms("clock")


def two_loggers(second):
    """Three hours from one logger, then two with the pressures as `second` sends them."""
    readings = between(leaking(), START, LEAK_START)
    pressures = ("TP2", "TP3", "H1", "DV_pressure", "Reservoirs")
    others = tuple(name for name in readings.signals if name not in pressures)
    train = Train(now=START).send_live(between(readings, START, START + 3 * HOUR))
    due = []
    for file in files_of(between(readings, START + 3 * HOUR, END)):
        delay, sent = second(file.with_signals(pressures))
        due += [(file.times[-1], file.with_signals(others)), (file.times[-1] + delay, sent)]
    for time, file in sorted(due, key=lambda each: each[0]):
        train.wait(int(time) - train.now).send(file, after=0)
    return train.wait()


@pytest.mark.parametrize("jump", [1024 * 7 * DAY, DAY])
def test_one_of_two_loggers_whose_clock_goes_back_is_one_alarm(jump):
    train = two_loggers(lambda file: (0, shifted(file, -jump)))
    assert [alarm.state for alarm in train.restart().alarms("clock")] == ["open"]


def test_a_lagging_logger_that_outlasts_the_other_has_no_wrong_clock():
    assert not two_loggers(lambda file: (HOUR, file)).alarms("clock")


def test_a_late_alarms_start_does_not_depend_on_the_order_of_its_backlog():
    backlog = files_of(between(leaking(repaired=True), *OFFLINE))
    oldest_first, newest_first = (
        after_an_outage(leaking(repaired=True)).send(*backlog[::order], after=MINUTE).wait()
        for order in (1, -1)
    )
    (expected,), (alarm,) = oldest_first.alarms(), newest_first.alarms()
    assert abs(alarm.started_at - expected.started_at) <= 2 * MINUTE


def test_a_value_stops_standing_once_a_newer_one_has_come_late():
    times = START + np.arange(180) * MINUTE
    both = Readings.of(times, {"fast": np.sin(times), "slow": np.arange(180.0)})
    train = Train().send(both.take([0]), both.take(slice(1, 120)).with_signals(("fast",))).wait()
    train.send(both.take([60]).with_signals(("slow",)))
    train.send(both.take(slice(120, None)).with_signals(("fast",))).wait()
    recent = train.history(train.monitor.components.all[0].component.key).between(
        START + 130 * MINUTE, END
    )
    assert len(recent) > 0
    assert np.isnan(recent.means[recent.signals.index("slow")]).all()


def test_a_fast_loggers_files_may_be_cut_anywhere_without_conflict():
    times = START + np.arange(24_000) * SECOND // 10
    readings = Readings.of(times, {"level": np.random.default_rng(0).normal(5, 1, len(times))})
    files = files_of(readings, 17_300_000)
    backlog = files[20:80:2]
    train = Train().send(*files[:20], *files[21:80:2], *files[80:]).wait(HOUR)
    train.send(*backlog).wait().send(*files_of(readings, 5 * MINUTE + 300_000)).wait()
    assert train.status["values"]["conflict"] == 0
    train.send(replace(readings, values=readings.values + 2))
    assert train.status["values"]["conflict"] > 0.95 * len(readings)
