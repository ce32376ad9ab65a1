"""A compressor's time under load and idle pressure loss, day by day, for comparing a fleet."""

from functools import lru_cache
from typing import Any

import numpy as np

from wheeltap.domain.arrays import Floats, Ints
from wheeltap.domain.compiled import compiled
from wheeltap.domain.signals import BAR
from wheeltap.domain.state import Stateful
from wheeltap.domain.times import DAY, HOUR, rfc3339
from wheeltap.models.apu.features import IDLE_LOSS, LOAD, TERMS
from wheeltap.models.apu.summaries import Summaries
from wheeltap.models.apu.tally import MOMENT, ORIGIN, WEIGHT

_DAYS_KEPT = 7
_SHORTEST_DAY = 4 * HOUR  # Less may be all rush hour.
_SHORTEST_IDLING = HOUR // 2

_LOAD_TERM = TERMS.index(LOAD)
_LOSS_TERM = TERMS.index(IDLE_LOSS)
_DAY, _IN_SERVICE, _LOADED, _IDLE, _LOST = range(5)


class DailyWorkload(Stateful):
    """Sums for the latest days in service, in UTC. Parking and maintenance are left out."""

    _days: Floats

    def __init__(self) -> None:
        self._days = np.zeros((_DAYS_KEPT, 5))

    def add(self, summaries: Summaries) -> None:
        one_bar = summaries.layout.levels.as_sent(BAR).scale
        _add_windows(summaries.starts, summaries.sums, one_bar, self._days)

    def figures(self) -> list[dict[str, Any]]:
        """Oldest first. The idle loss is in bar a minute."""
        return [
            {
                "day": _date(day),
                "load_share": round(loaded / in_service, 4) if in_service else None,
                "idle_loss": round(lost / idle, 4) if idle >= _SHORTEST_IDLING else None,
            }
            for day, in_service, loaded, idle, lost in self._days.tolist()
            if max(in_service, idle) >= _SHORTEST_DAY
        ]


@lru_cache(maxsize=64)
def _date(day: float) -> str:
    return rfc3339(int(day) * DAY)[:10]


@compiled()
def _add_windows(starts: Ints, sums: Floats, one_bar: float, days: Floats) -> None:
    """One at a time, so that no sum depends on where a batch was cut."""
    today = days[-1]
    for window in range(len(starts)):
        load = sums[window, _LOAD_TERM]
        loss = sums[window, _LOSS_TERM]
        if load[WEIGHT] == 0 and loss[WEIGHT] == 0:
            continue
        if today[_DAY] != starts[window] // DAY:
            for row in range(len(days) - 1):
                for column in range(len(today)):
                    days[row, column] = days[row + 1, column]
            today[:] = 0
            today[_DAY] = starts[window] // DAY
        today[_IN_SERVICE] += load[WEIGHT]
        today[_LOADED] += load[WEIGHT] * load[ORIGIN] + load[MOMENT]
        lost = loss[WEIGHT] * loss[ORIGIN] + loss[MOMENT]
        if lost >= 0:  # Pressure that rises meanwhile is another compressor's work.
            today[_IDLE] += loss[WEIGHT]
            today[_LOST] += lost / one_bar
