"""Whole monitors: which model serves a unit, and what changes of its measurements do to alarms."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.degradation import METHOD, fit, named, predict, series_of, wear
from wheeltap import MonitorConfig
from wheeltap.domain.batches import Series
from wheeltap.domain.errors import BadInputError
from wheeltap.domain.forecasts import ModelKind
from wheeltap.domain.records import Record, Refresh, RemoveMeasurement
from wheeltap.domain.results import Results
from wheeltap.methods.base import History
from wheeltap.methods.degradation import DegradationParams
from wheeltap.methods.table import checked_params
from wheeltap.methods.versions import ModelVersion
from wheeltap.monitor.train import TrainMonitor


def force(values):
    return named(series_of(values), "force", "kN")


@pytest.fixture(scope="module")
def version():
    """Makes versions for any scope from one fit. Each has a limit of 20."""
    fitted = fit({"a": series_of(wear(80, noise=0.15, seed=5))}, ahead=15, limit=20)

    def make(**options):
        params = DegradationParams(**options)
        scoped = replace(fitted, model=replace(fitted.model, scope=params.scope))
        return ModelVersion.from_fit(ModelKind.DEGRADATION, params, scoped)

    return make


class Unit:
    def __init__(self, unit_id, *versions):
        self.monitor = TrainMonitor(unit_id, MonitorConfig())
        self.versions = list(versions)

    def send(self, *payloads):
        results = Results()
        serving = {version.slot: version.id for version in self.versions}
        for payload in payloads:
            record = Record(self.monitor.train_id, payload, 7, serving)
            results += self.monitor.apply(record, {each.id: each for each in self.versions})
            assert not self.monitor.faults
        return results


def test_batching_changes_no_alarm(version):
    twice_worn = force(np.concatenate([wear(110, noise=0.15), wear(104, noise=0.15, seed=1)]))
    outcomes = []
    for size in (1, 37, 999):
        starts = range(0, len(twice_worn), size)
        batches = [twice_worn.take(slice(start, start + size)) for start in starts]
        alarms = Unit("P", version(series="force")).send(*batches).alarms
        outcomes.append({each.id: (each.state, each.severity, each.summary) for each in alarms})
    assert [state for state, _, _ in outcomes[0].values()] == ["resolved", "open"]
    assert outcomes[0] == outcomes[1] == outcomes[2]


@pytest.mark.parametrize("growth", [1.05, 1.3, 1.8])
def test_the_newest_points_of_a_steep_curve_are_believed_and_given_as_measured(version, growth):
    values = wear(60, slope=0.02) + 11 * growth ** np.arange(-59.0, 1)
    values[-1] = round(values[-1], 3)
    alarm = Unit("P", version()).send(force(values)).alarms[-1]
    assert (
        alarm.summary == f"The force is now {values[-1]} kN; the limit of 20 kN has been reached."
    )
    assert alarm.signals[0].to_state() == {
        "name": "force", "observed": values[-1], "expected": 20, "unit": "kN"
    }  # fmt: skip


def test_an_outlier_is_also_given_as_measured(version):
    results = Unit("P", version()).send(force([*wear(40), 90]))
    assert results.forecasts[0].summary.startswith("The force is now 90 kN, which is out of line")
    assert results.forecasts[0].details["level"] == 90
    assert not results.alarms


def test_a_correction_or_a_removal_takes_back_the_alarm(version):
    wrong = force([*wear(40), 31, 32, 33])
    right = force(wear(43)).take(slice(40, None))
    for repairs in ([right], [RemoveMeasurement(step) for step in (43, 42, 41)]):
        unit = Unit("P", version())
        assert unit.send(wrong).alarms[-1].severity == "critical"
        assert unit.send(*repairs).alarms[-1].state == "resolved"
        assert not unit.monitor.open_alarms()


def test_a_new_part_resolves_the_old_ones_alarm_and_raises_its_own(version):
    unit = Unit("P", version())
    old = force(wear(105, noise=0.15))
    first = unit.send(old).alarms[0]
    resolved, opened, *_ = unit.send(force(wear(95, noise=0.1, seed=1))).alarms
    assert (resolved.id, resolved.state, opened.state) == (first.id, "resolved", "open")
    assert opened.id != first.id
    assert not unit.send(old).alarms


def test_forecasts_go_on_after_a_mistyped_step_and_beside_a_faster_signal(version):
    days = replace(force(wear(50)), steps=np.arange(50) * 10)
    stray = replace(days.take(slice(40, 41)), steps=np.array([40_000]))
    oil = Series.of(np.arange(500), {"oil": wear(500)})
    results = Unit("P", version()).send(
        days.take(slice(40)), stray, oil, days.take(slice(41, None))
    )
    assert results.forecasts[-1].rows[0]["step"] == 500


@pytest.mark.parametrize(
    ("unit_id", "signal", "target"),
    [
        ("BAT-1", "force", "measurements/force/cells"),
        ("P1", "force", "measurements/force"),
        ("P1", "capacity", "measurements/capacity"),
        ("BAT-1", "work", "measurements"),
        ("P1", "value", "measurements"),
    ],
)
def test_a_unit_is_served_by_the_model_that_names_it_most_closely(version, unit_id, signal, target):
    cells = version(series="Force (kN)", units=["BAT-*"], name="cells")
    unit = Unit(unit_id, version(), version(series="force"), version(series="capacity"), cells)
    forecasts = unit.send(named(series_of(wear(40)), signal)).forecasts
    assert [forecast.target for forecast in forecasts] == [target]


def test_a_closer_model_takes_the_unit_over(version):
    unit = Unit("P", version())
    unit.send(force(wear(105)))
    unit.versions.append(version(series="force"))
    blank, forecast = unit.send(Refresh()).forecasts
    assert (blank.target, blank.rows, forecast.target) == ("measurements", [], "measurements/force")
    assert [alarm.model_version for alarm in unit.monitor.open_alarms()] == [unit.versions[1].id]


def test_predict_passes_over_units_that_are_not_the_models_own(version):
    units = {"BAT-1": force(wear(40)), "BAT-2": series_of(wear(40)), "P1": force(wear(40))}
    prediction = predict(version(series="force", units=["BAT-*"]).model, units)
    assert {row["unit_id"] for row in prediction.rows} == {"BAT-1"}
    assert prediction.notes == [
        "BAT-2 has no forecast: it has no signal named 'force'.",
        "P1 has no forecast: the model is for the units BAT-*.",
    ]


def test_a_limit_is_never_applied_in_another_unit_of_measure():
    in_newtons = named(series_of(wear(40)), "force", "N")
    model = fit({"P1": force(wear(40))}, ahead=5, limit=20).model
    prediction = predict(model, {"P2": in_newtons, "P3": named(series_of(wear(40)), "force")})
    assert prediction.notes == ["P2 has no forecast: it is measured in N, and the model in kN."]
    assert {row["unit_id"] for row in prediction.rows} == {"P3"}
    with pytest.raises(BadInputError, match=r"come in kN \(P1\) and N \(P2\)"):
        fit({"P1": force(wear(40)), "P2": in_newtons})


def test_the_default_series_is_the_one_that_the_class_or_the_limit_suits():
    capacity = named(series_of(wear(40) / 10), "capacity")
    history = History(series={"BAT-1": capacity, "P1": force(wear(40))})

    def target(**options):
        return METHOD.settled(checked_params(ModelKind.DEGRADATION, options), history).target

    assert target(units="BAT-*") == "measurements/capacity/BAT-*"
    assert target(limit=15) == "measurements/force"
    assert target(series="compressor_load") == "compressor_load"
    for options, reason in (
        ({}, "option series: capacity, force"),
        ({"units": "X*"}, "no unit's id matches"),
        ({"name": "cells"}, "give their ids with units"),
    ):
        with pytest.raises(BadInputError, match=reason):
            target(**options)
