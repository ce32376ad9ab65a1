"""Converts the checkpoints of earlier releases."""

import numpy as np

from wheeltap.domain.batches import Readings
from wheeltap.domain.fleet import Component, components_of
from wheeltap.domain.packing import State
from wheeltap.monitor.component import ComponentMonitor
from wheeltap.monitor.components import ComponentSet
from wheeltap.monitor.config import MonitorConfig
from wheeltap.monitor.depot_visits import DepotVisits
from wheeltap.monitor.measurements import Measurements
from wheeltap.monitor.repairs import RepairChecks


def from_format_1(state: State, train_id: str, config: MonitorConfig) -> State:
    return state | {
        "components": _components(state, train_id, config),
        "derived_from": None,
        "fault_codes": {"open": []},
        "events": state["events"] | {"clock": state["event_clock"]},
        "measurements": Measurements.converted(state["series"]),
    }


def _components(state: State, train_id: str, config: MonitorConfig) -> State:
    """Format 1 had one stream of rows and one detector, which becomes the only component."""
    stream = state["sequencer"]
    held = Readings.from_state(stream["held"])
    visits = DepotVisits()
    components = ComponentSet(train_id, config, visits, RepairChecks()).to_state() | {
        "description": None,
        "readings": stream["distinct"],
        "duplicates": stream["duplicates"],
        "late": stream["late"],
    }
    if stream["last"] is None:
        return components

    signals = tuple(state["apu"]["detector"]["summariser"]["signals"])
    component = next(iter(components_of("", signals)), Component())
    monitor = ComponentMonitor(train_id, component, config, visits, RepairChecks()).to_state()
    monitor["is_interval_known"] = True
    monitor["window"] = state["apu"]["identity"][0]
    monitor["live"] |= state["apu"] | {"signals": signals}
    monitor["live"]["quality"]["expected_late"] = {}
    for alarm in (state["apu"]["anomaly"], state["apu"]["silence"]["alarm"]):
        _name(alarm, component)
    for alarm in state["apu"]["quality"]["alarms"].values():
        _name(alarm, component)
    signals = components_of("", tuple(dict.fromkeys(signals + held.signals))).get(component, ())
    monitor["buffer"] |= {
        "signals": signals,
        "released_until": stream["last"],
        "newest": int(held.times[-1]) if len(held) else stream["last"],
        "expected": np.tile([stream["last"], stream["period"], stream["last"]], (len(signals), 1)),
        "held": held.with_signals(signals).to_state(),
        "origins": np.outer(stream["held_since"] > 0, [state["received_at"], 0, 1]),
        "due_at": int(held.times[0]) + config.reorder_hold if len(held) else None,
        "recent": Readings.empty().with_signals(signals).to_state(),
        "opened_at": None,
    }
    edges = np.concatenate([[stream["first"]], stream["holes"].ravel(), [stream["last"]]])
    bounds = edges.reshape(-1, 2) // monitor["window"] * monitor["window"] + [0, monitor["window"]]
    monitor["late"]["received"]["bounds"] = bounds
    return components | {"monitors": [[component.to_state(), monitor]]}


def _name(alarm: State | None, component: Component) -> None:
    if alarm:
        alarm["component"] = component.name
