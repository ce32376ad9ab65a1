"""A fitted life model, and what it says of one unit: the same in `predict` and in the service."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from wheeltap.domain.arrays import Ints
from wheeltap.domain.batches import FAILED, Series
from wheeltap.domain.errors import CannotModelError
from wheeltap.domain.packing import State
from wheeltap.domain.state import Stateful
from wheeltap.domain.times import DAY, SECOND, rfc3339
from wheeltap.methods.life.wording import caveats
from wheeltap.models.evipro import EviproKnn, Prognosis
from wheeltap.models.evipro.sensors import MEMORY, sensor_names

_LAST_DATE = 8000 * 365 * DAY


@dataclass(frozen=True, slots=True)
class LifeOutlook:
    """A unit's row of `predict`, and the prognosis behind it if there is one."""

    row: dict[str, Any]
    prognosis: Prognosis | None = None
    failed: bool = False


@dataclass(frozen=True)
class LifeModel(Stateful):
    evipro: EviproKnn
    notice: float
    """An alarm is raised at this many steps left."""

    @classmethod
    def from_state(cls, state: State) -> Self:
        return super().from_state(state | {"notice": float(state["notice"])})

    def concerns(self, series: Series) -> bool:
        """Whether the unit has any signal that the model knows."""
        known = map(series.own_name, self.evipro.reasoner.sensors.names)
        return not set(known).isdisjoint(sensor_names(series))

    def outlook(self, unit_id: str, series: Series) -> LifeOutlook:
        series = series.take(slice(-MEMORY, None))
        row = {"unit_id": unit_id, "rul": None, "low": None, "high": None}
        if len(failures := failures_of(series)):
            if failures[-1] == len(series) - 1:
                over = {"rul": 0.0, "low": 0.0, "high": 0.0, "note": "It is marked as failed."}
                return LifeOutlook(row | over, failed=True)
            # Measurements after a failure are those of the repaired or new part.
            series = series.take(slice(failures[-1] + 1, None))
        try:
            prognosis = self.evipro.predict(series, from_new=len(failures) > 0)
        except CannotModelError as error:
            return LifeOutlook(row | {"note": f"No estimate: {error}."})
        return LifeOutlook(row | self._columns(prognosis, series), prognosis)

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
