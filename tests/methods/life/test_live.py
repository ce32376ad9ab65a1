"""A unit's measurements arriving in the service."""

import json
from dataclasses import replace

import numpy as np

from wheeltap.domain.alarms import AlarmKind, AlarmState, Severity
from wheeltap.domain.batches import MEASUREMENTS, Events, Readings, Series
from wheeltap.domain.packing import pack, unpack
from wheeltap.domain.progress import no_progress
from wheeltap.domain.results import Results
from wheeltap.methods.base import History
from wheeltap.methods.forecaster import Recent
from wheeltap.methods.life import LifeMethod, LifeParams
from wheeltap.methods.life.live import LifeForecaster
from wheeltap_sim.lifetimes import run_to_failure


def recent(series):
    return Recent(Events.empty(), None, None, Readings.empty(), {MEASUREMENTS: series}, len(series))


def forecaster(state=None):
    if state:
        return LifeForecaster.from_state(state, "motor", MEASUREMENTS)
    return LifeForecaster("motor", MEASUREMENTS)


def test_a_whole_life_gives_one_alarm_that_escalates_and_ends_with_the_failure(model, whole_life):
    live = forecaster()
    results = Results()
    for age in range(1, len(whole_life) + 1):
        results += live.update(model, f"v{age // 20}", recent(whole_life.take(slice(age))))
        live = forecaster(unpack(pack(live.to_state())))

    first, *_, last = alarms = results.alarms
    assert {(alarm.id, alarm.kind) for alarm in alarms} == {(first.id, AlarmKind.END_OF_LIFE)}
    assert 20 <= len(whole_life) - first.raised_at <= 45
    severities = [alarm.severity is Severity.CRITICAL for alarm in alarms]
    assert severities == sorted(severities)
    assert (first.severity, last.severity) == (Severity.WARNING, Severity.CRITICAL)
    assert [alarm for alarm in alarms if alarm.state is AlarmState.RESOLVED] == [last]
    assert first.signals[0].observed != first.signals[0].expected
    assert "too short" in results.forecasts[0].summary
    assert (results.forecasts[0].rows, results.forecasts[0].headline) == ([], None)


def test_it_runs_only_when_the_series_or_the_version_moves(model, whole_life):
    live = forecaster()
    now = recent(whole_life.take(slice(100)))
    (forecast,) = live.update(model, "v1", now).forecasts
    assert forecast.headline == forecast.rows[0]["rul"]
    assert len(json.dumps(forecast.details, allow_nan=False)) < 10_000
    assert forecaster(live.to_state()).update(model, "v1", now) == Results()
    assert live.update(model, "v2", now).forecasts[0].model_version == "v2"


def test_it_agrees_with_predict_although_old_measurements_are_let_go():
    method = LifeMethod()
    past = History(series=run_to_failure(8, usual_life=2000))
    model = method.fit(past, LifeParams(), no_progress).model
    series = run_to_failure(1, seed=9, usual_life=2000)["failed-001"].take(slice(-200))
    rows = method.predict(model, History(series={"motor": series})).rows
    assert 100 < rows[0]["rul"] < 400
    kept = recent(series.take(slice(-1000, None)))
    assert forecaster().update(model, "v1", kept).forecasts[0].rows == rows


def test_a_unit_of_another_kind_is_passed_over(model):
    turnout = Series.of(np.arange(50), {"value": np.arange(50.0)})
    assert forecaster().update(model, "v1", recent(turnout)) == Results()
    assert forecaster().update(model, "v1", replace(recent(turnout), series={})) == Results()


def test_an_open_alarm_outlasts_a_frozen_logger(model, whole_life):
    live = forecaster()
    worn = whole_life.take(slice(-15))
    assert live.update(model, "v1", recent(worn)).alarms
    stuck = replace(worn.take(np.full(20, -1)), steps=worn.steps[-1] + np.arange(1, 21))
    results = live.update(model, "v1", recent(Series.join([worn, stuck])))
    assert "constant" in results.forecasts[0].summary
    assert live.episode.is_open


def test_swaps_neither_flap_an_alarm_nor_reopen_it_under_its_old_id(model, whole_life):
    live = forecaster()
    now = recent(whole_life.take(slice(-20)))
    (opened,) = live.update(model, "v1", now).alarms
    live.update(replace(model, notice=opened.details["rul"] - 3), "v2", now)
    assert live.episode.is_open
    (resolved,) = live.update(replace(model, notice=2), "v3", now).alarms
    assert resolved.state is AlarmState.RESOLVED
    assert not live.update(model, "v1", now).alarms
    (reopened,) = live.update(model, "v1", recent(whole_life.take(slice(-19)))).alarms
    assert reopened.id != opened.id
