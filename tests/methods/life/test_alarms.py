"""`end_of_life` through a unit's monitor: with any batching, and for units that were in the fit."""

from dataclasses import replace

import numpy as np
import pytest

from wheeltap import MonitorConfig
from wheeltap.domain.alarms import AlarmState
from wheeltap.domain.batches import Series
from wheeltap.domain.forecasts import ModelKind
from wheeltap.domain.packing import pack, unpack
from wheeltap.domain.progress import no_progress
from wheeltap.domain.records import Record, Refresh
from wheeltap.domain.times import DAY
from wheeltap.methods.base import History
from wheeltap.methods.life import LifeMethod, LifeModel, LifeParams
from wheeltap.methods.life.alarm_rule import AlarmRule, up_to
from wheeltap.methods.versions import ModelVersion
from wheeltap.monitor.train import TrainMonitor
from wheeltap.triage.time_left import time_left
from wheeltap_sim.lifetimes import run_to_failure

OPEN = AlarmState.OPEN
RESOLVED = AlarmState.RESOLVED


def life(seed):
    return run_to_failure(1, seed=seed, usual_life=60)["failed-001"]


def unmarked(series):
    return Series.of(series.steps, {n: series.column(n) for n in series.signals if n != "failed"})


def then(first, second):
    return Series.join([first, replace(second, steps=second.steps + first.steps[-1])])


def daily(series):
    return replace(series, steps=series.steps * DAY, timed=True)


def version_for(past):
    fitted = LifeMethod().fit(History(series=past), LifeParams(), no_progress)
    return ModelVersion.from_fit(ModelKind.LIFE, LifeParams(), fitted)


PAST = {unit: unmarked(each) for unit, each in run_to_failure(10, seed=1, usual_life=60).items()}
FITTED = "failed-003"


@pytest.fixture(scope="module")
def version():
    return version_for(PAST)


@pytest.fixture(scope="module")
def timed_version():
    return version_for({unit: daily(each) for unit, each in PAST.items()})


class Unit:
    """Restarts from a checkpoint after every record."""

    def __init__(self, version, unit_id="motor"):
        self.version = version
        self.monitor = TrainMonitor(unit_id, MonitorConfig())
        self.alarms = {}
        self.announced = []
        self.forecast = None

    def send(self, *payloads):
        unit_id = self.monitor.train_id
        versions = [self.version] if self.version else []
        for payload in payloads:
            record = Record(unit_id, payload, DAY, {each.slot: each.id for each in versions})
            results = self.monitor.apply(record, {each.id: each for each in versions})
            assert not self.monitor.faults
            for alarm in results.alarms:
                self.alarms[alarm.id] = alarm
                if (news := (alarm.id, alarm.state, alarm.severity)) not in self.announced:
                    self.announced.append(news)
            self.forecast = results.forecasts[-1] if results.forecasts else self.forecast
            saved = unpack(pack(self.monitor.to_state()))
            self.monitor = TrainMonitor.from_state(saved, unit_id, MonitorConfig())
        return self

    def states(self):
        return [alarm.state for alarm in self.alarms.values()]


def batches(series, cuts):
    return [series.take(rows) for rows in np.split(np.arange(len(series)), sorted(cuts))]


def eventful(random):
    """Two parts, with a passing scare, a frozen logger, missing values and missing rows."""
    first, second = (life(seed) for seed in random.integers(1000, size=2))
    scare, frozen = random.integers(8, len(first) - 12, size=2)
    first.values[:, scare : scare + 3] = first.values[:, -5:-2]
    first.values[:, frozen : frozen + 7] = first.values[:, [frozen]]
    series = then(first, second.take(slice(-random.integers(1, 8))))
    series.values[:-1][random.random(series.values[:-1].shape) < 0.02] = np.nan
    return series.take((random.random(len(series)) > 0.05) | (series.column("failed") == 1))


@pytest.mark.parametrize("seed", range(6))
def test_batching_changes_no_alarm(seed, version, timed_version):
    random = np.random.default_rng(seed)
    series = eventful(random)
    if seed % 2:
        series = daily(series)
        version = timed_version
    every_row = np.arange(1, len(series))
    one_by_one = Unit(version).send(*batches(series, every_row))
    assert RESOLVED in one_by_one.states()
    for cuts in (0, 2, 15):
        batched = Unit(version).send(*batches(series, random.choice(every_row, cuts, False)))
        assert batched.alarms == one_by_one.alarms
        assert batched.announced == one_by_one.announced


@pytest.mark.parametrize("left", [0, 3, 9])
def test_nor_when_the_new_part_counts_from_one_again(left, version):
    old = life(2)
    parts = [old.take(slice(len(old) - left)), life(3).take(slice(-2))]
    rows = [row for part in parts for row in batches(part, range(1, len(part)))]
    whole = Unit(version).send(*parts)
    assert whole.states()[-1] is OPEN
    assert OPEN not in whole.states()[:-1]
    assert Unit(version).send(*rows).alarms == whole.alarms


def test_a_failure_that_is_marked_afterwards_resolves_the_alarm(version):
    old = life(2)
    further = replace(old.take([-1]), steps=np.arange(1, 2))
    unit = Unit(version).send(unmarked(then(old, further)))
    assert unit.states() == [OPEN]
    assert unit.send(Series.of(old.steps[-1:], {"failed": [1.0]})).states() == [RESOLVED]


