"""The railway of `wheeltap demo`: a small fleet with something for every method to find.

Each history is seeded and laid out backwards from `now`, so the story is the same at any hour.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wheeltap.domain.batches import Events, Series
from wheeltap.domain.forecasts import ModelKind
from wheeltap.domain.times import DAY, HOUR, MINUTE, SECOND, Micros
from wheeltap_sim import intercity
from wheeltap_sim.apu import ApuSimulator
from wheeltap_sim.disruptions import SPEED_RESTRICTION, recurring_disruptions
from wheeltap_sim.events import CRITICAL, PREDECESSORS, planted_events
from wheeltap_sim.faults import (
    DryerFault,
    Fault,
    FrozenLogger,
    OilLeak,
    SlowAirLeak,
    SuddenAirLeak,
    WarmingBearing,
)
from wheeltap_sim.intercity import IntercitySimulator
from wheeltap_sim.lifetimes import run_to_failure, still_running
from wheeltap_sim.train import TrainSimulator
from wheeltap_sim.turnouts import simulate_turnouts

METROS = tuple(f"EMU-{number}" for number in range(301, 313))
TRAINS = (*METROS, *(f"IC-{number}" for number in range(501, 506)))
ABOUT_TO_LEAK = "EMU-306"
CATCH_UP_SPEED = 60

_DOOR_FAULT = "1B20"

DESCRIPTION = f"""\
# The simulated railway of `wheeltap demo`.

[classes.metro]  # Its signals have MetroPT's names, and so need no entry.
trains = ["EMU-*"]
labels = {{ depot = "north", service = "suburban" }}

{intercity.DESCRIPTION}
[codes]
{CRITICAL} = {{ name = "Inverter overcurrent", advice = "Inspect the inverter's cooling tonight." }}
{PREDECESSORS[0]}.name = "Inverter too warm"
{PREDECESSORS[1]}.name = "Coolant flow low"
{PREDECESSORS[2]}.name = "DC link ripple"
{SPEED_RESTRICTION}.name = "Speed restriction"

[codes.{_DOOR_FAULT}]
name = "Door not locked at speed"
advice = "Lock the door out of use, and test its interlock."
alarm = "critical"
"""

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
_NEWCOMER = "EMU-312"


@dataclass(frozen=True, slots=True)
class DemoTrain:
    train_id: str
    simulator: TrainSimulator
    live_from: Micros
    """What comes before is history, to be sent at once."""


def trains(now: Micros) -> list[DemoTrain]:
    """The first has an air leak."""
    now -= now % MINUTE
    sticking = [now - hours * HOUR for hours in (17, 11, 5)]
    faults: dict[str, list[Fault]] = {
        "EMU-301": [SuddenAirLeak(now - 2 * HOUR)],
        "EMU-302": [OilLeak(now - 6 * HOUR, growth=2 * HOUR)],
        "EMU-303": [DryerFault(now - 4 * HOUR)],
        "EMU-304": [SlowAirLeak(now - 14 * HOUR)],
        "EMU-305": [FrozenLogger(now - 3 * HOUR)],
        ABOUT_TO_LEAK: [SuddenAirLeak(now - 45 * MINUTE)],
        "EMU-310": [SuddenAirLeak(start, start + 8 * MINUTE) for start in sticking],
        "IC-501": [WarmingBearing(now - 12 * HOUR, growth=10 * HOUR)],
        "IC-502": [SuddenAirLeak(now - 3 * HOUR)],
        # A small crack that was there before the warm-up, so only its class shows it up.
        "IC-503": [SlowAirLeak(now - 100 * DAY, growth=2500 * DAY)],
    }
    fleet = []
    for seed, train_id in enumerate(TRAINS):
        simulator = (ApuSimulator if train_id in METROS else IntercitySimulator)(
            now - (10 * HOUR if train_id == _NEWCOMER else _READINGS_FOR),
            seed=seed,
            faults=faults.get(train_id, ()),
            period=_READING_EVERY,
            night_stops=train_id not in faults,  # A fault must not fall in a night stop, unseen.
        )
        behind = 75 * MINUTE if train_id == ABOUT_TO_LEAK else 0
        fleet.append(DemoTrain(train_id, simulator, now - behind))
    return fleet


def diagnostic_logs(now: Micros) -> dict[str, Events]:
    """They run on past `now`, for the trains to send as time passes."""
    start = now - now % _SLOT - _EVENT_DAYS * DAY
    days = _EVENT_DAYS + _EVENT_DAYS_AHEAD
    logs = {}
    for seed, (train_id, planted) in enumerate(planted_events(METROS, days, start=start).items()):
        periods = [_RESTRICTED_EVERY[train_id]] if train_id in _RESTRICTED_EVERY else []
        (restrictions,) = recurring_disruptions(
            1, days, periods=periods, start=start, seed=seed
        ).values()
        burst = (
            _predecessor_burst(now - now % _SLOT) if train_id == _ABOUT_TO_FAIL else Events.empty()
        )
        logs[train_id] = Events.join([planted, restrictions, burst]).in_order()
    door_opened = now - now % MINUTE - 50 * MINUTE
    return logs | {"IC-504": Events.of([door_opened], [_DOOR_FAULT])}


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
