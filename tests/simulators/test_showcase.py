"""The demo's railway, and the logger of its events."""

import pytest

from wheeltap.domain.batches import Events
from wheeltap.domain.records import Record
from wheeltap.domain.times import DAY, HOUR, MINUTE, parse_instant
from wheeltap.monitor.config import MonitorConfig
from wheeltap.monitor.train import TrainMonitor
from wheeltap_sim import showcase
from wheeltap_sim.loggers import YEAR, EventLogger, planted_years

MIDNIGHT = parse_instant("2026-03-01T00:00:00Z")


def story(now):
    """The kinds of alarm that each compressor has raised by `now`."""
    kinds = {}
    for compressor in showcase.compressors(now):
        record = Record(compressor.train_id, compressor.simulator.read_until(now))
        for alarm in TrainMonitor(compressor.train_id, MonitorConfig()).apply(record).alarms:
            kinds.setdefault(alarm.train_id, set()).add(alarm.kind)
    return kinds


@pytest.mark.parametrize("hour", [3, pytest.param(18, marks=pytest.mark.slow)])
def test_the_same_trains_fail_in_the_night_stop_and_in_the_rush_hour(hour):
    failing = {f"EMU-30{number}": {"apu_anomaly"} for number in (1, 2, 3, 4, 6)}
    assert story(MIDNIGHT + hour * HOUR + 7 * MINUTE) == failing | {"EMU-305": {"data_quality"}}


def test_an_event_logger_sends_each_event_once_and_none_early():
    years = planted_years("T", MIDNIGHT, seed=1)
    expected = Events.join([next(years), next(years)])
    logger, sent = EventLogger(planted_years("T", MIDNIGHT, seed=1)), []
    for now in (MIDNIGHT + days * DAY for days in (0, 1, 1, 200, 400, 2 * YEAR // DAY)):
        sent += logger.files_until(now)
        assert sum(map(len, sent)) == (expected.times < now).sum()
    assert Events.join(sent).times.tolist() == expected.times.tolist()
