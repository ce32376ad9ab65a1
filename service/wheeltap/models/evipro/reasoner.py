"""The steps of EVIPRO-KNN, on normalised cells: from a unit's past to its future and its life."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from wheeltap.domain.arrays import Flags, Floats, Ints
from wheeltap.domain.batches import Series
from wheeltap.domain.errors import CannotModelError
from wheeltap.domain.state import Stateful
from wheeltap.models.evipro import belief
from wheeltap.models.evipro.blocks import (
    BlockIndex,
    LeftTruncation,
    Neighbours,
    WearBlocks,
    life_offset,
    raw_blocks,
)
from wheeltap.models.evipro.evidential_knn import EvidentialKnn
from wheeltap.models.evipro.health import HealthModel, clipped
from wheeltap.models.evipro.library import Library, wear_borders
from wheeltap.models.evipro.sensors import Sensors, columns_of

_MAX_EXAMPLES = 1000
_CLASSIFIED_WIDTH = 5
FEWEST_UNITS = 3
_FEWEST_MEASUREMENTS = 10
_JUMP = 5.0
"""In deviations of a health index's noise."""
_ROWS_BEFORE_A_JUMP = 20
_WORN_OUT = 0.8
"""The share of a whole life's wear."""


@dataclass(frozen=True, slots=True)
class LifeSettings(Stateful):
    """The choices that shape an `EviproKnn`. `PAPER` holds the published ones.

    Parameters
    ----------
    neighbours
        The paper's K. A small history lowers it, to a third of the units but not below 3.
    window
        The paper's W, to compare raw blocks of that length. None compares descriptions of wear.
    projection
        Which neighbour ends the predicted trajectory. Those that fail earlier stay failed.
    life_from
        The neighbours' own time to failure, or the predicted transition to the faulty state. The
        states cannot count down once a unit is faulty, so "both" then lets the cases shorten it.
    origins
        How many of the latest steps each contribute a predicted sequence of states.
    horizon
        The most life that is promised, in steps. None: as long as wear usually shows.
    seed
        Seed of the back-test's folds and of the random features.

    Examples
    --------
    >>> LifeSettings().neighbours, PAPER.neighbours
    (12, 3)

    Limitations
    -----------
    The defaults were chosen on simulated turbofans, and may not be the best for other parts.
    """

    neighbours: int = 12
    window: int | None = None
    projection: Literal["longest", "shortest"] = "longest"
    life_from: Literal["cases", "states", "both"] = "cases"
    origins: int = 1
    horizon: float | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        sizes = [self.neighbours, self.origins, self.window, self.horizon]
        if not all(size is None or size > 0 for size in sizes):
            raise ValueError("neighbours, window, origins and horizon must be positive")


PAPER = LifeSettings(
    neighbours=3,
    window=30,
    projection="shortest",
    life_from="states",
    origins=5,
    horizon=float("inf"),
)


@dataclass(frozen=True, slots=True, eq=False)
class Future:
    """Row 0 is the present cell. The states are mass functions."""

    cells: Floats
    classified: Floats
    """The states of the predicted signals: the paper's CPS."""
    projected: Floats
    """The neighbours' own later states: the paper's DPS."""
    fused: Floats


