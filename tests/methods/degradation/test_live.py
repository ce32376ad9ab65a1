from dataclasses import replace
from itertools import groupby

import numpy as np
import pytest

from tests.support.degradation import cut, fit, predict, series_of, wear
from wheeltap.domain.alarms import AlarmKind, AlarmState, Severity
from wheeltap.domain.batches import Events, Readings, Series
from wheeltap.domain.packing import pack, unpack
from wheeltap.domain.results import Results
from wheeltap.domain.times import DAY
from wheeltap.methods.degradation.live import DegradationForecaster
from wheeltap.methods.degradation.outlook import Limit
from wheeltap.methods.degradation.series import MEMORY
from wheeltap.methods.forecaster import Recent
from wheeltap.triage.time_left import time_left
from wheeltap_sim.turnouts import simulate_turnouts

WORN_THEN_SERVICED = series_of(np.concatenate([wear(110, noise=0.15), wear(40, noise=0.15)]))
"""Reaches 20 near step 100 and is serviced after step 110."""


@pytest.fixture(scope="module")
def model():
    return fit({"a": series_of(wear(80, noise=0.15, seed=5))}, ahead=15, limit=20).model


def recent(series, end=None, name="measurements"):
    series = series.take(slice(end)).take(slice(-MEMORY, None))
    return Recent(Events.empty(), None, None, Readings.empty(), {name: series}, len(series))


def new_forecaster(state=None):
    if state:
        return DegradationForecaster.from_state(state, "a", "measurements")
    return DegradationForecaster("a", "measurements")


def follow(model, series, start=30, *, restarting=False):
    forecaster = new_forecaster()
    results = Results()
    for end in range(start, len(series) + 1):
        results += forecaster.update(model, "v1", recent(series, end))
        if restarting:
            forecaster = new_forecaster(unpack(pack(forecaster.to_state())))
    return results


def test_one_alarm_warns_turns_critical_and_resolves_after_the_service(model):
    alarms = follow(model, WORN_THEN_SERVICED).alarms
    assert len({alarm.id for alarm in alarms}) == 1
    assert [stage for stage, _ in groupby((alarm.state, alarm.severity) for alarm in alarms)] == [
        (AlarmState.OPEN, Severity.WARNING),
        (AlarmState.OPEN, Severity.CRITICAL),
        (AlarmState.RESOLVED, Severity.CRITICAL),
    ]
    assert alarms[0].kind is AlarmKind.DEGRADATION_LIMIT
    assert 80 <= alarms[0].raised_at <= 92
    assert 111 <= alarms[-1].ended_at <= 130


def test_a_restart_changes_nothing(model):
    steady, restarted = (follow(model, WORN_THEN_SERVICED, 80, restarting=r) for r in (False, True))
    assert steady == restarted


@pytest.mark.parametrize("seed", range(3))
def test_hovering_at_the_limit_is_one_alarm(model, seed):
    values = np.concatenate([wear(98, noise=0.15), 9.9 + wear(80, 0, noise=0.15, seed=seed)])
    alarms = follow(model, series_of(values), 70).alarms
    assert len({alarm.id for alarm in alarms}) == 1
    assert alarms[-1].state is AlarmState.OPEN


def test_a_stray_measurement_raises_nothing(model):
    values = wear(60, noise=0.15)
    values[45] = 90
    assert not follow(model, series_of(values)).alarms


def test_a_turnout_raises_one_alarm_for_each_wear_cycle():
    turnouts = simulate_turnouts(steps=420, cycle=60, irregularity=0)
    model = fit(cut(turnouts, 240), ahead=15, limit=620).model
    work = turnouts["turnout-01"].column("value")
    start = 240 + int(np.diff(work[240:301]).argmin()) + 5
    alarms = follow(model, turnouts["turnout-01"].take(slice(start + 120)), start).alarms
    assert len({alarm.id for alarm in alarms}) == 2


@pytest.mark.parametrize("count", [95, MEMORY + 500])
def test_the_forecast_is_what_predict_gives(model, count):
    series = series_of(wear(count, slope=9.5 / count, noise=0.15))
    (forecast,) = new_forecaster().update(model, "v1", recent(series)).forecasts
    assert forecast.rows == predict(model, {"a": series}).rows != []


def test_the_headline_is_the_steps_until_the_limit(model):
    days = series_of(wear(95, noise=0.15), np.arange(95) * DAY, timed=True)
    forecaster = DegradationForecaster("a", "compressor_load")
    (forecast,) = forecaster.update(model, "v1", recent(days, name="compressor_load")).forecasts
    row = next(row for row in forecast.rows if row["value"] >= 20)
    crossing = forecast.details["crossing"]
    assert forecast.headline == crossing["ahead"] == row["ahead"] == pytest.approx(6, abs=2)
    assert crossing["timestamp"] == row["timestamp"]
    assert crossing["earliest"] < crossing["ahead"] < crossing["latest"]
    assert forecast.as_of == 94 * DAY


def test_the_work_list_counts_weekly_measurements_in_days(model):
    weeks = series_of(wear(95, noise=0.15), np.arange(95) * 7 * DAY, timed=True)
    (alarm,) = new_forecaster().update(model, "v1", recent(weeks)).alarms
    left = time_left(alarm.to_json()).to_json()
    assert (left["expected"], left["unit"]) == (7 * alarm.details["crossing"]["ahead"], "days")
    assert left["low"] < left["expected"] < left["high"]


def test_it_runs_only_for_new_data_or_a_new_version_and_a_swap_keeps_the_alarm(model):
    forecaster = new_forecaster()
    worn = recent(WORN_THEN_SERVICED, 95)
    (opened,) = forecaster.update(model, "v1", worn).alarms
    assert forecaster.update(model, "v1", worn) == Results()
    (swapped,) = forecaster.update(model, "v2", worn).alarms
    assert swapped == replace(opened, model_version="v2")


def test_a_version_with_a_higher_limit_resolves_the_alarm_for_good(model):
    forecaster = new_forecaster()
    worn = recent(WORN_THEN_SERVICED, 95)
    (opened,) = forecaster.update(model, "v1", worn).alarms
    (resolved,) = forecaster.update(replace(model, limit=Limit(50, True)), "v2", worn).alarms
    (rolled_back,) = forecaster.update(model, "v1", worn).alarms
    assert (resolved.id, resolved.state) == (opened.id, AlarmState.RESOLVED)
    assert rolled_back.id != opened.id


def test_too_little_data_is_said_and_other_series_are_passed_over(model):
    (forecast,) = new_forecaster().update(model, "v1", recent(WORN_THEN_SERVICED, 5)).forecasts
    assert (forecast.rows, forecast.headline) == ([], None)
    assert "too short" in forecast.summary

    engine = Series.of(np.arange(50), {"s1": wear(50)})
    for other in (recent(engine), recent(WORN_THEN_SERVICED, name="compressor_load")):
        assert new_forecaster().update(model, "v1", other) == Results()
