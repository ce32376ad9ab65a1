"""What one train has learned of itself since the model was fitted."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from wheeltap.domain.arrays import Flags, Floats, Ints
from wheeltap.domain.compiled import compiled
from wheeltap.domain.state import Stateful
from wheeltap.models.similarity.layout import Patterns
from wheeltap.models.similarity.neighbourhood import WIDTHS

SLOTS = 128

_CASES, _FOLLOWED, _EXPECTED = range(3)
_WIDE, _NARROW = WIDTHS[0], WIDTHS[-1]
_PRONENESS_PRIOR_HORIZONS = 1
_FLEET_PRIOR_HORIZONS = 3


@dataclass(frozen=True, slots=True, eq=False)
class OwnMemory(Stateful):
    """Distinct patterns in a fixed number of slots. The one unseen for longest makes room."""

    patterns: Patterns
    totals: NDArray[np.float32]
    """For each slot: its cases, those followed by the event, and those the fleet expected to be."""
    ages: Ints
    """Cases learned since each slot was last used."""

    @classmethod
    def empty(cls, dimensions: int) -> Self:
        patterns = np.zeros((SLOTS, dimensions), np.int8)
        return cls(patterns, np.zeros((SLOTS, 3), np.float32), np.zeros(SLOTS, np.int64))

    @property
    def cases(self) -> int:
        return int(self.totals[:, _CASES].sum())

    def walk(
        self, patterns: Patterns, fleet: Floats, followed: Flags, learn_from: int, weights: Floats
    ) -> Floats:
        """Correct the fleet's probabilities step by step, learning on the way.

        `followed` is a horizon shorter than the other two, whose first horizon is already judged.
        Just before a step is judged, the case a horizon earlier is learned, if it is at or after
        the row `learn_from`.
        """
        memory = (self.patterns, self.totals, self.ages)
        judged: Floats = _walk(*memory, patterns, fleet, followed, learn_from, weights)
        return judged


@compiled()
def _walk(
    slots: Patterns,
    totals: NDArray[np.float32],
    ages: Ints,
    patterns: Patterns,
    fleet: Floats,
    followed: Flags,
    learn_from: int,
    weights: Floats,
) -> Floats:
    horizon = len(patterns) - len(followed)
    judged = np.empty(len(followed))
    used = 0
    while used < len(slots) and totals[used, _CASES]:
        used += 1
    for row in range(len(followed)):
        if row >= learn_from:
            found, oldest = -1, 0
            for slot in range(used):
                ages[slot] += 1
                oldest = slot if ages[slot] > ages[oldest] else oldest
                column = 0
                while column < len(weights) and slots[slot, column] == patterns[row, column]:
                    column += 1
                found = slot if column == len(weights) else found
            if found < 0:
                found = used if used < len(slots) else oldest
                used = max(used, found + 1)
                totals[found, _CASES] = totals[found, _FOLLOWED] = totals[found, _EXPECTED] = 0
                for column in range(len(weights)):
                    slots[found, column] = patterns[row, column]
            ages[found] = 0
            totals[found, _CASES] += 1
            totals[found, _FOLLOWED] += followed[row]
            totals[found, _EXPECTED] += fleet[row]

        struck = due = spared = undue = float(_PRONENESS_PRIOR_HORIZONS * horizon)
        same = same_struck = 0.0
        for slot in range(used):
            square = 0.0
            for column in range(len(weights)):
                gap = int(slots[slot, column]) - int(patterns[row + horizon, column])
                square += weights[column] * gap * gap
            wide, narrow = math.exp(-0.5 * square / _WIDE**2), math.exp(-0.5 * square / _NARROW**2)
            struck += wide * totals[slot, _FOLLOWED]
            due += wide * totals[slot, _EXPECTED]
            spared += wide * (totals[slot, _CASES] - totals[slot, _FOLLOWED])
            undue += wide * (totals[slot, _CASES] - totals[slot, _EXPECTED])
            same += narrow * totals[slot, _CASES]
            same_struck += narrow * totals[slot, _FOLLOWED]
        # Loosely similar cases only say how much more prone than the fleet this train is: their
        # plain average would drown a rare, telling pattern in quiet ones. Close cases then vote.
        strike = fleet[row + horizon] * struck / due
        prone = strike / (strike + (1 - fleet[row + horizon]) * spared / undue)
        prior = _FLEET_PRIOR_HORIZONS * horizon
        judged[row] = (same_struck + prior * prone) / (same + prior)
    return judged
