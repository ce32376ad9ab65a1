"""A fitted model as plain values and arrays. Search indexes are rebuilt from them."""

import math
from dataclasses import replace

import numpy as np

from wheeltap.domain.packing import State, fields_of, from_fields
from wheeltap.models.evipro import belief
from wheeltap.models.evipro.blocks import WearBlocks
from wheeltap.models.evipro.calibration import Calibration
from wheeltap.models.evipro.conditions import Conditions
from wheeltap.models.evipro.grid import Grid
from wheeltap.models.evipro.health import Health
from wheeltap.models.evipro.library import Library
from wheeltap.models.evipro.reasoner import Reasoner
from wheeltap.models.evipro.sensors import Sensors
from wheeltap.models.evipro.settings import LifeSettings
from wheeltap.models.evipro.states import MAX_STATES


def dump(reasoner: Reasoner, calibration: Calibration) -> State:
    library = reasoner.library
    compact = {"cells": library.cells.astype(np.float32), "labels": library.labels.astype(np.uint8)}
    return {
        "settings": fields_of(reasoner.settings),
        "signals": list(reasoner.sensors.names),
        "grid": fields_of(reasoner.sensors.grid),
        "conditions": fields_of(reasoner.sensors.conditions),
        "plausible": reasoner.sensors.plausible,
        "health": fields_of(reasoner.health),
        "wear": fields_of(reasoner.wear),
        "library": fields_of(library) | compact,
        "time_faulty": reasoner.time_faulty,
        "horizon": reasoner.horizon,
        "calibration": fields_of(calibration),
    }


def load(state: State) -> tuple[Reasoner, Calibration]:
    """Raises KeyError, TypeError or ValueError if the parts do not fit together."""
    library = from_fields(Library, state["library"])
    reasoner = Reasoner(
        LifeSettings(**state["settings"]),
        Sensors(
            tuple(state["signals"]),
            Grid(**state["grid"]),
            Conditions(**state["conditions"]),
            state["plausible"],
        ),
        Health(**state["health"]),
        WearBlocks(**state["wear"]),
        replace(
            library,
            cells=np.asarray(library.cells, np.float64),
            labels=np.asarray(library.labels, np.int64),
        ),
        float(state["time_faulty"]),
        float(state["horizon"]),
    )
    calibration = Calibration(**state["calibration"])
    try:
        _check_shapes(reasoner, calibration)
        _rehearse(reasoner, calibration)
    except (AttributeError, IndexError, ZeroDivisionError) as error:
        raise ValueError(f"the model's parts do not fit together: {error}") from error
    return reasoner, calibration


def _check_shapes(reasoner: Reasoner, calibration: Calibration) -> None:
    library, sensors, grid = reasoner.library, reasoner.sensors, reasoner.sensors.grid
    rows, signals = library.bounds[-1], len(sensors.names)
    holds = {
        "grid": min(grid.spacing, grid.stride, grid.usual_life) > 0 and reasoner.horizon > 0,
        "units": len(library.bounds) == len(library.unit_ids) + 1
        and library.bounds[0] == 0
        and (np.diff(library.bounds) > 0).all(),
        "signals": library.cells.shape == (rows, signals) and np.isfinite(library.cells).all(),
        "conditions": sensors.conditions.means.shape == sensors.conditions.deviations.shape,
        "states": 2 <= len(library.states) <= MAX_STATES
        and library.labels.shape == (rows,)
        and 0 < library.labels.min() <= library.labels.max()
        and library.labels.max() <= belief.whole_frame(len(library.states)),
        "limits": calibration.strangest.shape == (2,) and sensors.plausible.shape == (2, signals),
        "covariances": reasoner.health.covariance.shape == (signals, signals),
        "levels": reasoner.health.new.shape == reasoner.health.wearing.shape == (signals,),
    }
    if wrong := [part for part, sound in holds.items() if not sound]:
        raise ValueError(f"the model's {' and '.join(wrong)} do not fit its other parts")


def _rehearse(reasoner: Reasoner, calibration: Calibration) -> None:
    """Predict once. That tries every array, and builds the indexes before a live unit waits."""
    sensors = reasoner.sensors
    cells = sensors.conditions.normalise(sensors.physical(reasoner.library.lives()[0]))
    reasoner.neighbours(cells, late=True)
    neighbours = reasoner.neighbours(cells)
    reasoner.future(cells, neighbours)
    outcome = [
        *calibration.interval(reasoner.life(cells, neighbours)),
        *reasoner.strangeness(cells, neighbours),
    ]
    if not all(map(math.isfinite, outcome)):
        raise ValueError("the model holds values that are not numbers")
