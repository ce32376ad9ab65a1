"""Tells an unknown machine whose readings rest from a logger that has frozen."""

import numpy as np

from wheeltap.domain.arrays import Flags, Floats
from wheeltap.domain.compiled import compiled
from wheeltap.domain.state import Stateful
from wheeltap.domain.times import MINUTE

_TOO_MANY_MISSED = 50
_MEMORY = 8  # Changes of one signal.
_FIRST_GUESS = 30 * MINUTE

_VALUE, _HELD, _USUAL_HOLD = range(3)


class Stillness(Stateful):
    """Learns how long each signal holds a value, and counts the changes that a repeat has missed.

    Temperatures in whole degrees can all rest for hours, while fine readings never repeat.
    """

    _holds: Floats = np.empty((0, 3))

    def is_unlikely(self, spans: Floats, raw: Floats) -> Flags:
        """For each reading, whether all signals have rested for longer than chance explains."""
        if unseen := len(raw) - len(self._holds):
            self._holds = np.vstack([self._holds, *[(np.nan, 0, _FIRST_GUESS)] * unseen])
        missed = np.zeros(len(spans))
        _count_missed_changes(spans, raw, self._holds, missed)
        return missed >= _TOO_MANY_MISSED


@compiled()
def _count_missed_changes(spans: Floats, raw: Floats, holds: Floats, missed: Floats) -> None:
    for row in range(len(spans)):
        still = np.inf
        for signal in range(len(raw)):
            if np.isnan(raw[signal, row]):
                continue
            holds[signal, _HELD] += spans[row]
            if raw[signal, row] != holds[signal, _VALUE]:
                surprise = holds[signal, _HELD] - holds[signal, _USUAL_HOLD]
                holds[signal, _USUAL_HOLD] += surprise / _MEMORY
                holds[signal, _VALUE] = raw[signal, row]
                holds[signal, _HELD] = 0
            still = min(still, holds[signal, _HELD])
        if still > 0:
            for signal in range(len(raw)):
                # A speed or a current stays at zero for as long as the machine stands.
                if abs(raw[signal, row]) > 0:
                    held_before = holds[signal, _HELD] - still
                    missed[row] += still / max(holds[signal, _USUAL_HOLD], held_before)
