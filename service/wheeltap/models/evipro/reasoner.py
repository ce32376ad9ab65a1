"""EVIPRO-KNN itself, on normalised cells: from a unit's past to its future and its life."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wheeltap.domain.arrays import Floats, Ints
from wheeltap.domain.batches import Series
from wheeltap.models.evipro import belief
from wheeltap.models.evipro.blocks import WearBlocks, life_offset, raw_blocks
from wheeltap.models.evipro.classifier import EvidentialKnn
from wheeltap.models.evipro.health import Health
from wheeltap.models.evipro.latecomers import Latecomers
from wheeltap.models.evipro.library import BlockIndex, Library, Neighbours
from wheeltap.models.evipro.sensors import Sensors
from wheeltap.models.evipro.settings import LifeSettings

_MAX_EXAMPLES = 1000
_CLASSIFIED_WIDTH = 5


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
class Reasoner:
    settings: LifeSettings
    sensors: Sensors
    health: Health
    wear: WearBlocks
    library: Library
    time_faulty: float
    """How many cells a unit usually runs on for in the faulty state."""
    horizon: float
    """The most life that is promised, in steps."""

    def begins_late(self, series: Series, cells: Floats) -> bool:
        """Raw blocks never look at a unit's start, so to them no record begins late."""
        indices = self.health.indices(cells)
        return self.settings.window is None and self._latecomers.includes(series, indices)

    def neighbours(self, cells: Floats, *, late: bool = False) -> Neighbours:
        count = min(self.settings.neighbours, max(3, len(self.library.unit_ids) // 3))
        if late:
            return self._latecomers.neighbours(self.health.indices(cells), count)
        block = self._blocks(cells, np.array([len(cells) - 1]))[0]
        return self._index.nearest(block, count, relative=self.settings.window is None)

    def future(self, cells: Floats, neighbours: Neighbours) -> Future:
        longest = self.settings.projection == "longest"
        reach = neighbours.left.max() if longest else neighbours.left.min()
        length = min(int(reach), 3 * self.sensors.grid.usual_life) + 1
        predicted = self.library.predicted_cells(neighbours, length)
        blocks = self._centred_blocks(np.vstack([cells[:-1], predicted]))[-length:]
        classified = self._classifier.classify(blocks, len(self.library.states))
        projected = self.library.projected_states(neighbours, length)
        return Future(predicted, classified, projected, belief.cautious(classified, projected))

    def transitions(self, cells: Floats, future: Future) -> Floats:
        """When the unit turns faulty, in cells from now, by this and by earlier predictions."""
        found = [self.entries_into_fault(future.fused)]
        for back in range(1, min(self.settings.origins, len(cells))):
            earlier = self.future(cells[:-back], self.neighbours(cells[:-back]))
            found.append(self.entries_into_fault(earlier.fused) - back)
        return np.concatenate(found)

    def entries_into_fault(self, masses: Floats) -> Floats:
        faulty = belief.pignistic(masses).argmax(axis=1) == len(self.library.states) - 1
        entries = np.flatnonzero(np.diff(faulty.astype(int), prepend=0) == 1)
        # A sequence can end before any fault, but it ends because a neighbour failed there.
        return (
            entries.astype(float)
            if len(entries)
            else np.array([len(masses) - 1 - self.time_faulty])
        )

    def life_by_states(self, transitions: Floats) -> float:
        """Equations 7 and 8, and then the time from the faulty state to the failure itself."""
        cells = max(0.0, float(np.median(transitions)) + self.time_faulty)
        return cells * self.sensors.grid.steps_per_cell

    def life(self, cells: Floats, neighbours: Neighbours) -> float:
        """In steps, and not yet held to the horizon."""
        if self.settings.life_from == "states":
            return self.life_by_states(self.transitions(cells, self.future(cells, neighbours)))
        offset = life_offset(self.sensors.grid)
        mean = np.exp(neighbours.weights @ np.log(neighbours.left + offset)) - offset
        return max(0.0, float(mean)) * self.sensors.grid.steps_per_cell

    def levels(self, cells: Floats) -> Floats:
        """Each signal's present level, without its noise and spikes."""
        levels: Floats = np.median(cells[-max(3, self.sensors.grid.cells(0.035)) :], axis=0)
        return levels

    def strangeness(self, cells: Floats, neighbours: Neighbours) -> Floats:
        """How far the unit is from all past units: in its signals' levels, and in its course."""
        return np.array([self.health.oddity(self.levels(cells)), neighbours.distances[0]])

    @cached_property
    def _index(self) -> BlockIndex:
        blocks = [self._blocks(life, np.arange(len(life))) for life in self.library.lives()]
        return BlockIndex(blocks, self.settings.window or 1)

    @cached_property
    def _latecomers(self) -> Latecomers:
        lives = [self.health.indices(life) for life in self.library.lives()]
        return Latecomers(lives, self.sensors.grid)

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

    def _blocks(self, cells: Floats, at: Ints) -> Floats:
        if self.settings.window is None:
            return self.wear.describe(self.health.indices(cells), self.sensors.grid, at)
        return raw_blocks(cells[:, self.health.wearing], self.settings.window)[at]

    def _centred_blocks(self, cells: Floats) -> Floats:
        if (width := self.settings.window) is None:
            return raw_blocks(self.health.indices(cells), _CLASSIFIED_WIDTH, _CLASSIFIED_WIDTH // 2)
        return raw_blocks(cells[:, self.health.wearing], width, width // 2)
