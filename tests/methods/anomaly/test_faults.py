"""Faults of the compressor, and what is no fault, on simulated trains."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.apu import (
    QUICK,
    altered,
    between,
    during,
    hot_oil,
    hour,
    only,
    other_machine,
    run,
    train,
)
from wheeltap.domain.alarms import Severity
from wheeltap.domain.batches import Readings
from wheeltap.domain.signals import APU_SIGNALS
from wheeltap.domain.times import DAY, HOUR, MINUTE, SECOND
from wheeltap.methods.anomaly.options import ApuConfig
from wheeltap_sim.faults import DryerFault, OilLeak, SlowAirLeak, SuddenAirLeak

ANALOG = [name for name in train().signals if not APU_SIGNALS[name].digital]


@pytest.mark.parametrize(
    ("seed", "onset", "growth"), [(1, 26, DAY), (2, 30, DAY), (3, 27, 8 * HOUR)]
)
def test_a_slow_leak_is_raised_two_hours_before_the_low_pressure_switch(seed, onset, growth):
    readings = train(SlowAirLeak(hour(onset), growth=growth), days=2.5, seed=seed)
    tripped = readings.times[(readings.column("LPS") == 1) & (readings.times > hour(onset))][0]
    (alarm,) = run(readings, ApuConfig()).alarms
    assert hour(onset) < alarm.raised_at <= tripped - 2 * HOUR
    assert alarm.summary.startswith("Likely an air leak:")
    terms = alarm.details["compressor"]
    assert terms["load_share"]["observed"] > 2 * terms["load_share"]["expected"]
    assert {"starts_an_hour", "minutes_under_load"} <= terms.keys()


def test_a_leak_that_takes_weeks_is_not_followed_as_drift_to_the_end():
    readings = train(SlowAirLeak(hour(30), growth=20 * DAY), days=12, period=30 * SECOND)
    result = run(readings, ApuConfig())
    assert result.anomalies
    first = result.anomalies[0].raised_at
    assert result.windows.load_shares[result.windows.starts < first][-180:].mean() < 0.7


@pytest.mark.slow
def test_thirty_healthy_train_days_raise_at_most_one_alarm():
    runs = [run(train(days=11, seed=seed), ApuConfig()) for seed in (4, 5, 6)]
    assert sum(len(one.alarms) for one in runs) <= 1
    assert [one.monitor.status()["drift"] for one in runs] == [None] * 3


@pytest.mark.parametrize(
    ("fault", "signal", "words"),
    [
        (SuddenAirLeak(hour(8)), "DV_pressure", "air leak at the dryer"),
        (OilLeak(hour(8)), "Oil_temperature", "short of oil"),
        (DryerFault(hour(8)), "TP2", "dryer may be clogged"),
    ],
)
def test_each_fault_is_named(fault, signal, words):
    (alarm,) = run(train(fault)).alarms
    assert words in alarm.summary
    assert signal in [evidence.name for evidence in alarm.signals[:2]]


@pytest.mark.parametrize("signal", ANALOG)
def test_an_offset_in_any_analog_signal_raises_an_alarm_that_names_it(signal):
    offset = 20 if signal == "Oil_temperature" else 3
    (alarm,) = run(altered(train(), 8, 10, **{signal: lambda v: v + offset})).alarms
    strongest = alarm.signals[0]
    assert (strongest.name, strongest.unit) == (signal, APU_SIGNALS[signal].unit)
    assert strongest.observed - strongest.expected == pytest.approx(offset, rel=0.4)


@pytest.mark.parametrize("signal", [name for name in train().signals if name not in ANALOG])
def test_an_inverted_switch_raises_the_score(signal):
    healthy = only(train(), signal)
    inverted = altered(healthy, 8, 10, **{signal: lambda on: 1 - on})
    assert run(inverted).scores(9, 10).mean() > run(healthy).scores(9, 10).mean()


def test_a_train_with_the_2022_loggers_resting_values_is_quiet_until_it_leaks():
    readings = train(SuddenAirLeak(hour(40)), days=1.75, period=SECOND)
    columns = dict(zip(readings.signals, readings.values, strict=True))
    columns["Reservoirs"] = np.round(1.3 + columns["TP3"] / 30, 3)
    columns["Flowmeter"] = 19 + 15 * columns["DV_eletric"]
    for switch in ("Pressure_switch", "Oil_level", "Caudal_impulses"):
        columns[switch] = 1 - columns[switch]
    (alarm,) = run(Readings.of(readings.times, columns), ApuConfig()).alarms
    assert hour(40) < alarm.raised_at <= hour(40) + 30 * MINUTE


def test_a_repaired_fault_is_one_episode_with_few_changes():
    result = run(train(SuddenAirLeak(hour(8), hour(12))))
    (alarm,) = result.alarms
    assert hour(12) <= alarm.ended_at <= hour(12.75)
    severities = [change.severity for change in result.results.alarms]
    assert severities[-1] is Severity.CRITICAL
    assert len(severities) <= 7


def test_a_fault_that_comes_and_goes_does_not_flap():
    readings = train()
    for start in np.arange(8, 12, 0.5):
        readings = hot_oil(readings, start, start + 0.2)
    assert len(run(readings).alarms) == 1


def test_a_brief_upset_is_no_alarm():
    result = run(hot_oil(train(), 8, 8.04))
    assert result.scores(8, 8.04).max() > 1
    assert result.alarms == []


def test_nothing_at_all_is_learned_from_a_lasting_fault():
    readings = train(SuddenAirLeak(hour(8)), days=3)
    result = run(between(readings, 0, 9))
    before = result.monitor.to_state()["detector"]["judge"]["baseline"]["kept"]
    result.feed(between(readings, 9, 72))
    scorer = result.monitor.to_state()["detector"]["judge"]
    np.testing.assert_array_equal(scorer["baseline"]["kept"], before)
    assert len(scorer["waiting"]) == 0
    assert [alarm.ended_at for alarm in result.alarms] == [None]


def test_a_leak_during_the_warm_up_is_raised_and_not_learned():
    readings = train(SuddenAirLeak(hour(0), hour(6)), SuddenAirLeak(hour(14)))
    result = run(between(readings, 0, 6))
    (alarm,) = result.alarms
    assert alarm.raised_at < hour(0.75)
    assert alarm.details["during_warmup"]
    status = result.monitor.status()
    assert (status["phase"], status["warmup"]["windows"]) == ("warming_up", 0)
    assert "warm-up is paused" in status["notes"][0]

    _, second = result.feed(between(readings, 6, 18)).alarms
    assert second.raised_at <= hour(14) + 30 * MINUTE
    assert "during_warmup" not in second.details


def test_slowly_warming_oil_is_followed_and_reported():
    warmer = altered(
        train(days=11, seed=4),
        0,
        264,
        Oil_temperature=lambda oil: oil + np.linspace(0, 14, len(oil)),
    )
    result = run(warmer, ApuConfig(warmup=700))
    assert result.alarms == []
    assert "oil temperature" in result.monitor.status()["drift"]
    assert result.monitor.normal_bands()["Oil_temperature"]["high"] > 80


@pytest.mark.parametrize("last_bar", [9.0, 7.6, 2.0])
def test_a_parked_train_is_no_alarm(last_bar):
    rng = np.random.default_rng(0)

    def towards(level, first=None):
        return lambda v: np.linspace(first or level, level, len(v)) + rng.normal(0, 0.002, len(v))

    air = towards(last_bar, 9.0)
    parked = altered(
        between(train(), 0, 16), 8, 16, TP3=air, Reservoirs=air, H1=air, TP2=towards(0.0),
        DV_pressure=towards(0.0), Motor_current=towards(0.04), Oil_temperature=towards(5.0, 60.0),
        COMP=1, MPG=1, DV_eletric=0, Towers=1, Pressure_switch=1,
    )  # fmt: skip
    assert run(parked).alarms == []


def test_filling_empty_reservoirs_in_the_morning_is_no_alarm():
    def rising(values):
        return np.linspace(1, 10, len(values))

    filling = altered(
        train(), 12, 12.5, TP3=rising, Reservoirs=rising, TP2=lambda v: rising(v) + 0.3,
        H1=0, Motor_current=lambda v: 4 + rising(v) / 5, COMP=0, MPG=0, DV_eletric=1, LPS=1,
    )  # fmt: skip
    assert run(filling.take(~during(filling, 9, 12))).alarms == []
    assert len(run(filling).anomalies) == 1


def test_nothing_is_raised_or_learned_in_maintenance():
    readings = altered(train(SuddenAirLeak(hour(2), hour(9))), 5, 6, TP3=99, H1=np.nan)
    serviced = replace(readings, maintenance=during(readings, 2, 9))
    result = run(between(serviced, 0, 9))
    status = result.monitor.status()
    assert (status["phase"], status["warmup"]["windows"]) == ("maintenance", 120)
    result.feed(between(serviced, 9, 18))
    assert result.alarms == []
    assert np.isnan(result.scores(2, 9)).all()
    assert len(result.scores(2, 9)) == 7 * 60


def test_a_rebaseline_resolves_the_alarm_and_accepts_the_new_normal():
    readings = hot_oil(train(), 6, 18)
    result = run(between(readings, 0, 8)).rebaseline()
    assert result.monitor.status()["warmup"]["windows"] == 0
    (alarm,) = result.feed(between(readings, 8, 18)).alarms
    assert alarm.ended_at == hour(8) - MINUTE
    assert result.monitor.status()["phase"] == "monitoring"


@pytest.mark.parametrize("first_stage", ["HalfSpaceTrees", "loda", "one-class-svm"])
def test_a_river_detector_can_be_the_first_stage(first_stage):
    readings = between(train(SuddenAirLeak(hour(5))), 0, 5.5)
    result = run(readings, replace(QUICK, first_stage=first_stage))
    (alarm,) = result.alarms
    assert alarm.raised_at <= hour(5) + 30 * MINUTE
    assert "+" in alarm.model_version
    assert (result.scores(4, 5) != run(readings).scores(4, 5)).any()


class TestOtherMachinery:
    def test_every_column_is_monitored_and_a_constant_one_is_no_alarm(self):
        result = run(other_machine())
        assert result.alarms == []
        assert result.monitor.status()["signals"] == ["flow", "setpoint", "vibration", "voltage"]
        assert "against their own past" in result.monitor.status()["notes"][0]

    @pytest.mark.parametrize(
        ("signal", "offset"),
        [("flow", 90), ("vibration", 6e-4), ("voltage", -12), ("setpoint", 0.2)],
    )
    def test_a_shift_in_any_column_is_raised_whatever_its_scale(self, signal, offset):
        (alarm,) = run(altered(other_machine(), 8, 9, **{signal: lambda v: v + offset})).alarms
        assert alarm.signals[0].name == signal
        assert alarm.raised_at <= hour(8.5)

    def test_a_noisier_signal_is_raised(self):
        noisy = altered(other_machine(), 8, 9, voltage=lambda v: 230 + 5 * (v - 230))
        assert [alarm.signals[0].name for alarm in run(noisy).alarms] == ["voltage"]

    def test_other_columns_beside_apu_signals_are_ignored(self):
        readings = train()
        columns = {"TP2": readings.column("TP2"), "odometer": np.arange(len(readings))}
        result = run(Readings.of(readings.times, columns))
        assert (result.monitor.status()["signals"], result.alarms) == (["TP2"], [])

    def test_the_number_of_columns_is_bounded(self):
        columns = {f"s{index:03}": np.zeros(2) for index in range(300)}
        result = run(Readings.of(np.array([0, SECOND]), columns))
        assert len(result.monitor.status()["signals"]) == 256
