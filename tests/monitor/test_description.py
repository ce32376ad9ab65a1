"""A described train is judged as MetroPT's is, and is told of in its operator's own terms."""

import json
import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from tests.released.test_checkpoints import CASES
from tests.support.described import (
    FLEET,
    INNER_NAMES,
    OWN_NAMES,
    as_the_operator_logs,
    config_of,
    sound,
)
from tests.support.streams import LEAK_START, START, Train, between, count_values, leaking
from wheeltap import ApuConfig, MonitorConfig, Readings, ReadOptions, read_fleet, read_readings
from wheeltap.domain import records
from wheeltap.domain.packing import unpack
from wheeltap.domain.times import HOUR
from wheeltap.monitor.train import TrainMonitor
from wheeltap.monitor.translation import text_in_own_terms

AXLES = "[classes.emu.components.axles]\n"
KIND = 'kind = "compressor"\n'


@cache
def described():
    return Train(config_of()).send(as_the_operator_logs())


@cache
def plain():
    return Train().send(leaking().with_signals(INNER_NAMES))


def phases(train):
    return {part["name"]: part["phase"] for part in train.status["components"]}


def signals(train):
    return {part["name"]: set(part["signals"]) for part in train.status["components"]}


def warm_then_edited(description, before=FLEET):
    readings = as_the_operator_logs(sound())
    train = Train(config_of(before)).send(between(readings, START, LEAK_START))
    train.config = config_of(description)
    train.restart().send(between(readings, LEAK_START, LEAK_START + HOUR)).restart()
    sent = count_values(between(readings, START, LEAK_START + HOUR))
    assert sum(train.status["values"].values()) == sent
    return train


def sent_as_csv(text, description):
    config = config_of(description)
    options = ReadOptions(described=config.fleet.signal_names)
    return Train(config).send(read_readings(text.encode(), options, default_id="T").batches["T"])


def test_own_names_get_the_diagnosis_that_metropts_get():
    (alarm,) = described().alarms(None)
    (usual,) = plain().alarms(None)
    assert "air leak" in alarm.summary
    assert (alarm.started_at, alarm.raised_at) == (usual.started_at, usual.raised_at)
    assert (alarm.component, alarm.train_class) == ("air", "emu")
    assert alarm.labels == {"depot": "north"}


def test_no_inner_name_or_unit_is_shown():
    (alarm,) = described().alarms(None)
    air = described().status["components"][0]
    said = " ".join([alarm.summary, *air["notes"]])
    assert not re.search(rf"\b(bar|{'|'.join(INNER_NAMES)})\b|°C", said)
    assert {each.name for each in alarm.signals} <= OWN_NAMES == set(air["signals"])
    for name, inner, unit, convert in (
        ("MR_PRESS", "Reservoirs", "kPa", lambda bar: 100 * bar),
        ("T_OIL", "Oil_temperature", "°F", lambda celsius: 1.8 * celsius + 32),
    ):
        band = air["normal_bands"][name]
        usual = plain().status["normal_bands"][inner]
        assert (band["high"], band["unit"]) == (pytest.approx(convert(usual["high"]), 1e-4), unit)


def test_an_inverted_flag_means_the_same():
    readings = as_the_operator_logs()
    values = readings.values.copy()
    values[readings.signals.index("COMP_RUN")] = 1 - readings.column("COMP_RUN")
    config = config_of(FLEET.replace('"loaded"', '"loaded", inverted = true'))
    (alarm,) = Train(config).send(replace(readings, values=values)).alarms(None)
    assert alarm.raised_at == described().alarms()[0].raised_at


def test_a_shared_signal_serves_both_components_and_is_counted_once():
    second = f"[classes.emu.components.spare]\n{KIND}"
    second += 'signals.MR_PRESS = { role = "reservoir_pressure", unit = "kPa" }\n'
    readings = between(as_the_operator_logs(), START, START + HOUR)
    train = Train(config_of(FLEET + second)).send(readings, readings)
    assert signals(train) == {"air": OWN_NAMES, "spare": {"MR_PRESS"}, "axles": {"Axle 1"}}
    values = train.status["values"]
    assert values["duplicate"] == values["judged"] + values["pending"] == count_values(readings)


