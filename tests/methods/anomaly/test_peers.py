"""Compressors against their class. All trains are simulated."""

import pytest

from wheeltap.domain.description import NO_DESCRIPTION
from wheeltap.domain.records import Rebaseline, Record
from wheeltap.domain.times import DAY, HOUR, SECOND, parse_instant
from wheeltap.formats.fleet_file import read_fleet
from wheeltap.methods.anomaly.peers import rank_fleet
from wheeltap.monitor.config import MonitorConfig
from wheeltap.monitor.train import TrainMonitor
from wheeltap.store.trains import status_columns
from wheeltap_sim.apu import simulate_apu
from wheeltap_sim.faults import SlowAirLeak, SuddenAirLeak
from wheeltap_sim.intercity import DESCRIPTION, IntercitySimulator

START = parse_instant("2025-01-06T06:00:00Z")


def monitored(seed, days, faults=()):
    readings = simulate_apu(START, days * DAY, seed=seed, faults=faults, period=30 * SECOND)
    monitor = TrainMonitor("T", MonitorConfig())
    monitor.apply(Record("T", readings))
    return monitor


def workloads(monitor):
    return status_columns(monitor.status())["workloads"]


def compared(trains):
    return [each.to_json(NO_DESCRIPTION) for each in rank_fleet(trains)]


def days_of(*loads, loss=None, month="2025-01"):
    return [
        {"day": f"{month}-{day:02}", "load_share": load, "idle_loss": loss}
        for day, load in enumerate(loads, 1)
    ]


def sound(train_class=None, load=0.14, trains=3):
    return [
        (f"{train_class}-{number}", train_class, {"air": days_of(load, load + number / 500)})
        for number in range(trains)
    ]


def standing_out(trains):
    return [
        (item["train_id"], item["component"]) for item in compared(trains) if item["stands_out"]
    ]


@pytest.mark.slow
def test_a_leak_from_before_the_warmup_and_a_creeping_one_stand_out_and_one_bad_day_does_not():
    faults = {
        "always": [SlowAirLeak(START - 1000 * DAY, growth=20_000 * DAY)],
        "creeping": [SlowAirLeak(START, growth=200 * DAY)],
        "one bad day": [SuddenAirLeak(START + 11 * DAY, START + 11 * DAY + 10 * HOUR)],
        **{f"sound-{number}": [] for number in range(4)},
    }
    monitors = {name: monitored(seed, 14, faults[name]) for seed, name in enumerate(faults)}

    items = compared((name, None, workloads(monitor)) for name, monitor in monitors.items())

    assert {item["train_id"] for item in items if item["stands_out"]} == {"always", "creeping"}
    assert [item["rank"] for item in items] == list(range(1, 8))
    for item in items[:2]:
        assert item["summary"].endswith("Look for an air leak.")
        assert item["load_share"]["stands_out"]
    assert items[-1]["load_share"]["value"] == pytest.approx(0.14, abs=0.02)
    assert items[-1]["idle_loss"]["value"] == pytest.approx(0.13, abs=0.03)


@pytest.mark.slow
def test_the_same_holds_for_two_compressors_that_take_turns_in_the_operators_units():
    config = MonitorConfig(fleet=read_fleet(DESCRIPTION))
    faults = {
        "IC-always": [SlowAirLeak(START - 1000 * DAY, growth=30_000 * DAY)],
        "IC-creeping": [SlowAirLeak(START, growth=400 * DAY)],
        **{f"IC-sound-{number}": [] for number in range(4)},
    }
    trains = []
    for seed, name in enumerate(faults):
        train = IntercitySimulator(START, seed=seed, faults=faults[name], period=30 * SECOND)
        monitor = TrainMonitor(name, config)
        monitor.apply(Record(name, train.read_until(START + 21 * DAY)))
        trains.append((name, "intercity", workloads(monitor)))

    items = [each.to_json(config.fleet) for each in rank_fleet(trains)]

    assert {(item["train_id"], item["component"]) for item in items if item["stands_out"]} == {
        (name, side) for name in ("IC-always", "IC-creeping") for side in ("air-a", "air-b")
    }
    assert all(item["summary"].endswith("Look for an air leak.") for item in items[:4])
    # Leakage takes about 10 kPa a minute, and the brakes under 2 more.
    assert items[0]["idle_loss"]["unit"] == "kPa/min"
    assert items[0]["idle_loss"]["median"] == pytest.approx(11.5, abs=1.5)


def test_a_rebaseline_drops_the_days_before_it():
    monitor = monitored(0, 2)
    assert [day["day"] for day in workloads(monitor)["compressor"]] == ["2025-01-06", "2025-01-07"]
    monitor.apply(Record("T", Rebaseline()))
    assert workloads(monitor) == {"compressor": []}


def test_each_class_has_its_own_median():
    busy = ("busy", "light", {"air": days_of(0.3, 0.3)})
    assert standing_out([*sound("light"), *sound("heavy", 0.3, 9), busy]) == [("busy", "air")]


def test_main_auxiliary_and_standby_compressors_are_each_compared_with_their_like():
    def train(name, main, auxiliary):
        return name, None, {"main": days_of(*main), "auxiliary": days_of(auxiliary, auxiliary)}

    rested = [train(f"rested-{number}", (0, 0, 0, 0.2, 0.2), 0.03) for number in range(4)]
    fleet = [*rested, train("a", (0.2, 0.2), 0.03), train("b", (0.2, 0.2), 0.09)]
    assert standing_out(fleet) == [("b", "auxiliary")]


def test_a_class_that_scatters_widely_needs_a_larger_excess():
    loads = (0.08, 0.11, 0.14, 0.17, 0.2, 0.23, 0.6)
    fleet = [(str(load), None, {"air": days_of(load, load)}) for load in loads]
    assert standing_out(fleet) == [("0.6", "air")]


@pytest.mark.parametrize(
    ("days", "peers", "reason"),
    [
        (days_of(0.5, 0.5), 1, "3 trains"),
        (days_of(0.5), 3, "2 recent days"),
        (days_of(0.5, 0.5, month="2024-06"), 3, "2 recent days"),
        ([], 3, "2 recent days"),
    ],
)
def test_too_little_to_go_by_is_said_and_not_ranked(days, peers, reason):
    items = compared([*sound(trains=peers), ("odd", None, {"air": days})])
    (odd,) = (item for item in items if item["train_id"] == "odd")
    assert (odd["rank"], odd["stands_out"]) == (None, False)
    assert reason in odd["summary"]
