"""What is known of a past unit's state in each cell: a subset of the states, as a bit mask."""

from collections.abc import Sequence

import numpy as np

from wheeltap.domain.arrays import Floats, Ints
from wheeltap.models.evipro import belief
from wheeltap.models.evipro.blocks import raw_blocks

DERIVED_STATES = ("healthy", "worn", "degrading", "faulty")
MAX_STATES = 6
_BORDERS = (0.05, 0.35, 0.8)
"""The share of its whole wear at which a unit enters each later state."""
_DOUBT = 0.015
"""The share of a life, on each side of a border, in which either state may hold."""
_TRUST = 0.95
"""No label is certain, and the cautious rule is undefined for one that claims to be."""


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


def _ending_faulty(least: Ints, most: Ints, states: int) -> Ints:
    labels: Ints = (2 << most) - (1 << least)
    labels[-1] = 1 << (states - 1)
    return labels
