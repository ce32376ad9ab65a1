"""The default settings on the Metro do Porto recordings."""

import numpy as np
import pytest

from tests.support.apu import only, recorded, run
from wheeltap.domain.alarms import AlarmKind, Severity
from wheeltap.domain.times import HOUR, MINUTE, SECOND, parse_instant
from wheeltap.formats import read_failures
from wheeltap.methods.anomaly.options import ApuConfig
from wheeltap.replay.run import replay
from wheeltap.settings import default_settings

LEAK = parse_instant("2020-08-31T20:15:20")
LEAKS = ["healthy-then-april-leak.csv.gz", "healthy-then-june-leak.csv.gz"]
SEASON = ApuConfig(window=HOUR, warmup=600)


@pytest.fixture
def data(public_data):
    return lambda name: recorded(public_data / "apu" / name)


@pytest.mark.parametrize("name", LEAKS)
def test_a_real_leak_is_one_alarm_from_its_first_minutes_to_its_end(data, name):
    result = run(data(name), ApuConfig())
    (alarm,) = result.alarms
    assert LEAK - MINUTE < alarm.started_at < alarm.raised_at <= LEAK + 30 * MINUTE
    assert alarm.ended_at is None
    assert alarm.severity is Severity.CRITICAL
    assert "air leak at the dryer" in alarm.summary
    assert len(result.results.alarms) <= 12
    leaking = result.windows.scores[result.windows.starts > LEAK + 5 * MINUTE]
    assert (leaking > 1).mean() > 0.98


@pytest.mark.parametrize(
    "signals",
    [("TP2",), ("H1",), ("DV_pressure",), ("Motor_current",), ("TP2", "TP3", "Oil_temperature")],
)
def test_a_few_signals_are_enough(data, signals):
    (alarm,) = run(only(data(LEAKS[0]), *signals), ApuConfig()).alarms
    assert LEAK < alarm.raised_at <= LEAK + 30 * MINUTE
    assert {signal.name for signal in alarm.signals} <= set(signals)


@pytest.mark.parametrize(
    ("window", "warmup"), [(SECOND, 1400), (10 * SECOND, 1400), (5 * MINUTE, 100), (HOUR, 24)]
)
def test_one_set_of_defaults_serves_every_window(data, window, warmup):
    (alarm,) = run(data(LEAKS[1]), ApuConfig(window=window, warmup=warmup)).alarms
    assert LEAK < alarm.raised_at <= LEAK + max(30 * MINUTE, window)
    assert alarm.ended_at is None


@pytest.mark.parametrize("warmup", [60, 400, 1400])
def test_healthy_days_with_their_night_gaps_raise_nothing(data, warmup):
    result = run(data("healthy.csv.gz"), ApuConfig(warmup=warmup))
    assert result.alarms == []
    assert result.monitor.status()["phase"] == "monitoring"


def test_the_2022_logger_with_its_other_resting_values_is_monitored(data):
    result = run(data("one-hertz.csv"), ApuConfig(window=SECOND, warmup=300))
    assert result.alarms == []
    assert "Flowmeter" in result.monitor.status()["signals"]
    assert np.isfinite(result.windows.scores[300:]).all()


@pytest.fixture
def replayed(public_data):
    """With no options, as `wheeltap replay` runs it."""

    def with_failures(name, failure_list, score_from=None):
        folder = public_data / "apu"
        return replay(
            [folder / name],
            config=default_settings().monitor_config(),
            failures=read_failures((folder / failure_list).read_bytes()),
            score_from=score_from and parse_instant(score_from),
        )

    return with_failures


def test_the_ten_minute_season_is_found_and_foreseen(replayed):
    result = replayed("spring-10min.csv.gz", "spring-failures.csv", "2020-04-01")
    scoring = result.scoring
    assert scoring.found >= 9
    assert scoring.false_alarms_per_week <= 0.15
    assert scoring.f1 >= 0.96
    long = [each for each in scoring.outcomes if each.end - each.start >= 4 * HOUR]
    assert len(long) == 5
    assert sum(each.warned_at is not None for each in long) >= 4
    assert scoring.warning_share < 2 / 3
    warnings = [each for each in result.alarms if each.kind is AlarmKind.RECURRING_FAULT]
    assert min(each.started_at for each in warnings) >= parse_instant("2020-03-01")
    assert all("drain valve has stuck" in each.summary for each in warnings)


def test_the_busy_minutes_of_2022_are_neither_alarms_nor_a_recurring_fault(replayed):
    result = replayed("valve-2022.csv.gz", "valve-2022-failures.csv")
    assert result.scoring.outcomes[0].raised_at is not None
    assert sum(each.kind is AlarmKind.APU_ANOMALY for each in result.alarms) <= 5
    assert result.scoring.warning_share <= 0.25


def test_the_hourly_season(replayed):
    scoring = replayed("spring-hourly.csv", "spring-failures.csv", "2020-04-01").scoring
    assert scoring.found >= 8
    assert scoring.false_alarms_per_week <= 1.25
    assert scoring.f1 >= 0.85


def test_the_real_loggers_freezes_are_found_though_its_switches_flicker(data):
    alarms = run(data("spring-hourly.csv"), SEASON).alarms
    frozen = [a for a in alarms if a.details.get("fault") == "frozen"]
    assert {a.kind for a in frozen} == {AlarmKind.DATA_QUALITY}
    starts = ["2020-04-17T10:00", "2020-04-20T05:00", "2020-05-26T10:00"]
    assert [a.started_at for a in frozen] == [parse_instant(start) for start in starts]


def test_the_warmer_oil_of_march_is_reported_as_drift(data):
    spring = data("spring-hourly.csv")
    result = run(spring.take(spring.times < parse_instant("2020-02-29")), SEASON)
    assert result.monitor.status()["drift"] is None
    result = run(spring.take(spring.times < parse_instant("2020-03-11")), SEASON)
    assert "oil temperature" in result.monitor.status()["drift"]
