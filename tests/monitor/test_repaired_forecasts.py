"""The check of a repair, for fault codes and the four forecasts."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from tests.support import degradation, disruption
from tests.support.described import config_of
from tests.support.life import fitted, past, whole_life  # noqa: F401
from tests.support.stored import alarm as stored_alarm
from tests.support.stored import warning_version
from tests.support.streams import START, Train
from wheeltap import Events
from wheeltap.domain.alarms import AlarmKind
from wheeltap.domain.forecasts import ModelKind
from wheeltap.domain.records import Maintenance
from wheeltap.domain.times import DAY, HOUR, MINUTE, rfc3339
from wheeltap.methods.degradation import DegradationParams
from wheeltap.methods.life import LifeParams
from wheeltap.methods.versions import ModelVersion
from wheeltap_sim import events as planted
from wheeltap_sim.disruptions import SPEED_RESTRICTION


def other_events(since, days):
    return Events.of(since + DAY * np.arange(1, days + 1), ["other"] * days)


def repaired(train):
    (alarm,) = train.monitor.open_alarms()
    assert train.repair(alarm).restart().monitor.open_alarms() == []
    return train, alarm


def after_a_code():
    return repaired(Train(config_of()).send(Events.of([START], ["0642"])))


def test_a_code_is_verified_by_seven_days_of_other_events_out_of_the_depot():
    train, alarm = after_a_code()
    train.wait(30 * DAY).send(Maintenance(START + HOUR, START + 3 * DAY), other_events(START, 8))
    assert train.check_of(alarm)["check"] == "pending"
    check = train.send(other_events(START, 12)).check_of(alarm)
    assert (check["check"], check["checked_at"]) == ("verified", rfc3339(START + 9 * DAY))


def test_only_an_occurrence_after_the_repair_fails_it_though_in_the_same_burst():
    train, alarm = after_a_code()
    train.send(Events.of([START - HOUR, START - MINUTE], ["0642"] * 2))
    assert (train.check_of(alarm)["check"], train.monitor.open_alarms()) == ("pending", [])
    train.send(Events.of([START + MINUTE], ["0642"]))
    assert train.check_of(alarm)["check"] == "failed"
    assert [each.started_at for each in train.returns_of(alarm)] == [START + MINUTE]


def after_a_warning():
    start = planted.START + 400 * DAY
    events = planted.planted_events(["T"], 120, seed=9, start=start, days_between=12)["T"]
    train = Train(models=[warning_version()])
    for row in range(len(events)):
        if train.send(events.take(slice(row, row + 1))).monitor.open_alarms():
            return *repaired(train), events.take(slice(row + 1, None))
    pytest.fail("no warning was raised")


def test_the_events_behind_a_warning_do_not_raise_it_again():
    train, alarm, _ = after_a_warning()
    now = train.monitor.clock
    train.send(Events.of([now + 7 * HOUR], ["other"]), other_events(now, 7))
    assert (train.check_of(alarm)["check"], train.returns_of(alarm)) == ("verified", [])


def test_a_warning_fails_its_repair_if_the_fault_goes_on():
    train, alarm, rest = after_a_warning()
    assert train.send(rest).check_of(alarm)["check"] == "failed"
    assert train.returns_of(alarm)


@pytest.mark.parametrize("is_mended", [True, False])
def test_a_disruption(is_mended):
    fit = disruption.cyclic_fit()
    version = ModelVersion.from_fit(ModelKind.DISRUPTION, disruption.small_params(), fit)
    events = disruption.cyclic_fleet()["T001"]
    is_past = events.times < disruption.FITTED_UNTIL + 10 * DAY
    train, alarm = repaired(Train(models=[version]).send(events.take(is_past)))
    train.send(other_events(train.monitor.clock, 10) if is_mended else events.take(~is_past))
    check = train.check_of(alarm)
    assert check["check"] == ("verified" if is_mended else "failed")
    assert f"ode {SPEED_RESTRICTION} {'was not' if is_mended else 'occurred'}" in check["text"]


@cache
def wear_version():
    units = {"T": degradation.series_of(degradation.wear(80, noise=0.15, seed=5))}
    fit = degradation.fit(units, ahead=15, limit=20)
    return ModelVersion.from_fit(ModelKind.DEGRADATION, DegradationParams(ahead=15, limit=20), fit)


def assert_checked(version, series, repair_at, outcome):
    """Alike whether the later measurements come at once or singly."""
    checks = []
    for size in (len(series), 7):
        train, alarm = repaired(Train(models=[version]).send(series.take(slice(repair_at))))
        assert train.results.forecasts[-1].rows == []
        for start in range(repair_at, len(series), size):
            train.send(series.take(slice(start, start + size)))
        assert len(train.returns_of(alarm)) == (outcome == "failed")
        checks.append(train.check_of(alarm)["check"])
    assert checks == [outcome] * 2


@pytest.mark.parametrize(("after", "outcome"), [(0, "verified"), (95, "failed")])
def test_wear(after, outcome):
    wear = degradation.wear(130, noise=0.15)
    series = degradation.series_of(np.concatenate([wear[:95], wear[after : after + 30]]))
    assert_checked(wear_version(), series, 95, outcome)


@pytest.mark.parametrize("outcome", ["verified", "failed"])
def test_end_of_life(fitted, whole_life, outcome):  # noqa: F811
    version = ModelVersion.from_fit(ModelKind.LIFE, LifeParams(), fitted)
    series = whole_life.take(slice(-1))
    repair_at = len(series) - 18
    if outcome == "verified":
        values = np.hstack([series.values[:, :repair_at], series.values[:, :18]])
        series = replace(series, values=values)
    assert_checked(version, series, repair_at, outcome)


def test_a_repair_that_no_model_can_check_says_so():
    alarm = stored_alarm("a", kind=AlarmKind.END_OF_LIFE)
    check = Train().repair(alarm).check_of(alarm)
    assert check["check"] == "pending"
    assert check["text"].startswith("This repair cannot be checked: the model")
