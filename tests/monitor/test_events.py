"""Events that come late, twice or with a stray date, through a train's monitor."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support import disruption, warning
from wheeltap.domain.batches import Events
from wheeltap.domain.description import Code, FleetDescription
from wheeltap.domain.forecasts import ModelKind
from wheeltap.domain.packing import pack, unpack
from wheeltap.domain.records import Record, Tick
from wheeltap.domain.times import DAY, HOUR, MINUTE, SECOND, rfc3339
from wheeltap.methods.versions import ModelVersion
from wheeltap.methods.warning import WarningParams
from wheeltap.monitor.train import MonitorConfig, TrainMonitor
from wheeltap_sim.disruptions import SPEED_RESTRICTION
from wheeltap_sim.events import CRITICAL, PREDECESSORS, planted_events

START = warning.FITTED_UNTIL + 10 * DAY
NOW = START + 60 * DAY
YEAR = 365 * DAY
LONG_AFTER = NOW + 20 * YEAR


@cache
def versions():
    warns = warning.past_fit()
    both = (
        ModelVersion.from_fit(ModelKind.WARNING, WarningParams(**warning.QUICK), warns),
        ModelVersion.from_fit(
            ModelKind.DISRUPTION, disruption.small_params(), disruption.cyclic_fit()
        ),
    )
    return {version.id: version for version in both}


def log(seed=0):
    """Sixty days that concern both models, and end with an event at NOW."""
    planted = planted_events(["T"], 60, seed=seed, start=START, days_between=8)["T"]
    due = np.arange(NOW, START, -3 * DAY)
    return Events.join([planted, Events.of(due, [SPEED_RESTRICTION] * len(due))]).in_order()


def signs(at, codes=PREDECESSORS):
    return Events.of(at + np.arange(3 * len(codes)) * MINUTE, codes * 3)


class Train:
    """A monitor that is restored from its checkpoint before every record."""

    def __init__(self):
        self.monitor = TrainMonitor("T", MonitorConfig())
        self.forecasts = {}

    def take(self, payload, now=LONG_AFTER):
        state = unpack(pack(self.monitor.to_state()))
        self.monitor = TrainMonitor.from_state(state, "T", MonitorConfig())
        serving = {version.slot: id_ for id_, version in versions().items()}
        results = self.monitor.apply(Record("T", payload, int(now), serving), versions())
        assert not self.monitor.faults
        self.forecasts |= {forecast.kind: forecast for forecast in results.forecasts}
        return results

    def alarm(self, kind):
        return next((alarm for alarm in self.monitor.open_alarms() if alarm.kind == kind), None)


@settings(max_examples=8)
@given(st.integers(0, 2**32), st.sampled_from([6 * HOUR, 5 * DAY, 60 * DAY]))
def test_late_events_give_the_forecasts_of_timely_ones_from_then_on(seed, longest_delay):
    random = np.random.default_rng(seed)
    events = log(seed)
    timely = Train()
    timely.take(events, NOW)

    # Twelve uploads: each event goes in the first after its delay, and some go twice.
    uploads = np.r_[np.sort(random.integers(START, NOW, 11)), NOW]
    ready = events.times + random.integers(0, longest_delay, len(events))
    upload_of = np.searchsorted(uploads, np.minimum(ready, NOW))
    late = Train()
    for index, now in enumerate(uploads):
        again = (upload_of < index) & (random.random(len(events)) < 0.1)
        late.take(Tick(), now)
        if len(file := events.take((upload_of == index) | again)):
            late.take(file, now)

    assert late.monitor.status()["events"] == len(events)
    for payload, now in ((Tick(), NOW), (signs(NOW + DAY), NOW + 2 * DAY)):
        for train in (timely, late):
            train.take(payload, now)
        assert len(timely.forecasts) == 2
        assert late.forecasts == timely.forecasts
        if late.forecasts["warning"].rows[-1]["warning"]:
            assert late.alarm("event_warning")


def test_late_signs_raise_the_warning_that_is_due():
    train = Train()
    train.take(Events.of([NOW - 9 * DAY, NOW - 12 * HOUR], ["7500"] * 2), NOW - 12 * HOUR)
    train.take(Tick(), NOW + HOUR)
    assert train.forecasts["warning"].headline < 0.1
    (alarm,) = train.take(signs(NOW - 7 * HOUR), NOW + HOUR).alarms
    assert train.forecasts["warning"].headline > 0.6
    assert (alarm.started_at, alarm.state, alarm.details["late"]) == (NOW - 4 * HOUR, "open", True)


def test_late_signs_whose_horizon_has_passed_raise_nothing():
    train = Train()
    train.take(Events.of([NOW - 9 * DAY, NOW], ["7500"] * 2), NOW)
    assert not train.take(signs(NOW - 5 * DAY), NOW).alarms
    assert any(row["warning"] for row in train.forecasts["warning"].rows)


def test_late_disruptions_raise_the_risk_that_is_due():
    events = log()
    restricted = events.indexes_in([SPEED_RESTRICTION]) == 0
    train = Train()
    train.take(events.take(~restricted), NOW)
    train.take(Events.of([NOW + 2 * DAY], ["7500"]), NOW + 2 * DAY)
    assert not train.alarm("disruption_risk")
    train.take(events.take(restricted), NOW + 2 * DAY)
    assert train.alarm("disruption_risk").details["late"]


def test_late_events_count_though_a_chattering_code_has_filled_the_memory():
    chatter = Events.of(NOW - np.arange(5000) * SECOND, ["7500"] * 5000)
    missing = Events.join([signs(NOW - 9 * HOUR), Events.of([NOW - DAY], [SPEED_RESTRICTION])])
    timely, late = Train(), Train()
    timely.take(Events.join([log(), chatter, missing]), NOW)
    late.take(Events.join([log(), chatter]), NOW)
    late.take(missing, NOW)
    for kind, forecast in timely.forecasts.items():
        assert late.forecasts[kind].rows == forecast.rows


@pytest.mark.parametrize("offset", [10 * YEAR, YEAR, -YEAR, -10 * YEAR, -NOW])
@pytest.mark.parametrize("place", [0, 1, 2])
def test_a_stray_date_changes_no_forecast_and_no_clock(offset, place):
    events = log()
    files = [events.take(events.times < NOW - 9 * DAY), events.take(events.times >= NOW - 9 * DAY)]
    clean, strayed = Train(), Train()
    for file in files:
        clean.take(file)
    files.insert(place, Events.of([NOW + offset] * 2, [CRITICAL, SPEED_RESTRICTION]))
    for file in files:
        strayed.take(file)
    assert strayed.forecasts == clean.forecasts
    assert strayed.monitor.open_alarms() == clean.monitor.open_alarms()
    status = strayed.monitor.status()
    assert (status["clock"], status["late"]) == (rfc3339(NOW), 0)


def test_a_train_that_returns_after_years_is_believed():
    replayed, live = Train(), Train()
    for train in (replayed, live):
        train.take(log())
    replayed.take(signs(NOW + 2 * YEAR))
    assert replayed.monitor.clock > NOW + 2 * YEAR
    live.take(Events.of([LONG_AFTER - HOUR], ["7500"]))
    live.take(signs(NOW + DAY))
    assert live.monitor.clock == LONG_AFTER - HOUR


def test_events_that_are_sent_again_go_to_the_store_again_and_change_nothing():
    train = Train()
    train.take(log())
    again = train.take(log())
    assert (sum(map(len, again.events)), again.alarms, again.forecasts) == (len(log()), [], [])


def test_the_forecasts_say_when_codes_are_respelled():
    train = Train()
    train.take(Events.join([log(), signs(NOW - DAY)]))
    assert not any("look-alikes" in forecast.summary for forecast in train.forecasts.values())
    train.take(Events.of([NOW + HOUR], ["7500"]))
    train.take(signs(NOW + 2 * HOUR, ("242", "speed restriction")))
    assert "'0242' is now '242'" in train.forecasts["warning"].summary
    assert "is now 'speed restriction'" in train.forecasts["disruption"].summary


def test_a_warning_and_its_forecast_name_their_codes():
    names = {CRITICAL: "Inverter overcurrent", PREDECESSORS[0]: "Fan slow"}
    codes = {code: Code(code, name, f"Check the {name}.") for code, name in names.items()}
    monitor = TrainMonitor("T", MonitorConfig(fleet=FleetDescription(codes=codes)))
    serving = {version.slot: id_ for id_, version in versions().items()}
    events = Events.join([Events.of([NOW - 9 * DAY], ["7500"]), signs(NOW - 7 * HOUR)])
    results = monitor.apply(Record("T", events, NOW + HOUR, serving), versions())
    (alarm,) = (each for each in monitor.open_alarms() if each.kind == "event_warning")
    (forecast,) = (each for each in results.forecasts if each.kind == ModelKind.WARNING)
    for result in (alarm, forecast):
        assert {each["code"]: each["name"] for each in result.details["codes"]} == names
        assert result.summary.endswith("“Fan slow”. Check the Inverter overcurrent.")