def test_a_load_of_history_estimates_only_some_rows_yet_alarms_on_time(
    fitted, whole_life, monkeypatch
):

    due = next(
        step
        for step in whole_life.steps[-60:]
        if fitted.model.estimate("motor", whole_life.take(slice(step))).rul <= fitted.model.notice
    )
    unit = Unit(ModelVersion.from_fit(ModelKind.LIFE, LifeParams(), fitted))
    estimated = []
    estimate = LifeModel.estimate
    monkeypatch.setattr(LifeModel, "estimate", lambda *a: estimated.append(1) or estimate(*a))
    assert not unit.send(whole_life.take(slice(due - 1))).alarms
    assert unit.send(whole_life.take([due - 1])).states() == [OPEN]
    assert len(estimated) < due / 3


def test_a_sudden_jump_is_judged_at_once(model, whole_life):
    lenient = replace(model.evipro.calibration, strangest=np.full(2, np.inf))
    model = replace(model, evipro=replace(model.evipro, calibration=lenient), notice=55)
    worn = replace(whole_life.take(slice(-13, -1)), steps=np.arange(1, 13))
    for age in range(116, 124, 2):
        series = then(whole_life.take(slice(age)), worn)
        left = (model.estimate("motor", up_to(series, row)).rul for row in range(age, age + 12))
        due = age + next(row for row, rul in enumerate(left) if rul <= model.notice)
        assert next(AlarmRule(model, "motor").changes(series, 100))[0] == due


@pytest.mark.parametrize("beyond", [1, 3])
def test_wear_too_abrupt_for_an_estimate_still_raises_the_alarm(beyond, version):
    whole = unmarked(life(2))
    new = whole.values[:, :5].mean(axis=1, keepdims=True)
    wear = whole.values[:, -3:].mean(axis=1, keepdims=True) - new
    series = whole.take(np.arange(22))
    series.values[:, 14:] += beyond * wear
    unit = Unit(version).send(*batches(series, range(1, 22)))
    (alarm,) = unit.alarms.values()
    assert (alarm.state, alarm.details["rul"]) == (OPEN, None)
    assert "as far as past units had when they failed" in alarm.summary
    assert Unit(version).send(series).alarms == unit.alarms
    prediction = LifeMethod().predict(version.model, History(series={"motor": series}))
    assert [row[0] for row in prediction.at_risk.rows] == ["motor"]


def test_a_unit_that_was_always_unlike_the_others_raises_none(version):
    young = unmarked(life(2)).take(slice(22))
    unit = Unit(version).send(replace(young, values=young.values * 3))
    assert "unlike any past unit" in unit.forecast.summary
    assert not unit.alarms


def test_the_alarm_gives_each_signals_unit_of_measure(version):
    worn = life(2).take(slice(-3))
    (alarm,) = (
        Unit(version).send(replace(worn, units=dict.fromkeys(worn.signals, "mm"))).alarms.values()
    )
    assert {signal.unit for signal in alarm.signals} == {"mm"}
    assert " mm now, against " in alarm.summary


def test_the_alarm_resolves_when_the_failure_and_the_new_part_share_a_file(version):
    old = life(2)
    both = then(old, life(3).take(slice(2)))
    unit = Unit(version).send(both.take(slice(len(old) - 3)))
    assert unit.states() == [OPEN]
    assert unit.send(both.take(slice(len(old) - 3, None))).states() == [RESOLVED]


def test_promotion_opens_no_alarm_on_the_units_that_the_fit_took_as_failed(version):
    for unit_id, series in PAST.items():
        unit = Unit(None, unit_id).send(series)
        unit.version = version
        assert not unit.send(Refresh()).alarms
        assert "took it as failed" in unit.forecast.summary


def test_history_that_is_loaded_after_the_fit_opens_none_either(version):
    series = PAST[FITTED]
    unit = Unit(version, FITTED)
    for batch in batches(series, range(7, len(series), 7)):
        rows = unit.send(batch).forecast.rows
        assert all(FITTED not in row.get("cases", []) for row in rows)
    assert not unit.alarms


def test_a_fitted_unit_that_runs_on_worn_is_watched_again(version):
    series = PAST[FITTED]
    further = replace(series.take([-2, -1]), steps=np.arange(1, 3))
    (alarm,) = Unit(version, FITTED).send(then(series, further)).alarms.values()
    assert alarm.state is OPEN
    assert FITTED not in alarm.details["cases"]


@pytest.mark.parametrize("counts_on", [True, False])
def test_a_fitted_unit_with_a_new_part_begins_a_new_life(counts_on, version):
    old = PAST[FITTED]
    new = unmarked(life(4))
    new = replace(new, steps=new.steps + counts_on * len(old))
    unit = Unit(version, FITTED).send(old, *batches(new.take(slice(20)), range(1, 20)))
    assert not unit.alarms
    assert unit.forecast.headline > 20
    assert unit.send(new.take(slice(20, -3))).states() == [OPEN]
    assert FITTED not in [case["unit_id"] for case in unit.forecast.details["cases"]]


def test_other_measurements_under_a_fitted_id_are_not_taken_for_history(version):
    other = life(2).take(slice(-3))
    as_long = next(unit for unit, series in PAST.items() if len(series) >= len(other))
    assert Unit(version, as_long).send(other).states() == [OPEN]


def test_the_work_list_counts_a_daily_series_in_days(timed_version):
    (alarm,) = Unit(timed_version).send(daily(life(2)).take(slice(-4))).monitor.open_alarms()
    left = time_left(alarm.to_json()).to_json()
    assert (left["expected"], left["unit"]) == (
        pytest.approx(alarm.details["rul"], abs=0.5),
        "days",
    )