@dataclass(frozen=True, eq=False)
class Reasoner(Stateful):
    """A fitted model without its calibration. Its search indexes are built on first use."""

    settings: LifeSettings
    sensors: Sensors
    health: HealthModel
    wear: WearBlocks
    library: Library
    time_faulty: float
    """How many cells a unit usually runs on for in the faulty state."""
    horizon: float
    """The most life that is promised, in steps."""

    def begins_late(self, series: Series, cells: Floats) -> bool:
        """Whether the record is left-truncated. Never so for raw blocks, which ignore its start."""
        indices = self.health.indices(cells)
        return self.settings.window is None and self._left_truncation.includes(series, indices)

    def neighbours(
        self, cells: Floats, *, late: bool = False, without: int | None = None
    ) -> Neighbours:
        count = min(self.settings.neighbours, max(3, len(self.library.unit_ids) // 3))
        if late:
            return self._left_truncation.neighbours(self.health.indices(cells), count, without)
        block = self._blocks(cells, np.array([len(cells) - 1]))[0]
        relative = self.settings.window is None
        return self._index.nearest(block, count, relative=relative, without=without)

    def future(self, cells: Floats, neighbours: Neighbours) -> Future:
        longest = self.settings.projection == "longest"
        reach = neighbours.left.max() if longest else neighbours.left.min()
        length = min(int(reach), 3 * self.sensors.grid.usual_life) + 1
        predicted = self.library.predicted_cells(neighbours, length)
        blocks = self._centred_blocks(np.vstack([cells[:-1], predicted]))[-length:]
        classified = self._classifier.classify(blocks, len(self.library.states))
        projected = self.library.projected_states(neighbours, length)
        return Future(predicted, classified, projected, belief.cautious(classified, projected))

    def transitions(self, cells: Floats, future: Future, without: int | None) -> Floats:
        """When the unit turns faulty, in cells from now, by this and by earlier predictions."""
        found = [self.entries_into_fault(future.fused)]
        for back in range(1, min(self.settings.origins, len(cells))):
            past = cells[:-back]
            earlier = self.future(past, self.neighbours(past, without=without))
            found.append(self.entries_into_fault(earlier.fused) - back)
        return np.concatenate(found)

    def entries_into_fault(self, masses: Floats) -> Floats:
        faulty = belief.pignistic(masses).argmax(axis=1) == len(self.library.states) - 1
        entries = np.flatnonzero(np.diff(faulty.astype(int), prepend=0) == 1)
        if len(entries):
            return entries.astype(float)
        # A sequence can end before any fault, but it ends because a neighbour failed there.
        return np.array([len(masses) - 1 - self.time_faulty])

    def life_by_states(self, transitions: Floats) -> float:
        """Equations 7 and 8, and then the time from the faulty state to the failure itself."""
        cells = max(0.0, float(np.median(transitions)) + self.time_faulty)
        return cells * self.sensors.grid.steps_per_cell

    def life(self, cells: Floats, neighbours: Neighbours) -> float:
        """In steps, and not yet held to the horizon."""
        if self.settings.life_from == "cases":
            return self.life_by_cases(neighbours)
        future = self.future(cells, neighbours)
        if self.settings.life_from == "both":
            return self.life_by_both(neighbours, future)
        return self.life_by_states(self.transitions(cells, future, neighbours.without))

    def life_by_cases(self, neighbours: Neighbours) -> float:
        offset = life_offset(self.sensors.grid)
        mean = np.exp(neighbours.weights @ np.log(neighbours.left + offset)) - offset
        return max(0.0, float(mean)) * self.sensors.grid.steps_per_cell

    def life_by_both(self, neighbours: Neighbours, future: Future) -> float:
        entries = self.entries_into_fault(future.fused)
        life = self.life_by_states(entries)
        return life if entries[0] > 0 else min(life, self.life_by_cases(neighbours))

    def levels(self, cells: Floats) -> Floats:
        """Each signal's present level, without its noise and spikes."""
        levels: Floats = np.median(cells[-max(3, self.sensors.grid.cells(0.035)) :], axis=0)
        return levels

    def jumps(self, series: Series, start: int) -> Flags:
        """For each row from `start` on, whether its health is far from that of the rows before."""
        first = max(0, start - _ROWS_BEFORE_A_JUMP)
        indices = self._indices_by_row(series.take(slice(first, None)))
        before = raw_blocks(indices, _ROWS_BEFORE_A_JUMP).reshape(*indices.shape, -1).mean(axis=2)
        return np.asarray(np.abs(indices - before).max(axis=1) > _JUMP)[start - first :]

    def is_renewed(self, worn: Series, later: Series) -> bool:
        """Whether `later` begins nearer to a new unit than to the end of `worn`."""
        few = self.sensors.grid.fewest_cells
        end = np.median(self._indices_by_row(worn.take(slice(-few, None))), axis=0)
        start = np.median(self._indices_by_row(later.take(slice(few))), axis=0)
        new = self.health.indices(self.health.new)
        return bool(np.linalg.norm(start - new) < np.linalg.norm(start - end))

    def is_worn_out(self, cells: Floats) -> bool:
        """Whether the unit has moved, since its record began, as a past unit did in its life."""
        wear = self._wear_of(cells)
        nearest = self._whole_wears[np.linalg.norm(self._whole_wears - wear, axis=1).argmin()]
        return bool(wear @ nearest > _WORN_OUT * nearest @ nearest)

    def strangeness(self, cells: Floats, neighbours: Neighbours) -> Floats:
        """How far the unit is from all past units: in its signals' levels, and in its course."""
        return np.array([self.health.oddity(self.levels(cells)), neighbours.distances[0]])

    def _wear_of(self, cells: Floats) -> Floats:
        first = self.levels(cells[::-1])
        return self.health.indices(self.levels(cells)) - self.health.indices(first)

    @cached_property
    def _whole_wears(self) -> Floats:
        return np.array([self._wear_of(life) for life in self.library.lives()])

    @cached_property
    def _index(self) -> BlockIndex:
        blocks = [self._blocks(life, np.arange(len(life))) for life in self.library.lives()]
        return BlockIndex(blocks, self.settings.window or 1)

    @cached_property
    def _left_truncation(self) -> LeftTruncation:
        lives = [self.health.indices(life) for life in self.library.lives()]
        return LeftTruncation(lives, self.sensors.grid)

    @cached_property
    def _classifier(self) -> EvidentialKnn:
        labels = self.library.labels
        telling = np.flatnonzero(labels != belief.whole_frame(len(self.library.states)))
        rows = telling[:: len(telling) // _MAX_EXAMPLES + 1]
        starts = self.library.bounds
        examples = [
            self._centred_blocks(life)[rows[(rows >= start) & (rows < start + len(life))] - start]
            for start, life in zip(starts, self.library.lives(), strict=False)
        ]
        return EvidentialKnn.fit(np.concatenate(examples), labels[rows])

    def _indices_by_row(self, series: Series) -> Floats:
        """Rough, but each from its own row alone. A missing value counts as the history's mean."""
        rows = self.sensors.conditions.normalise(columns_of(series, self.sensors.names))
        return self.health.indices(np.nan_to_num(rows))

    def _blocks(self, cells: Floats, at: Ints) -> Floats:
        if self.settings.window is None:
            return self.wear.describe(self.health.indices(cells), self.sensors.grid, at)
        return raw_blocks(cells[:, self.health.wearing], self.settings.window)[at]

    def _centred_blocks(self, cells: Floats) -> Floats:
        if (width := self.settings.window) is None:
            return raw_blocks(self.health.indices(cells), _CLASSIFIED_WIDTH, _CLASSIFIED_WIDTH // 2)
        return raw_blocks(cells[:, self.health.wearing], width, width // 2)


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


def fit_reasoner(lives: Mapping[str, Series], settings: LifeSettings) -> Reasoner:
    sensors = Sensors.fit(list(lives.values()))
    grid = sensors.grid
    units = [clipped(sensors.read(life)) for life in lives.values()]
    health = HealthModel.fit(units)
    # Single precision halves the stored model. Rounding here keeps a restored one identical.
    units = [_completed(unit, health, sensors).astype(np.float32).astype(float) for unit in units]
    indices = [health.indices(unit) for unit in units]
    borders = [wear_borders(unit) for unit in indices]
    library = Library.fit(lives, units, borders, grid)
    showing = float(np.median(np.diff(library.bounds) - 1 - np.array(borders)[:, 0]))
    return Reasoner(
        settings,
        sensors,
        health,
        WearBlocks.fit(indices, grid, settings.seed),
        library,
        time_faulty=library.time_faulty(),
        horizon=settings.horizon or max(showing, grid.cells(0.5)) * grid.steps_per_cell,
    )


def _completed(unit: Floats, health: HealthModel, sensors: Sensors) -> Floats:
    """Impute a past unit's absent signals, or else set them to 0 so that the fit can go on."""
    try:
        return health.complete(unit, sensors.names)
    except CannotModelError:
        return np.nan_to_num(unit)
