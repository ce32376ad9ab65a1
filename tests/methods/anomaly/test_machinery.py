"""Components of which nothing physical is known: quiet in normal service, and still sensitive."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import machinery
from benchmarks.apu_quality import LEAK_START, recorded, replay
from tests.support.apu import START, restored, run
from wheeltap.domain.batches import Readings
from wheeltap.domain.errors import BadInputError
from wheeltap.domain.times import DAY, HOUR, MINUTE
from wheeltap.methods.anomaly.options import ApuConfig
from wheeltap.models import ApuDetector

STEP = 10 * MINUTE
CONFIG = ApuConfig(window=STEP, warmup=432)
"""Warm after three days."""


def days(count):
    return np.arange(count * 144) / 144


def readings_of(**columns):
    rows = len(next(iter(columns.values())))
    return Readings.of(START + np.arange(rows) * STEP, columns)


def daily_cycle(day, seed=0):
    return 85 + 8 * np.sin(2 * np.pi * day) + np.random.default_rng(seed).normal(0, 1, len(day))


def drive(day, stands=False, warmer=0.0):
    """A load that comes and goes, and all that follows it. `brake` is set far off at a stop."""
    rng = np.random.default_rng(0)
    load = np.clip(0.55 + 0.4 * np.sin(7 * day) + 0.25 * np.sin(17 * day), 0, None) * (1 - stands)
    weather = 15 + 4 * np.sin(2 * np.pi * day)
    heat = np.convolve(load, np.ones(4) / 4)[: len(day)]
    columns = {
        "speed": 100 * load,
        "current": 60 * load**1.5,
        "power": 300 * load**2,
        "brake": 80 * stands + 20 * (rng.random(len(day)) < 0.03),
        "outside": weather,
        "bearing a": weather + 10 + 45 * heat + warmer,
        "bearing b": weather + 12 + 40 * heat,
    }
    return readings_of(**{name: v + rng.normal(0, 0.3, len(day)) for name, v in columns.items()})


def test_a_first_long_standstill_is_no_alarm():
    day = days(8)
    assert run(drive(day, stands=(day > 5) & (day < 6)), CONFIG).anomalies == []


def test_a_warm_bearing_is_named_and_set_against_what_the_load_suggests():
    day = days(7)
    alarm = run(drive(day, warmer=20 * np.clip(day - 5, 0, 1)), CONFIG).anomalies[0]
    assert START + 5 * DAY < alarm.raised_at < START + 6.5 * DAY
    first = alarm.signals[0]
    assert first.name == "bearing a"
    assert 10 < first.observed - first.expected < 25


def test_more_load_than_was_ever_seen_is_no_alarm_while_the_signals_keep_step():
    day = days(8)
    rng = np.random.default_rng(0)
    load = 50 + 10 * np.sin(7 * day) + 25 * np.clip(4 * (day - 6), 0, 1)
    columns = {f"winding {n}": n * load + rng.normal(0, 0.5, len(day)) for n in range(1, 5)}
    assert run(readings_of(**columns), CONFIG).anomalies == []
    columns["winding 1"] += 15 * (day > 5)
    assert run(readings_of(**columns), CONFIG).anomalies[0].signals[0].name == "winding 1"


def test_a_signal_that_drops_out_leaves_the_others_related():
    day = days(7)
    readings = drive(day, warmer=20 * np.clip(day - 5.5, 0, 1))
    readings.values[readings.signals.index("speed"), day > 4] = np.nan
    alarm = run(readings, CONFIG).anomalies[0]
    assert (alarm.signals[0].name, alarm.raised_at > START + 5.5 * DAY) == ("bearing a", True)


@pytest.mark.parametrize("lasting", [1, 10, pytest.param(90, marks=pytest.mark.slow)])
def test_a_far_level_is_raised_against_the_learned_normal_however_slowly_it_came(lasting):
    day = days(5 + lasting)
    readings = readings_of(temp=daily_cycle(day) - 80 * np.clip((day - 4) / lasting, 0, 1))
    middle = len(day) * 2 // 5
    result = run(readings.take(slice(middle)), CONFIG)
    result.monitor = restored(result.monitor, CONFIG)
    alarm = result.feed(readings.take(slice(middle, None))).anomalies[-1]
    assert alarm.ended_at is None
    assert alarm.raised_at < START + (4 + 0.75 * lasting) * DAY
    assert alarm.signals[0].expected == pytest.approx(85, abs=8)


def test_an_odometer_may_rise_for_ever():
    day = days(20)
    assert run(readings_of(temp=daily_cycle(day), km=5000 + 400 * day), CONFIG).alarms == []


@pytest.mark.parametrize("row", [0, 200, 600], ids=["first", "in the warm-up", "later"])
@pytest.mark.parametrize("wild", [-3276.8, 150, 1e9])
def test_one_wild_value_neither_alarms_nor_widens_what_is_normal(row, wild):
    day = days(7)
    clean = daily_cycle(day) + 30 * (day > 6.5)
    spiked = np.where(np.arange(len(day)) == row, wild, clean)
    without, result = (run(readings_of(temp=values), CONFIG) for values in (clean, spiked))
    (alarm,) = result.alarms
    assert alarm.raised_at == pytest.approx(without.alarms[0].raised_at, abs=2 * STEP)
    bands = (each.monitor.normal_bands()["temp"] for each in (result, without))
    assert next(bands) == pytest.approx(next(bands) | {"unit": ""}, abs=1)


@pytest.mark.parametrize("axles", [1, 4])
def test_an_axle_bearing_at_119_degrees_is_raised(axles):
    minutes = np.arange(1700)
    rng = np.random.default_rng(0)
    warmth = 50 + 12 * np.sin(2 * np.pi * minutes / 1440)
    columns = {f"axle {n}": warmth + rng.normal(0, 1, len(minutes)) for n in range(axles)}
    columns["axle 0"][1600:] = 119 + rng.normal(0, 1, 100)
    (alarm,) = run(Readings.of(START + minutes * MINUTE, columns), ApuConfig()).alarms
    assert 1600 * MINUTE < alarm.raised_at - START <= 1630 * MINUTE
    assert alarm.signals[0].name == "axle 0"


def test_a_more_sensitive_component_alarms_no_later():
    day = days(5)
    readings = readings_of(temp=daily_cycle(day) + 40 * np.clip(day - 4, 0, 1))
    raised = []
    for sensitivity in (0.1, 0.7, 1, 2):
        alarms = run(readings, ApuConfig(STEP, 432, sensitivity=sensitivity)).anomalies
        raised.append(min((alarm.raised_at for alarm in alarms), default=np.inf))
    assert np.inf == raised[0] > raised[1] > raised[2] > raised[3] > START + 4 * DAY


def test_a_sensitivity_of_zero_is_refused():
    with pytest.raises(BadInputError, match="sensitivity must be above 0"):
        ApuDetector(sensitivity=0)


@pytest.mark.usefixtures("public_data")
class TestRealMachines:
    @pytest.mark.slow
    def test_the_turbines_are_quiet(self):
        alarms_a_week, share_in_alarm = machinery.turbines(replay)
        assert alarms_a_week <= 0.5
        assert share_in_alarm < 0.05

    @pytest.mark.slow
    @pytest.mark.parametrize("turbine", ["T01", "T07"])
    def test_a_bearing_that_warms_is_named_first_within_three_days(self, turbine):
        delays = list(machinery.warm_bearings(turbine, days=(20, 60, 120)))
        assert all(hours and hours * HOUR <= 3 * DAY for hours in delays), delays

    @pytest.mark.slow
    def test_a_hot_bearing_stays_one_alarm_when_a_stop_cools_it_into_its_usual_range(self):
        whole = machinery.machines("turbines")["T01"]
        day = (whole.times - whole.times[0]) / DAY
        values = whole.values.copy()
        values[whole.signals.index("Gear_Bear_Temp_Avg")] += 20 * np.clip(day - 103, 0, 1)
        readings = replace(whole, values=values).take((day > 75) & (day < 110))
        (alarm,) = replay(readings, machinery.TURBINE)
        assert (alarm.signals[0].name, alarm.ended_at) == ("Gear_Bear_Temp_Avg", None)

    @pytest.mark.slow
    def test_the_turbines_are_quiet_after_a_calm_warm_up(self):
        alarms_a_week, in_alarm = machinery.turbines(replay, first_day=61)
        assert alarms_a_week <= 0.5
        assert in_alarm < 0.05

    def test_the_pump(self):
        f1, false_alarm_rate = machinery.pump(replay)
        assert f1 >= 0.78
        assert false_alarm_rate <= 0.15

    @pytest.mark.parametrize("month", ["april", "june"])
    def test_a_compressor_under_other_names_still_raises_a_leak(self, month):
        readings = machinery.under_other_names(recorded(f"healthy-then-{month}-leak.csv.gz"))
        (alarm,) = replay(readings, ApuConfig())
        assert LEAK_START < alarm.raised_at <= LEAK_START + 30 * MINUTE
        assert alarm.ended_at is None

    def test_a_healthy_compressor_under_other_names_raises_nothing(self):
        assert replay(machinery.under_other_names(recorded("healthy.csv.gz")), ApuConfig()) == []
