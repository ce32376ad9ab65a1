"""The demo's railway, and the logger of its events."""

import pytest

from wheeltap.domain.batches import Events
from wheeltap.domain.records import Record
from wheeltap.domain.times import DAY, HOUR, MINUTE, parse_instant
from wheeltap.formats.fleet_file import read_fleet
from wheeltap.methods.anomaly.peers import rank_fleet
from wheeltap.monitor.config import MonitorConfig
from wheeltap.monitor.train import TrainMonitor
from wheeltap.store.trains import status_columns
from wheeltap_sim import showcase
from wheeltap_sim.loggers import YEAR, EventLogger, planted_years

MIDNIGHT = parse_instant("2026-03-01T00:00:00Z")


def story(now):
    """The kinds of alarm that each train has raised by `now`, and those that stand out."""
    config = MonitorConfig(fleet=read_fleet(showcase.DESCRIPTION))
    kinds, workloads = {}, []
    for train in showcase.trains(now):
        monitor = TrainMonitor(train.train_id, config)
        for alarm in monitor.apply(Record(train.train_id, train.simulator.read_until(now))).alarms:
            kinds.setdefault(alarm.train_id, set()).add(alarm.kind)
        columns = status_columns(monitor.status())
        workloads.append((train.train_id, columns["train_class"], columns["workloads"]))
    return kinds, {each.train_id for each in rank_fleet(workloads) if each.stands_out}


@pytest.mark.slow
@pytest.mark.parametrize("hour", [3, 18])
def test_the_same_trains_fail_in_the_night_stop_and_in_the_rush_hour(hour):
    failing = {f"EMU-30{number}": {"apu_anomaly"} for number in (1, 2, 3, 4, 6)}
    kinds, standing_out = story(MIDNIGHT + hour * HOUR + 7 * MINUTE)
    assert kinds == failing | {
        "EMU-305": {"data_quality"},
        "EMU-310": {"recurring_fault"},
        "IC-501": {"apu_anomaly", "limit_exceeded"},
        "IC-502": {"apu_anomaly"},
    }
    assert standing_out - set(kinds) == {"IC-503"}


def test_an_event_logger_sends_each_event_once_and_none_early():
    years = planted_years("T", MIDNIGHT, seed=1)
    expected = Events.join([next(years), next(years)])
    logger, sent = EventLogger(planted_years("T", MIDNIGHT, seed=1)), []
    for now in (MIDNIGHT + days * DAY for days in (0, 1, 1, 200, 400, 2 * YEAR // DAY)):
        sent += logger.files_until(now)
        assert sum(map(len, sent)) == (expected.times < now).sum()
    assert Events.join(sent).times.tolist() == expected.times.tolist()
