"""The past units' trajectories, and the state labels of each of their cells.

A label is the subset of the states that the unit may be in, as a bit mask.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from wheeltap.domain.arrays import Floats, Ints
from wheeltap.domain.batches import Series
from wheeltap.domain.packing import State
from wheeltap.domain.state import Stateful
from wheeltap.models.evipro import belief
from wheeltap.models.evipro.blocks import Neighbours, raw_blocks
from wheeltap.models.evipro.sensors import STATE, CellGrid, columns_of

DERIVED_STATES = ("healthy", "worn", "degrading", "faulty")
MAX_STATES = 6
_BORDERS = (0.05, 0.35, 0.8)
"""The share of its whole wear at which a unit enters each later state."""
_DOUBT = 0.015
"""The share of a life, on each side of a border, in which either state may hold."""
_TRUST = 0.95
"""No label is certain, and the cautious rule is undefined for one that claims to be."""


@dataclass(frozen=True, eq=False)
class Library(Stateful):
    """Whole lives, end to end. Unit `i` has the rows from `bounds[i]` to `bounds[i + 1]`."""

    unit_ids: tuple[str, ...]
    bounds: Ints
    cells: Floats
    labels: Ints
    states: tuple[str, ...]

    @classmethod
    def fit(
        cls, lives: Mapping[str, Series], units: list[Floats], borders: list[Ints], grid: CellGrid
    ) -> Self:
        """Label the cells in `units` by the user's `state` signal, or else by `wear_borders`."""
        values = label_values(lives.values())
        if 2 <= len(values) <= MAX_STATES:
            states = tuple(f"state {value:g}" for value in values)
            labels = [given_labels(_labels_by_cell(life, grid), values) for life in lives.values()]
        else:
            states = DERIVED_STATES
            labels = list(map(derived_labels, borders, map(len, units)))
        bounds = np.cumsum([0, *map(len, units)])
        return cls(tuple(lives), bounds, np.concatenate(units), np.concatenate(labels), states)

    def to_state(self) -> State:
        compact = {"cells": self.cells.astype(np.float32), "labels": self.labels.astype(np.uint8)}
        return super().to_state() | compact

    @classmethod
    def from_state(cls, state: State) -> Self:
        cells = np.asarray(state["cells"], np.float64)
        labels = np.asarray(state["labels"], np.int64)
        return super().from_state(state | {"cells": cells, "labels": labels})

    def lives(self) -> list[Floats]:
        return np.split(self.cells, self.bounds[1:-1])

    def time_faulty(self) -> float:
        """The median number of cells that a labelled unit ran on for in the faulty state."""
        count = len(self.states)
        times = [
            belief.pignistic(belief.categorical(labels[:-1], count))[:, -1].sum()
            for labels in np.split(self.labels, self.bounds[1:-1])
            if (labels[:-1] != belief.whole_frame(count)).any()
        ]
        return float(np.median(times)) if times else 0.0

    def predicted_cells(self, neighbours: Neighbours, length: int) -> Floats:
        """Equations 1 and 3: the weighted mean of what the neighbours went on to do."""
        return np.tensordot(neighbours.weights, self.cells[_futures(neighbours, length)], 1)

    def projected_states(self, neighbours: Neighbours, length: int) -> Floats:
        """Equation 5: the neighbours' later states, discounted by their weights and combined."""
        masses = masses_of(self.labels[_futures(neighbours, length)], len(self.states))
        return belief.conjunctive(belief.discount(masses, neighbours.weights[:, None]))


def _futures(neighbours: Neighbours, length: int) -> Ints:
    """Each neighbour's rows from the present on. One that has failed stays at its last row."""
    rows: Ints = neighbours.rows[:, None] + np.minimum(np.arange(length), neighbours.left[:, None])
    return rows


def masses_of(labels: Ints, states: int) -> Floats:
    return belief.discount(belief.categorical(labels, states), _TRUST)


def wear_borders(indices: Floats) -> Ints:
    """The cell at which a unit enters each later state for good, from its health indices."""
    width = len(indices) // 20 * 2 + 1
    new = indices[:width].mean(axis=0)
    whole = indices[-(width // 4 + 1) :].mean(axis=0) - new
    wear = (indices - new) @ whole / (whole @ whole + 1e-12)
    smooth = raw_blocks(wear[:, None], width, width // 2).mean(axis=1)
    least_from_here = np.minimum.accumulate(smooth[::-1])[::-1]
    return np.minimum(np.searchsorted(least_from_here, _BORDERS), len(indices) - 1)


def derived_labels(borders: Ints, length: int) -> Ints:
    cells = np.arange(length)
    doubt = max(1, round(_DOUBT * length))
    least = np.searchsorted(borders, cells - doubt, side="right")
    most = np.searchsorted(borders, cells + doubt, side="right")
    return _ending_faulty(least, most, len(DERIVED_STATES))


def label_values(lives: Iterable[Series]) -> list[float]:
    """The distinct values of the `state` signal, in order."""
    labels = np.concatenate([columns_of(life, [STATE]) for life in lives])
    return [float(value) for value in np.unique(labels[np.isfinite(labels)])]


def given_labels(given: Floats, values: Sequence[float]) -> Ints:
    """From a user's labels, NaN where unknown. `values` lists the labels in use, in order.

    A cell with no label is in some state from that of the label before it to that of the one
    after it.
    """
    known = np.flatnonzero(np.isfinite(given))
    ranks = np.concatenate([[0], np.searchsorted(values, given[known]), [len(values) - 1]])
    cells = np.arange(len(given))
    before = ranks[np.searchsorted(known, cells, side="right")]
    after = ranks[np.searchsorted(known, cells, side="left") + 1]
    return _ending_faulty(np.minimum(before, after), np.maximum(before, after), len(values))


def _labels_by_cell(life: Series, grid: CellGrid) -> Floats:
    back = grid.cells_back(life.steps)
    labels = np.full(back[0] + 1, np.nan)
    np.fmax.at(labels, back[0] - back, columns_of(life, [STATE])[:, 0])
    return labels


def _ending_faulty(least: Ints, most: Ints, states: int) -> Ints:
    labels: Ints = (2 << most) - (1 << least)
    labels[-1] = 1 << (states - 1)
    return labels
