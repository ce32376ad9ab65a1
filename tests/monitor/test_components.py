"""Each part of a train is judged by itself."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.streams import LEAK_START, START, Train, between, count_values, files_of, leaking
from wheeltap import ApuConfig, MonitorConfig, Readings
from wheeltap.domain import records
from wheeltap.domain.times import DAY, HOUR, MINUTE, SECOND
from wheeltap.monitor.components import MOST_COMPONENTS
from wheeltap_sim.apu import simulate_apu

SOUND = simulate_apu(START, 9 * HOUR, seed=3, period=10 * SECOND)


def with_bearing(readings, hot_from=2**62):
    noise = np.random.default_rng(0).normal(60, 1, len(readings))
    bearing = np.where(readings.times >= hot_from, noise + 59, noise)
    values = np.vstack([readings.values, bearing])
    return replace(readings, signals=(*readings.signals, "bearing"), values=values)


def phases(train):
    return {part["name"]: part["phase"] for part in train.status["components"]}


def test_two_compressors_in_one_file_are_told_apart():
    both = Readings.join([SOUND.of_component("A"), leaking().of_component("B")])
    train = Train().send(*files_of(both.take(np.argsort(both.times, kind="stable")), HOUR))
    assert [(alarm.kind, alarm.component) for alarm in train.alarms(None)] == [("apu_anomaly", "B")]
    assert (train.status["readings"], train.status["duplicates"]) == (len(both), 0)
    assert train.history("B").scores[-1] > 1 > train.history("A").scores[-1]


def test_like_faults_of_two_components_are_two_alarms_with_feedback_of_their_own():
    train = Train().send(leaking().of_component("A"), leaking().of_component("B")).restart()
    first, _ = train.alarms()
    train.send(records.Feedback(first.id, "dismissed"))
    assert [(each.component, each.state) for each in train.alarms()] == [
        ("A", "resolved"),
        ("B", "open"),
    ]


def test_signals_beside_the_compressors_are_a_component_of_their_own():
    readings = with_bearing(SOUND, hot_from=LEAK_START)
    train = Train().send(readings)
    (alarm,) = train.alarms(None)
    assert (alarm.component, alarm.signals[0].name) == ("other", "bearing")
    assert train.status["readings"] == len(readings)
    assert sum(train.status["values"].values()) == count_values(readings)


def test_one_component_is_rebaselined_alone():
    train = Train().send(with_bearing(SOUND), records.Rebaseline(component="other"))
    assert phases(train) == {"compressor": "monitoring", "other": "warming_up"}


def test_a_silent_train_is_one_alarm_and_a_silent_component_is_another():
    config = MonitorConfig(ApuConfig(warmup=180, silent_after=HOUR))
    readings = with_bearing(SOUND)
    train = (
        Train(config, now=START).send_live(between(readings, START, START + HOUR)).wait(2 * HOUR)
    )
    assert [alarm.component for alarm in train.restart().alarms("silent")] == ["compressor"]
    assert train.monitor.open_alarms() == train.alarms("silent")
    train.send_live(*files_of(between(SOUND, START + 3 * HOUR, START + 5 * HOUR)))
    states = [(alarm.component, alarm.state) for alarm in train.alarms("silent")]
    assert states == [("compressor", "resolved"), ("other", "open")]


def test_values_past_the_limit_of_components_are_counted_and_raised():
    row = Readings.of([START], {"level": [1.0]})
    train = Train().send(*(row.of_component(f"door {n}") for n in range(MOST_COMPONENTS + 2)))
    assert train.status["values"]["unjudged"] == 2
    assert len(train.alarms("unjudged")) == 1


@pytest.mark.parametrize(
    ("interval", "window", "warmup"),
    [(SECOND, MINUTE, 1400), (10 * MINUTE, 10 * MINUTE, 1400), (HOUR, HOUR, 600), (DAY, DAY, 30)],
)
def test_unset_settings_follow_the_pace_however_the_rows_are_cut(interval, window, warmup):
    readings = Readings.of(START + np.arange(40) * interval, {"level": np.sin(np.arange(40))})
    for files in ([readings], files_of(readings, interval)):
        train = Train(MonitorConfig()).send(*files).restart()
        (part,) = train.status["components"]
        assert (part["window_seconds"], part["warmup"]["needed"]) == (window / SECOND, warmup)
        assert train.alarms(None) == []
        assert sum(train.status["values"].values()) == 40


def test_an_explicit_setting_wins_over_the_pace():
    daily = Readings.of(START + np.arange(5) * DAY, {"level": np.arange(5.0)})
    train = Train(MonitorConfig(ApuConfig(automatic=("warmup",)))).send(daily)
    assert train.status["components"][0]["window_seconds"] == 60
    assert len(train.alarms("silent")) == 4


def test_a_logger_that_catches_up_leaves_no_component_silent():
    config = MonitorConfig(ApuConfig(warmup=180, silent_after=HOUR))
    parts = [SOUND.of_component(name) for name in "AB"]
    train = Train(config, now=START + 6 * HOUR)
    for hour in range(6):
        start = START + hour * HOUR
        for part in parts:
            train.send(between(part, start, start + HOUR))
    assert train.wait().alarms(None) == []


def test_a_component_that_starts_over_for_its_slow_pace_leaves_no_alarm_behind():
    rows = Readings.of(START + np.arange(7) * 2 * HOUR, {"level": np.arange(7.0)})
    train = Train(MonitorConfig(), now=START).send_live(rows.take([0])).wait(12 * HOUR)
    assert train.alarms("silent")
    train.send(rows.take(slice(1, None)))
    still_open = [alarm for alarm in train.alarms(None) if alarm.ended_at is None]
    assert still_open == train.monitor.open_alarms()


def test_a_rewind_may_come_just_as_a_backlog_is_reviewed():
    backlog = between(SOUND, START + HOUR, START + 4 * HOUR)
    train = Train().send(between(SOUND, START, START + HOUR))
    train.send(between(SOUND, START + 4 * HOUR, START + 9 * HOUR)).wait(HOUR).send(backlog)
    train.send(records.Rebaseline(rewind=True), after=MINUTE)
    assert train.status["phase"] == "waiting"
    assert train.status["values"]["pending"] == 0