def test_only_what_the_user_names_is_ignored():
    description = FLEET.replace("labels =", 'ignore = ["count*", "oil temp", "v (km/h)"]\nlabels =')
    text = "time,MR_PRESS,Counter 1,Oil temp,v (km/h),TP2,volts\n2025-03-03 07:00,900,1,60,5,8,24\n"
    train = sent_as_csv(text, description)
    assert signals(train) == {"air": {"MR_PRESS"}, "other": {"TP2", "volts"}}
    assert train.status["values"]["excused"] == 3


def test_a_unit_in_the_header_wins_and_is_converted_once():
    text = "time,mr press (bar)\n2025-03-03 07:00,9\n2025-03-03 07:02,9\n"
    train = sent_as_csv(text, FLEET)
    (part,) = train.monitor.components.all
    stored = train.history(part.component.key)
    assert (stored.means[0, 0], part.component.in_own_terms(stored).means[0, 0]) == (9, 900)


def test_a_described_signal_that_does_not_come_is_noted():
    train = sent_as_csv(
        "time,MR_PRES,COMP_RUN,I_MOT,T_OIL (V)\n2025-03-03 07:00,900,1,5,2\n", FLEET
    )
    assert "Described, but not yet received: MR_PRESS, T_OIL, Axle 1." in train.status["notes"]


def test_another_class_of_train_keeps_the_usual_reading_of_a_described_name():
    description = '[classes.x]\ntrains = ["X"]\ncomponents.door.signals."motor current" = {}'
    train = sent_as_csv("time,TP3,motor current (mA)\n2025-03-03 07:00,9,5000\n", description)
    assert signals(train) == {"compressor": {"TP3", "Motor_current"}}


@pytest.mark.parametrize("name", ["motor_current", "Motor_current"])
def test_a_described_door_has_no_air_leak(name):
    current = leaking().column("Motor_current")
    readings = Readings.of(leaking().times, {name: current + 9 * (leaking().times >= LEAK_START)})
    config = config_of(f"classes.emu.components.door.signals.{name} = {{}}")
    (alarm,) = Train(config).send(readings).alarms(None)
    assert (alarm.component, alarm.signals[0].name) == ("door", name)
    assert not re.search("leak|compressor|\t", alarm.summary)


def test_rows_that_name_a_door_make_no_compressor():
    times = sound().times
    current = np.random.default_rng(0).normal(0.5, 0.01, len(times)) + 0.4 * (times >= LEAK_START)
    train = Train().send(Readings.of(times, {"Motor_current": current}).of_component("Door 3"))
    (alarm,) = train.restart().alarms(None)
    assert (alarm.component, alarm.signals[0].name) == ("Door 3", "Motor_current")
    assert alarm.summary.startswith("Unusual readings: Motor_current 0.")
    assert [part["kind"] for part in train.status["components"]] == [None]


@pytest.mark.parametrize(
    ("old", "new", "restarted"),
    [
        ('"north"', '"south"', []),
        ("high = 95", "high = 90", []),
        (AXLES, AXLES + "sensitivity = 0.5\n", []),
        ('"°F"', '"K"', ["air"]),
        (KIND, KIND + "levels.cut_in = 820\n", ["air"]),
        (AXLES, AXLES + 'signals."Axle 2" = {}\n', ["axles"]),
    ],
)
def test_an_edit_restarts_only_the_component_that_it_changes(old, new, restarted):
    train = warm_then_edited(FLEET.replace(old, new))
    assert set(phases(train)) == {"air", "axles"}
    assert [name for name, phase in phases(train).items() if phase != "monitoring"] == restarted


def test_a_component_that_gains_another_ones_signal_is_not_taken_for_warm():
    logged = as_the_operator_logs(sound())
    columns = dict(zip(logged.signals, logged.values, strict=True))
    train = Train(config_of())
    train.send(Readings.of(logged.times, columns | {"Axle 2": columns["Axle 1"][::-1]}))
    assert phases(train) == dict.fromkeys(("air", "axles", "other"), "monitoring")
    train.config = config_of(FLEET.replace(AXLES, AXLES + 'signals."Axle 2" = {}\n'))
    assert phases(train.restart()) == {"air": "monitoring"}


