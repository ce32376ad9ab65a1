"""The railway of `wheeltap demo`: a small fleet with something for every method to find.

Each history is seeded and laid out backwards from `now`, so the story is the same at any hour.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wheeltap.domain.batches import Events, Series
from wheeltap.domain.forecasts import ModelKind
from wheeltap.domain.times import DAY, HOUR, MINUTE, SECOND, Micros
from wheeltap_sim.apu import ApuSimulator
from wheeltap_sim.disruptions import SPEED_RESTRICTION, recurring_disruptions
from wheeltap_sim.events import CRITICAL, PREDECESSORS, planted_events
from wheeltap_sim.faults import DryerFault, Fault, FrozenLogger, OilLeak, SlowAirLeak, SuddenAirLeak
from wheeltap_sim.lifetimes import run_to_failure, still_running
from wheeltap_sim.turnouts import simulate_turnouts

TRAINS = tuple(f"EMU-{number}" for number in range(301, 313))
ABOUT_TO_LEAK = "EMU-306"
CATCH_UP_SPEED = 60

JOBS: dict[ModelKind, dict[str, Any]] = {
    ModelKind.WARNING: {
        "critical": CRITICAL,
        "horizon": "48h",
        "steps": "6h",
        "windows": "24h,48h",
        "temperatures": 20,
        "moves": 20,
    },
    ModelKind.DISRUPTION: {"critical": SPEED_RESTRICTION, "neurons": 30, "hidden_units": 30},
    ModelKind.DEGRADATION: {"ahead": 14, "limit": 640},
    ModelKind.LIFE: {},
}

_READINGS_FOR = 2 * DAY
_READING_EVERY = 10 * SECOND
_EVENT_DAYS = 300
_EVENT_DAYS_AHEAD = 365
_SLOT = 6 * HOUR
_RESTRICTED_EVERY = {"EMU-303": 7 * DAY, "EMU-308": DAY, "EMU-309": 3 * DAY, "EMU-311": 5 * DAY}
_ABOUT_TO_FAIL = "EMU-307"


@dataclass(frozen=True, slots=True)
class DemoCompressor:
    train_id: str
    simulator: ApuSimulator
    live_from: Micros
    """What comes before is history, to be sent at once."""


def compressors(now: Micros) -> list[DemoCompressor]:
    """The first has an air leak. The last is new to the fleet, and so still warming up."""
    now -= now % MINUTE
    faults: dict[str, Fault] = {
        "EMU-301": SuddenAirLeak(now - 2 * HOUR),
        "EMU-302": OilLeak(now - 6 * HOUR, growth=2 * HOUR),
        "EMU-303": DryerFault(now - 4 * HOUR),
        "EMU-304": SlowAirLeak(now - 14 * HOUR),
        "EMU-305": FrozenLogger(now - 3 * HOUR),
        ABOUT_TO_LEAK: SuddenAirLeak(now - 45 * MINUTE),
    }
    fleet = []
    for seed, train_id in enumerate(TRAINS):
        fault = faults.get(train_id)
        simulator = ApuSimulator(
            now - (10 * HOUR if train_id == TRAINS[-1] else _READINGS_FOR),
            seed=seed,
            faults=[fault] if fault else [],
            period=_READING_EVERY,
            night_stops=fault is None,  # A fault must not fall in a night stop, unseen.
        )
        behind = 75 * MINUTE if train_id == ABOUT_TO_LEAK else 0
        fleet.append(DemoCompressor(train_id, simulator, now - behind))
    return fleet


def diagnostic_logs(now: Micros) -> dict[str, Events]:
    """They run on past `now`, for the trains to send as time passes."""
    start = now - now % _SLOT - _EVENT_DAYS * DAY
    days = _EVENT_DAYS + _EVENT_DAYS_AHEAD
    logs = {}
    for seed, (train_id, planted) in enumerate(planted_events(TRAINS, days, start=start).items()):
        periods = [_RESTRICTED_EVERY[train_id]] if train_id in _RESTRICTED_EVERY else []
        (restrictions,) = recurring_disruptions(
            1, days, periods=periods, start=start, seed=seed
        ).values()
        burst = (
            _predecessor_burst(now - now % _SLOT) if train_id == _ABOUT_TO_FAIL else Events.empty()
        )
        logs[train_id] = Events.join([planted, restrictions, burst]).in_order()
    return logs


def units(now: Micros) -> dict[str, Series]:
    """Turnouts and traction motors in service, and the motors that failed before them."""
    now -= now % MINUTE
    fleet = {}
    for number, throws in enumerate(simulate_turnouts(6, 240, cycle=60).values()):
        fleet[f"turnout-{14 + number // 2}{'AB'[number % 2]}"] = _daily(throws, now)
    for number, life in enumerate(run_to_failure(20).values()):
        fleet[f"motor-{4101 + number}"] = _daily(life, now - (20 - number) * 30 * DAY)
    for number, life in enumerate(still_running(6, seed=3)[0].values()):
        fleet[f"motor-{4201 + number}"] = _daily(life, now)
    return fleet


def _predecessor_burst(until: Micros) -> Events:
    """Every predecessor chatters for a day and a half, and the critical code is still to come."""
    codes = PREDECESSORS * 4
    times = until - np.linspace(36 * HOUR, HOUR, len(codes)).astype(np.int64) // SECOND * SECOND
    return Events.of([*times, until + 12 * HOUR], [*codes, CRITICAL])


def _daily(series: Series, last: Micros) -> Series:
    return replace(series, steps=last - (series.steps[-1] - series.steps) * DAY, timed=True)
