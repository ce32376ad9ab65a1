"""Other operators' compressors: other levels, fewer signals, and units that share the work."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.apu import (
    PERIOD,
    QUICK,
    START,
    altered,
    between,
    during,
    hour,
    only,
    recorded,
    restored,
    run,
    train,
)
from wheeltap.domain.alarms import AlarmKind
from wheeltap.domain.batches import Readings
from wheeltap.domain.levels import CompressorLevels
from wheeltap.domain.porto import PORTO
from wheeltap.domain.times import HOUR, MINUTE, SECOND, parse_instant
from wheeltap.formats import read_readings
from wheeltap.methods.anomaly.options import ApuConfig
from wheeltap_sim.apu import CUT_IN_BAR, CUT_OUT_BAR
from wheeltap_sim.faults import DryerFault, OilLeak, SlowAirLeak, SuddenAirLeak

LEAK = parse_instant("2020-08-31T20:15:20")
PRESSURES = ("TP2", "TP3", "H1", "DV_pressure", "Reservoirs")


def rescaled(readings, *signals, pressure=1.0, current=1.0, oil=0.0):
    """As another compressor would show them. COMP is made from TP2 where it was not logged."""
    columns = dict(zip(readings.signals, readings.values, strict=True))
    if "COMP" in signals:
        columns.setdefault("COMP", 1.0 * (columns["TP2"] < 4))
    columns |= {name: columns[name] * pressure for name in PRESSURES}
    columns["Motor_current"] = columns["Motor_current"] * current
    columns["Oil_temperature"] = columns["Oil_temperature"] + oil
    return Readings.of(readings.times, {name: columns[name] for name in signals or columns})


def learned(result):
    return {name: level["value"] for name, level in result.monitor.status()["levels"].items()}


def means(readings, rows):
    whole = len(readings) // rows * rows
    values = readings.values[:, :whole].reshape(len(readings.signals), -1, rows).mean(axis=2)
    return Readings.of(
        readings.times[:whole:rows], dict(zip(readings.signals, values, strict=True))
    )


@pytest.mark.parametrize("month", ["april", "june"])
@pytest.mark.parametrize(
    ("signals", "changes", "minutes"),
    [
        (("TP3", "Motor_current"), {"current": 0.5}, 30),
        (("TP3", "Motor_current"), {"current": 4}, 30),
        ((), {"current": 50 / 6}, 30),
        ((), {"oil": 35}, 30),
        (("Reservoirs",), {}, 60),
        (("Reservoirs",), {"pressure": 0.6}, 60),
        (("COMP",), {}, 30),
        (("Motor_current",), {"current": 0.3}, 30),
        (("Motor_current",), {"current": 10}, 30),
    ],
    ids=str,
)
def test_a_real_leak_on_another_operators_train(public_data, month, signals, changes, minutes):
    porto = recorded(public_data / "apu" / f"healthy-then-{month}-leak.csv.gz")
    result = run(rescaled(porto, *signals, **changes), ApuConfig())
    (alarm,) = result.alarms
    assert LEAK < alarm.raised_at <= LEAK + minutes * MINUTE
    assert alarm.ended_at is None
    assert alarm.summary.startswith("Likely an air leak")
    assert alarm.details["compressor"]["load_share"]["observed"] > 0.8
    assert alarm.signals
    assert result.monitor.status()["can_show_leak"]


@pytest.mark.slow
def test_a_noisy_gauge_alone_seldom_delays_a_leak_that_hardly_moves_it(public_data):
    porto = only(recorded(public_data / "apu" / "healthy-then-june-leak.csv.gz"), "Reservoirs")
    porto = porto.take(porto.times <= LEAK + HOUR + MINUTE)
    noises = np.random.default_rng(1).normal(0, 0.02, (20, 1, len(porto)))
    runs = [run(replace(porto, values=porto.values + noise), ApuConfig()) for noise in noises]
    assert all(alarm.raised_at > LEAK for each in runs for alarm in each.alarms)
    assert sum(bool(each.alarms) for each in runs) >= 18


@pytest.mark.parametrize("seed", range(8))
def test_other_levels_give_the_same_episodes(seed):
    rng = np.random.default_rng(seed)
    faults = [
        SuddenAirLeak(hour(8), hour(11)),
        SlowAirLeak(hour(6), growth=8 * HOUR),
        OilLeak(hour(8)),
        DryerFault(hour(8), hour(12)),
    ]
    readings = train(faults[seed % 4], seed=1 + seed // 4)
    changed = rescaled(
        readings,
        pressure=rng.uniform(0.6, 1.3),
        current=np.exp(rng.uniform(np.log(0.3), np.log(10))),
        oil=rng.uniform(-30, 30),
    )
    expected = run(readings).alarms
    assert expected
    for ours, theirs in zip(expected, run(changed).alarms, strict=True):
        assert theirs.summary.split(":")[0] == ours.summary.split(":")[0]
        for moment in ("started_at", "raised_at", "ended_at"):
            assert abs((getattr(theirs, moment) or 0) - (getattr(ours, moment) or 0)) <= 3 * MINUTE


@pytest.mark.parametrize("period", [SECOND, PERIOD])
def test_the_levels_are_learned_from_the_unit(period):
    readings = rescaled(train(days=0.25, period=period), pressure=0.7, current=8, oil=25)
    amps = readings.column("Motor_current")
    is_loaded = readings.column("COMP") == 0
    assert learned(run(readings)) == {
        "cut_in": pytest.approx(0.7 * CUT_IN_BAR, rel=0.03),
        "cut_out": pytest.approx(0.7 * CUT_OUT_BAR, rel=0.03),
        "loaded_current": pytest.approx(np.median(amps[is_loaded]), rel=0.05),
        "idle_current": pytest.approx(np.median(amps[~is_loaded & (amps > 8)]), rel=0.05),
        "oil_temperature": pytest.approx(np.median(readings.column("Oil_temperature")), abs=6),
    }


def test_portos_numbers_are_those_that_its_recording_teaches(public_data):
    healthy = recorded(public_data / "apu" / "healthy.csv.gz")
    assert learned(run(healthy)) == pytest.approx(dict(PORTO.levels), rel=0.04)
    assert set(healthy.signals) <= {signal.name for signal in PORTO.signals}


def test_neither_a_leak_nor_garbled_readings_are_learned_as_levels():
    readings = altered(train(SuddenAirLeak(hour(0), hour(9))), 10, 10.01, TP3=35, Motor_current=99)
    assert "cut_out" not in learned(run(between(readings, 0, 9)))
    found = learned(run(readings))
    healthy = learned(run(train()))
    for name in ("cut_in", "cut_out", "loaded_current", "idle_current"):
        assert found[name] == pytest.approx(healthy[name], rel=0.03)


@pytest.mark.parametrize("signal", ["Reservoirs", "COMP", "Motor_current"])
def test_one_signal_shows_a_leak_during_the_warm_up(signal):
    readings = rescaled(train(SuddenAirLeak(hour(2.5))), signal, pressure=0.8, current=5)
    (alarm,) = run(between(readings, 0, 6), ApuConfig()).alarms
    assert hour(2.5) < alarm.raised_at <= hour(3.25)
    assert alarm.details["during_warmup"]
    assert "air leak" in alarm.summary


def test_stated_levels_show_a_leak_that_was_there_from_the_first_reading():
    readings = rescaled(train(SuddenAirLeak(hour(0)), days=0.1), "Motor_current", current=5)
    assert run(readings).monitor.status()["can_show_leak"] is False
    result = run(readings, replace(QUICK, levels=CompressorLevels(loaded_current=29)))
    (alarm,) = result.alarms
    assert "air leak" in alarm.summary
    assert result.monitor.status()["levels"] == {
        "loaded_current": {"value": 29, "unit": "A", "source": "stated"}
    }


def test_a_stated_level_that_the_readings_belie_is_used_and_remarked_on():
    result = run(train(), replace(QUICK, levels=CompressorLevels(cut_out=7)))
    assert learned(result)["cut_in"] < learned(result)["cut_out"] == 7
    (note,) = result.monitor.status()["notes"]
    assert "cut_out is stated as 7 bar, but the readings show 10." in note


@pytest.mark.parametrize("noise", [0.0, 0.02])
@pytest.mark.parametrize("switched_off", [8.0, 8.05, 8.1, 8.15, 8.2, 8.25])
def test_the_pressure_alone_tells_a_parked_train_from_a_leak(switched_off, noise):
    def sinking(bar):
        return bar[0] * np.exp(-1.6e-4 * np.arange(len(bar)))

    parked = altered(only(train(), "TP3"), switched_off, 18, TP3=sinking)
    jitter = np.random.default_rng(0).normal(0, noise, len(parked))
    assert run(altered(parked, 0, 18, TP3=lambda bar: bar + jitter)).alarms == []


@pytest.mark.parametrize(
    ("readings", "words"),
    [
        (lambda: only(train(), "Oil_temperature"), "That takes a pressure"),
        (lambda: only(train(), "DV_pressure"), "except at the dryer"),
        (lambda: means(only(train(), "TP3"), 60), "at least every two minutes"),
        (lambda: between(only(train(), "TP3"), 0, 0.1), "until the pressure has shown"),
    ],
)
def test_the_status_says_when_the_signals_cannot_show_a_leak(readings, words):
    status = run(readings()).monitor.status()
    assert status["can_show_leak"] is False
    (note,) = status["notes"]
    assert "cannot show an air leak" in note
    assert words in note


@pytest.mark.parametrize(
    ("period", "rows"), [(SECOND, 1), (PERIOD, 1), (SECOND, 60), (SECOND, 600)]
)
@pytest.mark.parametrize("resting_amps", [0.05, 2.0])
def test_a_door_that_jams_has_no_air_leak(period, rows, resting_amps):
    rng = np.random.default_rng(0)
    times = np.arange(START, hour(10), period)
    moving = (times - START) // SECOND % 150 % 40 < 4
    amps = np.where(moving, 6.0, resting_amps) + rng.normal(0, 0.02, len(times))
    jammed = altered(
        Readings.of(times, {"Motor_current": amps}), 8, 10, Motor_current=lambda a: a + 8
    )
    result = run(means(jammed, rows), ApuConfig(window=max(MINUTE, rows * period), warmup=30))
    (alarm,) = result.alarms
    assert alarm.summary.startswith("Unusual readings")
    assert "compressor" not in alarm.details


@pytest.mark.parametrize(("amps", "alarms"), [(7.0, 1), (1.5, 1), (4.1, 0)])
def test_a_motor_without_a_load_cycle_is_not_given_a_compressors_leeway(amps, alarms):
    times = np.arange(START, hour(10), PERIOD)
    current = np.where(times < hour(8), 4.0, amps) + np.random.default_rng(0).normal(0, 0.3, 3600)
    found = run(Readings.of(times, {"Motor_current": current})).alarms
    assert [alarm.summary.split(":")[0] for alarm in found] == ["Unusual readings"] * alarms


def test_hourly_means_of_a_current_keep_a_compressors_leeway(public_data):
    """They cannot show a load cycle, so its absence says nothing."""
    amps = only(recorded(public_data / "apu" / "spring-hourly.csv"), "Motor_current")
    alarms = run(amps, ApuConfig(window=HOUR, warmup=600)).alarms
    assert 0 < sum(alarm.kind is AlarmKind.APU_ANOMALY for alarm in alarms) <= 25


def off_duty(readings, rows):
    """The unit rests at these rows, while another keeps the reservoirs charged."""
    resting = {"TP2": 0.0, "DV_pressure": 0.0, "Motor_current": 0.0, "COMP": 1.0}
    columns = {
        name: np.where(rows, value, readings.column(name)) for name, value in resting.items()
    }
    oil = np.empty(len(readings))
    level = 25.0
    for row, target in enumerate(np.where(rows, 25.0, readings.column("Oil_temperature"))):
        oil[row] = level = level + (target - level) / 100
    columns |= {"Oil_temperature": oil.round(1), "TP3": readings.column("TP3")}
    return Readings.of(readings.times, columns)


@pytest.mark.parametrize(
    "signals",
    [
        ("TP2", "TP3", "DV_pressure", "Oil_temperature", "Motor_current"),
        ("TP2", "Oil_temperature", "Motor_current"),
        ("TP3", "Motor_current"),
        ("Motor_current",),
        ("COMP",),
    ],
    ids="+".join,
)
@pytest.mark.parametrize("rota", ["each cycle", "every three hours", "takes over", "hands over"])
def test_compressors_that_share_the_work_are_normal_until_air_leaks(signals, rota):
    readings = train(SuddenAirLeak(hour(16)))
    hours = (readings.times - START) / HOUR
    cycles = np.cumsum(np.diff(readings.column("COMP"), prepend=1) < 0)
    rests = {
        "each cycle": cycles % 2 == 0,
        "every three hours": hours // 3 % 2 == 0,
        "takes over": hours < 9,
        "hands over": hours > 6,
    }[rota] & ~during(readings, 16, 18)
    unit = only(off_duty(readings, rests), *signals)
    result = run(between(unit, 0, 8.9))
    status = result.monitor.status()
    assert status["phase"] == "monitoring"
    if rota == "hands over":
        assert "standing by" in status["notes"][0]
    (alarm,) = result.feed(between(unit, 8.9, 18)).alarms
    assert hour(16) < alarm.raised_at <= hour(16.5)
    assert "air leak" in alarm.summary


@pytest.mark.parametrize(
    ("unit", "signals", "scale", "offset"),
    [
        ("MPa", PRESSURES, 0.1, 0),
        ("kPa", PRESSURES, 100, 0),
        ("psi", PRESSURES, 14.5, 0),
        ("mbar", PRESSURES, 1000, 0),
        ("°F", ["Oil_temperature"], 1.8, 32),
        ("K", ["Oil_temperature"], 1, 273.15),
        ("mA", ["Motor_current"], 1000, 0),
    ],
)
def test_a_unit_that_was_not_given_is_named_and_the_leak_is_still_found(
    unit, signals, scale, offset
):
    leaking = train(SuddenAirLeak(hour(8)))
    result = run(altered(leaking, 0, 18, **dict.fromkeys(signals, lambda v: v * scale + offset)))
    doubt, leak = result.alarms
    assert (doubt.kind, doubt.details["fault"]) == (AlarmKind.DATA_QUALITY, "unit")
    assert doubt.details["units"] == dict.fromkeys(signals, unit)
    assert f"look like {unit}" in doubt.summary
    assert leak.raised_at == run(leaking).alarms[0].raised_at
    assert (" bar" in leak.summary) == (signals != PRESSURES)
    assert result.monitor.status()["likely_units"] == dict.fromkeys(signals, unit)
    (*_, day), (*_, in_bar) = (each.monitor.status()["daily"] for each in (result, run(leaking)))
    assert day["idle_loss"] == pytest.approx(in_bar["idle_loss"], rel=0.1)


@pytest.mark.parametrize(("gauge", "scale"), [("Reservoirs", 100), ("TP2", 14.5), ("H1", 1000)])
def test_one_gauge_in_another_unit_is_named_and_does_not_mislead_the_others(gauge, scale):
    leaking = train(SuddenAirLeak(hour(8)))
    result = run(altered(leaking, 0, 18, **{gauge: lambda bar: bar * scale}))
    doubt, leak = result.alarms
    assert f"for {gauge}. If they are not in bar, give the unit" in doubt.summary
    assert learned(result)["cut_out"] == pytest.approx(CUT_OUT_BAR, rel=0.03)
    assert "air leak" in leak.summary
    assert hour(8) < leak.raised_at <= hour(8.5)


@pytest.mark.parametrize("mark", [327.67, 999.9, -99.9])
def test_a_loggers_mark_is_no_current_though_a_large_motor_could_draw_it(mark):
    rows = [f"2026-03-02 06:{minute:02},{mark if minute == 9 else 5.9}" for minute in range(20)]
    text = "\n".join(["time,Motor_current", *rows])
    (readings,) = read_readings(text.encode(), default_id="T1").batches.values()
    assert set(readings.column("Motor_current").tolist()) == {5.9}


def test_a_rebaseline_learns_the_levels_again():
    result = run(rescaled(between(train(), 0, 12), pressure=0.1))
    result.rebaseline().feed(between(train(), 12, 18))
    assert learned(result)["cut_out"] == pytest.approx(CUT_OUT_BAR, rel=0.03)
    assert result.monitor.open_alarms() == []


def test_neither_batches_nor_checkpoints_change_the_levels_or_the_scores():
    config = ApuConfig(warmup=20)
    readings = rescaled(between(train(), 0, 3), "TP3", "Motor_current", pressure=0.1, current=7)
    whole = run(readings, config)
    pieces = run(Readings.empty(), config)
    for rows in np.array_split(np.arange(len(readings)), 47):
        pieces.monitor = restored(pieces.feed(readings.take(rows)).monitor, config)
    assert pieces.results.alarms == whole.results.alarms != []
    assert pieces.monitor.status() == whole.monitor.status()
    np.testing.assert_array_equal(pieces.windows.scores, whole.windows.scores)