def test_a_first_description_keeps_a_warm_compressor_warm():
    train = Train().send(between(leaking(), START, LEAK_START))
    train.config = config_of(f"[classes.emu.components.air]\n{KIND}")
    train.restart().send(between(leaking(), LEAK_START, START + 9 * HOUR))
    assert [(each.kind, each.component) for each in train.alarms(None)] == [("apu_anomaly", "air")]


@pytest.mark.parametrize("case", [case for case in CASES if "/default/" in case])
def test_what_the_last_release_learned_outlasts_a_description_of_labels(case):
    files = CASES[case]
    options = ApuConfig(**json.loads(files["expected.json"])["apu_options"])
    plain, labelled = (
        TrainMonitor.from_state(unpack(files["checkpoint"]), "T", MonitorConfig(options, fleet=f))
        for f in (read_fleet(""), read_fleet('classes.all.labels.depot = "north"'))
    )
    assert labelled.status()["components"] == plain.status()["components"]
    assert labelled.status()["labels"] == {"depot": "north"}


def test_a_described_component_has_its_own_feedback_and_rebaseline():
    train = Train(config_of(FLEET.replace(", high = 95", "")))
    train.send(as_the_operator_logs(hot_axle=True), records.Rebaseline(component="axles"))
    assert phases(train) == {"air": "monitoring", "axles": "warming_up"}
    (leak,) = train.monitor.open_alarms()
    assert leak.component == "air"
    assert train.send(records.Feedback(leak.id, "dismissed")).monitor.open_alarms() == []


def test_sensitivity_and_levels_reach_the_detectors_settings():
    config = config_of(
        FLEET.replace(KIND, KIND + "sensitivity = 2\nlevels.oil_temperature = 212\n")
    )
    air, axles = map(config.apu_of, config.fleet.classes[0].components)
    assert (air.sensitivity, air.levels.oil_temperature) == (2, pytest.approx(100))
    assert axles == config.apu


def test_sensitivity_decides_whether_a_small_change_is_raised():
    times = sound().times
    axle = np.random.default_rng(0).normal(60, 1, len(times)) + 4 * (times >= LEAK_START)

    def alarms(sensitivity):
        config = config_of(FLEET.replace(AXLES, f"{AXLES}sensitivity = {sensitivity}\n"))
        return len(Train(config).send(Readings.of(times, {"Axle 1": axle})).alarms())

    assert (alarms(0.1), alarms(2)) == (0, 1)


@pytest.mark.parametrize("name", ["TP2_A", "COMP_A", "Comp amps", "Tower kPa", "Comp (bar)"])
def test_a_name_that_only_begins_like_metropts_is_another_signal(name):
    train = sent_as_csv(f"time,{name},Oil_temperature_C\n2025-03-03 07:00,8,60\n", "")
    own = name.removesuffix(" (bar)")
    assert signals(train) == {"compressor": {"Oil_temperature"}, "other": {own}}


def test_a_spread_in_fahrenheit_is_scaled_but_not_shifted():
    readings = sound().with_signals(INNER_NAMES)
    values = readings.values.copy()
    swing = 15 * (-1) ** np.arange(len(readings)) * (readings.times >= LEAK_START)
    values[INNER_NAMES.index("Oil_temperature")] += swing
    readings = replace(readings, values=values)
    (usual,) = Train().send(readings).alarms()
    (alarm,) = Train(config_of()).send(as_the_operator_logs(readings)).alarms()
    oil = alarm.signals[0]
    assert (oil.name, oil.unit) == ("T_OIL", "°F")
    assert oil.observed == pytest.approx(1.8 * usual.signals[0].observed, rel=1e-3)
    assert f"{oil.observed:.1f} °F" in alarm.summary


def test_a_users_note_is_not_translated():
    (air, _) = config_of().fleet.classes[0].components
    text = "Reservoirs is low: “Reservoirs drained”"
    assert text_in_own_terms(text, air) == "MR_PRESS is low: “Reservoirs drained”"
