"""Loggers, the fleet's plan, files and the driver."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wheeltap import clock
from wheeltap.domain.batches import Events, Readings, Series
from wheeltap.domain.times import DAY, HOUR, MINUTE, SECOND, parse_instant
from wheeltap.formats import read_events, read_failures, read_readings, read_series
from wheeltap_sim.apu import simulate_apu
from wheeltap_sim.faults import FAULTS
from wheeltap_sim.files import MEDIA_TYPES, encode
from wheeltap_sim.fleet import FleetDriver, SimulatedTrain, failures_csv, plan_fleet
from wheeltap_sim.loggers import NetworkFaults
from wheeltap_sim.senders.folder import FolderSender

MORNING = parse_instant("2025-01-06T06:00:00Z")
chances = st.floats(0, 1)


def firsts(files):
    return [int(file.times[0]) for file in files]


def files_of(network, end=MORNING + 3 * HOUR):
    return list(SimulatedTrain("t", seed=1).logger(MORNING, network=network).last_files(end))


def written(folder):
    files = sorted(folder.rglob("*.csv"))
    return Readings.join([read_readings(file.read_bytes()).batches["t"] for file in files])


def test_a_reliable_logger_cuts_five_minute_files_and_a_last_partial_one():
    assert list(map(len, files_of(NetworkFaults(), MORNING + 12 * MINUTE))) == [300, 300, 120]


@settings(max_examples=20)
@given(st.builds(NetworkFaults, chances, chances, chances))
def test_no_mishap_loses_a_reading(network):
    arrived = Readings.join(files_of(network)).in_order()
    assert np.array_equal(arrived.values, simulate_apu(MORNING, 3 * HOUR, seed=1).values)


def test_files_are_re_sent_and_reordered_the_same_way_each_time():
    reliable = firsts(files_of(NetworkFaults()))
    resent, reordered = (
        firsts(files_of(m)) for m in (NetworkFaults(resend=0.3), NetworkFaults(reorder=0.3))
    )

    assert len(resent) > len(reliable)
    assert reordered != reliable
    assert sorted(reordered) == reliable
    assert reordered == firsts(files_of(NetworkFaults(reorder=0.3)))


def test_a_logger_that_dropped_out_sends_its_backlog():
    logger = SimulatedTrain("t", seed=1).logger(MORNING, network=NetworkFaults(drop_out=0.2))
    sent = [len(list(logger.files_until(MORNING + n * 5 * MINUTE))) for n in range(1, 40)]
    assert min(sent) == 0
    assert max(sent) > 1


def test_a_fleet_has_each_fault_and_lists_those_of_the_compressor():
    fleet = plan_fleet(10, MORNING, 3 * DAY, seed=4)
    faults = [fault for train in fleet for fault in train.faults]

    assert [fault.name for fault in faults] == list(FAULTS)
    assert all(MORNING + 1.7 * DAY < fault.start < MORNING + 3 * DAY for fault in faults)
    assert all(fault.start % DAY >= 6 * HOUR for fault in faults)
    listed = read_failures(failures_csv(fleet, MORNING + 3 * DAY).encode())
    assert sorted((failure.train_id, failure.start) for failure in listed) == [
        (train.id, train.faults[0].start) for train in fleet[:4]
    ]


@pytest.mark.parametrize("file_format", MEDIA_TYPES)
def test_files_are_read_back_exactly(file_format):
    readings = simulate_apu(MORNING + 1, 5 * MINUTE, seed=1)
    readings.maintenance[:10] = True
    events = Events.of([MORNING, MORNING + SECOND], ["0642", 'door, "left"'])
    series = Series.of(np.arange(1, 4), {"value": np.array([1.5, 2.5, 3.5])})

    read = read_readings(encode(readings, file_format, "007")).batches["007"]
    assert np.array_equal(read.times, readings.times)
    assert np.array_equal(read.values, readings.values)
    assert np.array_equal(read.maintenance, readings.maintenance)
    heard = read_events(encode(events, file_format, "007")).batches["007"]
    assert [heard.codes[index] for index in heard.code_indexes] == list(events.codes)
    measured = read_series(encode(series, file_format, "007")).batches["007"]
    assert np.array_equal(measured.values, series.values)


async def test_a_fast_live_run_catches_up_and_never_stamps_the_future(tmp_path):
    start = clock.now() - 10 * MINUTE
    logger = SimulatedTrain("t", seed=1).logger(start, night_stops=False)
    async with FolderSender(tmp_path) as sender:
        driver = FleetDriver([("t", logger)], start, sender)
        await driver.send_live(speed=10_000, lasting=SECOND // 2)
        await driver.finish()

    assert start + 10 * MINUTE <= written(tmp_path).times[-1] <= clock.now()


async def test_a_live_run_in_the_past_keeps_its_speed(tmp_path):
    async with FolderSender(tmp_path) as sender:
        driver = FleetDriver([("t", SimulatedTrain("t", seed=1).logger(MORNING))], MORNING, sender)
        await driver.send_history(MORNING + HOUR)
        await driver.send_live(speed=1200, lasting=SECOND // 2)

    assert len(written(tmp_path)) == 3600 + 600
