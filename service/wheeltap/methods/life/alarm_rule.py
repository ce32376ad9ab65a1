"""When `end_of_life` opens, turns critical and resolves: alike in service and in the back-test."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from wheeltap.domain.alarms import Severity
from wheeltap.domain.batches import Series
from wheeltap.methods.life.model import LifeModel, failures_of
from wheeltap.models.evipro.sensors import MEMORY

_CRITICAL = 1 / 3
"""The share of the notice at which the alarm turns critical."""
_CLEAR = 1.5
"""The alarm resolves once even the interval's low end is this many notices away."""
_LONGEST_WAIT = 0.05
"""As a share of the median life."""
_FASTEST_FALL = 3
"""Short of a jump in the signals, an estimate is taken to lose no more steps than this a step."""


@dataclass(slots=True)
class AlarmRule:
    """Goes through one unit's rows in order, and judges each by the rows up to it alone.

    An estimate for every row would make a load of history slow. So each estimate sets the step at
    which the next is due: the very next near a threshold, and later far from one. A jump in the
    signals is judged at once. None of this depends on how the rows were batched.
    """

    model: LifeModel
    unit_id: str
    severity: Severity | None = None
    """None while no alarm is open."""
    due_at: int | None = None
    sound_at: int | None = None
    """The first step at which the unit was found to be far from its end."""

    def changes(self, series: Series, start: int) -> Iterator[tuple[int, Severity | None]]:
        """Each row from `start` on at which the severity changes, with the new severity."""
        over = self.model.fitted_rows(self.unit_id, series)
        over[failures_of(series)] = True
        jumps = self.model.evipro.reasoner.jumps(series, start)
        for row in range(start, len(series)):
            before = self.severity
            if over[row]:
                self.severity = None
                self.due_at = None
            elif jumps[row - start] or self.due_at is None or series.steps[row] >= self.due_at:
                self._judge(up_to(series, row))
            if self.severity is not before:
                yield row, self.severity

    def _judge(self, series: Series) -> None:
        grid = self.model.evipro.reasoner.sensors.grid
        notice = self.model.notice
        estimate = self.model.estimate(self.unit_id, series)
        if estimate is None:
            # An open alarm stays open while no estimate can be made.
            if (
                not self.severity
                and self.model.outlook(self.unit_id, series).is_worn_out_without_estimate
            ):
                self.severity = Severity.WARNING
            self.due_at = int(series.steps[-1]) + grid.spacing * (grid.stride - 1)
            return
        if estimate.low > _CLEAR * notice:
            self.severity = None
            if self.sound_at is None:
                self.sound_at = int(series.steps[-1])
        elif estimate.rul <= _CRITICAL * notice:
            self.severity = Severity.CRITICAL
        elif estimate.rul <= notice:
            self.severity = self.severity or Severity.WARNING

        to_next_level = {
            None: estimate.rul - notice,
            Severity.WARNING: estimate.rul - _CRITICAL * notice,
            Severity.CRITICAL: np.inf,
        }[self.severity]
        longest = grid.cells(_LONGEST_WAIT) * grid.steps_per_cell
        wait = min(to_next_level / _FASTEST_FALL, longest)
        self.due_at = int(series.steps[-1]) + int(wait) * grid.step


def up_to(series: Series, row: int) -> Series:
    """What a prediction at that row may read."""
    return series.take(slice(max(0, row + 1 - MEMORY), row + 1))
