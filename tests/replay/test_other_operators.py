"""The real leaks, as other operators' files would show them. All of these files are spliced."""

import numpy as np
import pytest

from tests.support.apu import recorded
from wheeltap import MonitorConfig, Readings, ReadOptions, read_fleet, replay
from wheeltap.domain.times import MINUTE, parse_instant
from wheeltap.formats.fleet_draft import draft_fleet
from wheeltap_sim.files import encode

pytestmark = pytest.mark.slow

ONSET = parse_instant("2020-08-31T20:15:20Z")
OWN_NAMES = {
    "TP2": "Outlet press",
    "TP3": "Panel press",
    "H1": "Separator press",
    "DV_pressure": "Dryer press",
    "Reservoirs": "Main tank press",
    "Oil_temperature": "oil temperature",
    "Motor_current": "Comp amps",
}


@pytest.fixture(params=["april", "june"])
def leak(request, public_data):
    return recorded(public_data / f"apu/healthy-then-{request.param}-leak.csv.gz")


@pytest.fixture
def saved(tmp_path, leak):
    def save(columns):
        path = tmp_path / "readings.csv"
        path.write_bytes(encode(Readings.of(leak.times, columns)))
        return path

    return save


def healthy(leak):
    """The days before the leak, from another point in their cycle, and repeated."""
    before = leak.values[:, leak.times < ONSET][:, 500:]
    return {name: np.resize(row, len(leak)) for name, row in zip(leak.signals, before, strict=True)}


def only_alarm(result):
    (alarm,) = result.alarms
    assert alarm.kind == "apu_anomaly"
    assert 0 <= alarm.raised_at - ONSET <= 30 * MINUTE
    return alarm


def test_own_names_are_all_judged(leak, saved):
    result = replay(saved({OWN_NAMES[name]: leak.column(name) for name in leak.signals}))
    assert only_alarm(result).component == "other"
    assert len(result.trains[0]["signals"]) == len(OWN_NAMES)


def test_own_names_and_units_get_the_diagnosis_from_an_unedited_draft(leak, saved):
    columns = {
        own: leak.column(name) * (100 if "press" in own else 1) for name, own in OWN_NAMES.items()
    }
    path = saved(columns)
    fleet = read_fleet(draft_fleet([path], ReadOptions()))
    alarm = only_alarm(replay(path, MonitorConfig(fleet=fleet)))
    assert alarm.summary.startswith("Likely an air leak at the dryer")
    assert ("Dryer press", "kPa") in [(each.name, each.unit) for each in alarm.signals]


@pytest.mark.parametrize("first", ["", "_A"])
def test_a_second_compressors_leak_is_raised(leak, saved, first):
    columns = {name + first: values for name, values in healthy(leak).items()}
    columns |= {f"{name}_B": leak.column(name) for name in leak.signals}
    assert only_alarm(replay(saved(columns))).signals[0].name.endswith("_B")


def test_a_hot_axle_bearing_is_raised(leak, saved):
    bearing = np.random.default_rng(0).normal(60, 1.5, len(leak)) + 59 * (leak.times >= ONSET)
    alarm = only_alarm(replay(saved(healthy(leak) | {"axle_bearing": bearing})))
    assert (alarm.component, alarm.signals[0].name) == ("other", "axle_bearing")


def test_the_report_labels_a_chart_with_the_unit_that_its_values_are_in(leak, saved):
    result = replay(saved({"Reservoirs": 100 * leak.column("Reservoirs")}), keep_history=True)
    page = result.to_html()
    assert "reservoir pressure (kPa)" in page
    assert "reservoir pressure (bar)" not in page
