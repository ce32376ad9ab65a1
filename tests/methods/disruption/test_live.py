"""The live forecast and its alarm."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.disruption import (
    FITTED_UNTIL,
    METHOD,
    START,
    cyclic_fit,
    cyclic_fleet,
    small_params,
)
from wheeltap.domain.batches import Events, Readings
from wheeltap.domain.forecasts import ModelKind
from wheeltap.domain.packing import pack, unpack
from wheeltap.domain.records import Record
from wheeltap.domain.results import Results
from wheeltap.domain.times import DAY, HOUR
from wheeltap.methods.base import History
from wheeltap.methods.disruption.live import BACKLOG, DisruptionForecaster
from wheeltap.methods.forecaster import Recent
from wheeltap.methods.versions import ModelVersion
from wheeltap.models.esn_crbm import SLOT
from wheeltap.monitor.config import MonitorConfig
from wheeltap.monitor.train import TrainMonitor
from wheeltap_sim.disruptions import SPEED_RESTRICTION, recurring_disruptions

WEEKLY = recurring_disruptions(1, 120, periods=[7 * DAY], reliability=1, strays_per_week=0)["T001"]


class Train:
    """Feeds a forecaster, and restarts it from its checkpoint after every record."""

    def __init__(self, events):
        self.events, self.state = events, None

    def at(self, clock, version="v1", since=None):
        times = self.events.times
        events = self.events.take((times <= clock) & (times >= (since or 0)))
        first = since or (int(events.times[0]) if len(events) else None)
        forecaster = DisruptionForecaster("T", SPEED_RESTRICTION)
        if self.state:
            forecaster = DisruptionForecaster.from_state(unpack(self.state), "T", SPEED_RESTRICTION)
        recent = Recent(events, first, clock, Readings.empty(), {}, clock)
        results = forecaster.update(cyclic_fit().model, version, recent)
        self.state = pack(forecaster.to_state())
        return results

    def through(self, clocks):
        results = Results()
        for clock in clocks:
            results += self.at(clock)
        return results


def predicted(events, at):
    return METHOD.predict(cyclic_fit().model, History({"T": events}), at).rows


def episodes(events, days=35):
    results = Train(events).through(range(FITTED_UNTIL, FITTED_UNTIL + days * DAY, SLOT))
    return list({alarm.id: alarm for alarm in results.alarms}.values())


def test_it_refreshes_when_a_slot_closes_or_the_version_changes():
    train = Train(WEEKLY)
    (forecast,) = train.at(FITTED_UNTIL + HOUR).forecasts
    assert (forecast.as_of, forecast.rows) == (FITTED_UNTIL, predicted(WEEKLY, FITTED_UNTIL))
    assert train.at(FITTED_UNTIL + SLOT - 1) == Results()
    assert train.at(FITTED_UNTIL + SLOT - 1, "v2").forecasts == [
        replace(forecast, model_version="v2")
    ]
    assert train.at(FITTED_UNTIL + SLOT, "v2").forecasts[0].as_of == FITTED_UNTIL + SLOT


def test_it_remembers_what_the_monitor_has_let_go():
    train, later = Train(WEEKLY), FITTED_UNTIL + 2 * DAY
    train.at(FITTED_UNTIL)
    assert train.at(later, since=FITTED_UNTIL).forecasts[0].rows == predicted(WEEKLY, later)


@pytest.mark.parametrize(("missing_from", "missing_to"), [(0, 30), (60, 75)])
def test_a_file_that_comes_late_revises_the_forecast(missing_from, missing_to):
    days = (WEEKLY.times - START) / DAY
    train = Train(WEEKLY.take((days < missing_from) | (days > missing_to)))
    (partial,) = train.at(FITTED_UNTIL).forecasts
    train.events = WEEKLY
    assert (
        train.at(FITTED_UNTIL).forecasts[0].rows == predicted(WEEKLY, FITTED_UNTIL) != partial.rows
    )


def test_a_weekly_disruption_gets_one_alarm_each_time_with_notice():
    alarms = [alarm for alarm in episodes(WEEKLY) if alarm.raised_at > FITTED_UNTIL]
    due = WEEKLY.times_of(SPEED_RESTRICTION)
    assert len(alarms) >= 4
    for alarm in alarms[:4]:
        (disruption,) = due[(due >= alarm.started_at) & (due < alarm.ended_at)]
        assert disruption - alarm.raised_at >= 42 * HOUR
        assert alarm.ended_at - alarm.started_at < 3 * DAY
        assert "every 7d" in alarm.summary


@pytest.mark.slow
@pytest.mark.parametrize("train", ["T001", "T002", "T003"])
def test_an_alarm_does_not_close_only_to_open_again(train):
    alarms = episodes(cyclic_fleet()[train])
    assert alarms
    assert all(later.started_at - earlier.ended_at > DAY for earlier, later in pairwise(alarms))


def test_a_quiet_train_gets_no_alarm():
    assert not episodes(WEEKLY.take(WEEKLY.indexes_in([SPEED_RESTRICTION]) < 0), days=7)


def test_a_new_train_gets_a_statement_and_no_alarm():
    storm = Events.of(FITTED_UNTIL + np.arange(24) * SLOT, [SPEED_RESTRICTION] * 24)
    results = Train(storm).through(storm.times.tolist())
    assert not results.alarms
    assert "Less than a week" in results.forecasts[-1].summary


def test_a_train_without_events_is_told_so_once():
    train = Train(Events.empty())
    (forecast,) = train.at(START).forecasts
    assert (forecast.rows, forecast.headline) == ([], None)
    assert train.at(START + DAY) == Results()


def test_a_swap_keeps_the_open_alarm():
    train = Train(cyclic_fleet()["T001"])
    opened = train.at(FITTED_UNTIL).alarms[-1]
    (swapped,) = train.at(FITTED_UNTIL, "v2").alarms
    assert (swapped.id, swapped.model_version) == (opened.id, "v2")


def test_a_first_version_raises_nothing_about_the_data_it_was_fitted_on():
    model = cyclic_fit().model
    alarms = Train(WEEKLY).at(model.fitted_until + 8 * DAY).alarms
    assert min(alarm.started_at for alarm in alarms) >= model.fitted_until


@pytest.mark.slow
@settings(max_examples=5)
@given(st.lists(st.integers(0, 14 * DAY)))
def test_batch_cuts_change_no_alarm(cuts):
    def alarms(offsets):
        clocks = [FITTED_UNTIL + offset for offset in sorted([0, *offsets, 14 * DAY])]
        return Train(cyclic_fleet()["T003"]).through(clocks).alarms

    assert alarms(cuts) == alarms([]) != []


def test_a_long_backlog_is_judged_on_its_last_two_weeks():
    train, end = Train(cyclic_fleet()["T001"]), FITTED_UNTIL + 35 * DAY
    train.at(FITTED_UNTIL)
    closed, reopened, *_ = train.at(end).alarms
    assert closed.ended_at == FITTED_UNTIL + SLOT
    assert reopened.started_at == end - (BACKLOG - 1) * SLOT


def test_the_state_stays_small_for_years():
    times = FITTED_UNTIL + np.arange(-4000, 0) * SLOT
    train = Train(Events.of(times, [SPEED_RESTRICTION] * len(times)))
    train.at(int(times[-1]))
    assert len(train.state) < 6000


def test_a_trains_monitor_serves_what_predict_gives():
    version = ModelVersion.from_fit(ModelKind.DISRUPTION, small_params(), cyclic_fit())
    record = Record("T", WEEKLY, models={version.slot: version.id})
    results = TrainMonitor("T", MonitorConfig()).apply(record, {version.id: version})
    (forecast,) = results.forecasts
    assert forecast.rows == predicted(WEEKLY, int(WEEKLY.times[-1]) // SLOT * SLOT)
    assert {alarm.kind for alarm in results.alarms} == {"disruption_risk"}
