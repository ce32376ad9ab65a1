"""Builds a reasoner from units that ran to failure."""

from collections.abc import Mapping, Sequence

import numpy as np

from wheeltap.domain.arrays import Floats, Ints
from wheeltap.domain.batches import Series
from wheeltap.domain.errors import CannotModelError
from wheeltap.models.evipro import belief, states
from wheeltap.models.evipro.blocks import WearBlocks
from wheeltap.models.evipro.grid import Grid
from wheeltap.models.evipro.health import Health, clipped
from wheeltap.models.evipro.library import Library
from wheeltap.models.evipro.reasoner import Reasoner
from wheeltap.models.evipro.sensors import STATE, Sensors, columns_of
from wheeltap.models.evipro.settings import LifeSettings

FEWEST_UNITS = 3
_FEWEST_MEASUREMENTS = 10


def usable_lives(lives: Mapping[str, Series]) -> tuple[dict[str, Series], dict[str, str]]:
    """The units that can be learned from, and for each other one the reason why not."""
    left_out = {
        unit: f"it is too short, with under {_FEWEST_MEASUREMENTS} measurements"
        for unit, life in lives.items()
        if len(life) < _FEWEST_MEASUREMENTS
    }
    if long_enough := {unit: life for unit, life in lives.items() if unit not in left_out}:
        sensors = Sensors.fit(list(long_enough.values()))
        for unit, life in long_enough.items():
            try:
                sensors.read(life)
            except CannotModelError as error:
                left_out[unit] = str(error)
    usable = {unit: life for unit, life in lives.items() if unit not in left_out}
    if len(usable) < FEWEST_UNITS:
        examples = [f"; unit {unit} is left out as {why}" for unit, why in left_out.items()]
        raise CannotModelError(
            f"at least {FEWEST_UNITS} units that ran to failure are needed, and {len(usable)} "
            f"can be used{''.join(examples[:3])}"
        )
    return usable, left_out


def label_values(lives: Sequence[Series]) -> list[float]:
    """The distinct values of the `state` signal, in order."""
    labels = np.concatenate([columns_of(life, [STATE]) for life in lives])
    return [float(value) for value in np.unique(labels[np.isfinite(labels)])]


def fit_reasoner(lives: Mapping[str, Series], settings: LifeSettings) -> Reasoner:
    series = list(lives.values())
    sensors = Sensors.fit(series)
    grid = sensors.grid
    units = [clipped(sensors.read(life)) for life in series]
    health = Health.fit(units)
    # Single precision halves the stored model. Rounding here keeps a restored one identical.
    units = [_completed(unit, health, sensors).astype(np.float32).astype(float) for unit in units]
    indices = [health.indices(unit) for unit in units]
    borders = [states.wear_borders(unit) for unit in indices]

    values = label_values(series)
    if 2 <= len(values) <= states.MAX_STATES:
        names = tuple(f"state {value:g}" for value in values)
        labels = [states.given_labels(_labels_by_cell(life, grid), values) for life in series]
    else:
        names = states.DERIVED_STATES
        labels = [states.derived_labels(b, len(u)) for b, u in zip(borders, units, strict=True)]

    lengths = np.array([len(unit) for unit in units])
    showing = float(np.median(lengths - 1 - np.array(borders)[:, 0]))
    bounds = np.cumsum([0, *lengths])
    return Reasoner(
        settings,
        sensors,
        health,
        WearBlocks.fit(indices, grid, settings.seed),
        Library(tuple(lives), bounds, np.concatenate(units), np.concatenate(labels), names),
        time_faulty=_time_faulty(labels, len(names)),
        horizon=settings.horizon or max(showing, grid.cells(0.5)) * grid.steps_per_cell,
    )


def _completed(unit: Floats, health: Health, sensors: Sensors) -> Floats:
    """One past unit with dead sensors is a poor case, but no reason to refuse the others."""
    try:
        return health.complete(unit, sensors.names)
    except CannotModelError:
        return np.nan_to_num(unit)


def _labels_by_cell(life: Series, grid: Grid) -> Floats:
    back = grid.cells_back(life.steps)
    labels = np.full(back[0] + 1, np.nan)
    np.fmax.at(labels, back[0] - back, columns_of(life, [STATE])[:, 0])
    return labels


def _time_faulty(labels: Sequence[Ints], count: int) -> float:
    chances = [belief.pignistic(belief.categorical(unit[:-1], count))[:, -1] for unit in labels]
    labelled = [(unit[:-1] != belief.whole_frame(count)).any() for unit in labels]
    times = [chance.sum() for chance, known in zip(chances, labelled, strict=True) if known]
    return float(np.median(times)) if times else 0.0
