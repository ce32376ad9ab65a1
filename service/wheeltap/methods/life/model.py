"""A fitted life model, and what it says of one unit: the same in `predict` and in the service."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from wheeltap.domain.arrays import Flags, Ints
from wheeltap.domain.batches import FAILED, Series
from wheeltap.domain.errors import CannotModelError
from wheeltap.domain.measurements import unit_of
from wheeltap.domain.packing import State
from wheeltap.domain.state import Stateful
from wheeltap.domain.times import DAY, SECOND, rfc3339
from wheeltap.methods.life.fitted_lives import FittedLife
from wheeltap.methods.life.wording import caveats, no_estimate
from wheeltap.models.evipro import EviproKnn, Prognosis
from wheeltap.models.evipro.evipro_knn import LifeEstimate, SignalShift
from wheeltap.models.evipro.sensors import MEMORY, sensor_names

_LAST_DATE = 8000 * 365 * DAY


@dataclass(frozen=True, slots=True)
class LifeOutlook:
    """A unit's row of `predict`, and the prognosis behind it if there is one."""

    row: dict[str, Any]
    prognosis: Prognosis | None = None
    shifts: tuple[SignalShift, ...] = ()
    """Its wearing signals. Without a prognosis, only if they show that it is worn out."""

    @property
    def is_worn_out_without_estimate(self) -> bool:
        return self.prognosis is None and bool(self.shifts)


@dataclass(frozen=True)
class LifeModel(Stateful):
    evipro: EviproKnn
    notice: float
    """An alarm is raised at this many steps left."""
    lives: Mapping[str, FittedLife] = field(default_factory=dict)
    """By unit. Empty in the models of release 0.1.0."""

    @classmethod
    def from_state(cls, state: State) -> Self:
        return super().from_state(state | {"notice": float(state["notice"])})

    def concerns(self, series: Series) -> bool:
        """Whether the unit has any signal that the model knows."""
        known = map(series.own_name, self.evipro.reasoner.sensors.names)
        return not set(known).isdisjoint(sensor_names(series))

    def fitted_rows(self, unit_id: str, series: Series) -> Flags:
        """Which rows belong to a life that the fit took as ending in failure."""
        included = np.zeros(len(series), bool)
        for part_id, life in self.lives.items():
            if unit_id in (part_id, unit_of(part_id)):
                included |= life.includes(series, self.evipro.reasoner.sensors.names)
        return included

    def outlook(self, unit_id: str, series: Series) -> LifeOutlook:
        series = series.take(slice(-MEMORY, None))
        row = {"unit_id": unit_id, "rul": None, "low": None, "high": None}
        part = self._present_part(unit_id, series)
        if len(series) and not len(part):
            is_marked = len(series) - 1 in failures_of(series)
            note = "It is marked as failed." if is_marked else "The fit took it as failed here."
            return LifeOutlook(row | {"rul": 0.0, "low": 0.0, "high": 0.0, "note": note})
        try:
            prognosis = self.evipro.predict(part, from_new=len(part) < len(series), unit_id=unit_id)
        except CannotModelError as error:
            shifts = self.evipro.worn_out_signals(part)
            return LifeOutlook(row | {"note": no_estimate(error, shifts)}, None, shifts)
        return LifeOutlook(row | self._columns(prognosis, part), prognosis, prognosis.shifts)

    def estimate(self, unit_id: str, series: Series) -> LifeEstimate | None:
        """The numbers of `outlook` alone, which is quicker. None where it has no prognosis."""
        part = self._present_part(unit_id, series)
        try:
            return self.evipro.estimate(part, from_new=len(part) < len(series), unit_id=unit_id)
        except CannotModelError:
            return None

    def _present_part(self, unit_id: str, series: Series) -> Series:
        """The rows after the last failure, which are those of the repaired or new part."""
        if len(failures := failures_of(series)):
            series = series.take(slice(failures[-1] + 1, None))
        life = self.lives.get(unit_id)
        if life is None or life.last_step not in series.steps:
            return series
        fitted = series.take(series.steps <= life.last_step)
        later = series.take(series.steps > life.last_step)
        if not self.fitted_rows(unit_id, fitted)[-1]:
            return series
        # No failure is marked there. If the unit goes on as worn as it was, the fit was wrong.
        has_failed = not len(later) or self.evipro.reasoner.is_renewed(fitted, later)
        return later if has_failed else series

    def _columns(self, prognosis: Prognosis, series: Series) -> dict[str, Any]:
        columns: dict[str, Any] = {
            "rul": round(prognosis.rul, 1),
            "low": round(prognosis.low, 1),
            "high": round(prognosis.high, 1),
            "expected": round(prognosis.expected, 1),
            "state": prognosis.state,
            "cases": [case.unit_id for case in prognosis.cases[:3]],
        }
        if series.timed:
            step = self.evipro.reasoner.sensors.grid.step
            failure = min(int(series.steps[-1]) + prognosis.rul * step, _LAST_DATE)
            columns["step_seconds"] = step / SECOND
            columns["fails_at"] = rfc3339(round(failure / SECOND) * SECOND)
        if note := " ".join(caveats(prognosis)):
            columns["note"] = note
        return columns


def failures_of(series: Series) -> Ints:
    """The rows that are marked as failures."""
    if FAILED not in series.signals:
        return np.empty(0, np.int64)
    return np.flatnonzero(series.column(FAILED) == 1)
