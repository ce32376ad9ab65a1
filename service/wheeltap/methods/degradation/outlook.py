"""One unit's forecast, and what it means for the limit and the next service."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from wheeltap.domain.arrays import Flags, Floats
from wheeltap.domain.state import Stateful
from wheeltap.domain.times import SECOND, rfc3339
from wheeltap.methods.degradation.candidates import SLOPES
from wheeltap.methods.degradation.series import EvenSeries


@dataclass(frozen=True, slots=True)
class Limit(Stateful):
    value: float | None
    rising: bool
    """Whether higher is worse."""

    @property
    def sign(self) -> int:
        return 1 if self.rising else -1

    def is_reached(self, values: Floats) -> Flags:
        if self.value is None:
            return np.zeros(values.shape, bool)
        return self.sign * values >= self.sign * self.value


@dataclass(frozen=True, slots=True, eq=False)
class SeriesOutlook:
    series: EvenSeries
    level: float
    """What the forecast starts from: the latest measurement, unless that is an outlier."""
    values: Floats
    half_widths: Floats
    served: str
    limit: Limit
    doubt: str | None

    @property
    def measured(self) -> float:
        return float(self.series.values[-1])

    def steps_to_limit(self, lean: float = 0.0) -> int | None:
        """0 if it is there already, None if it does not get there within the forecast.

        A `lean` of 1 follows the interval's worse edge, and -1 its better one.
        """
        edge = self.values + lean * self.limit.sign * self.half_widths
        reached = np.flatnonzero(self.limit.is_reached(np.concatenate([[self.level], edge])))
        return int(reached[0]) if len(reached) else None

    def steps_to_service(self) -> int | None:
        """To the first worst point that is followed by a clear recovery. 0 if that is now."""
        if set(self.served.split(" + ")) <= set(SLOPES):
            return None  # They know of no service, and only lag behind a steep rise.
        path = np.concatenate([[self.level], self.values]) * self.limit.sign
        fall = np.maximum.accumulate(path)[1:] - path[1:]
        recovered = np.flatnonzero(fall > np.maximum(self.half_widths, np.ptp(path) / 2))
        return int(path[: recovered[0] + 1].argmax()) if len(recovered) else None

    def rows(self, unit_id: str) -> list[dict[str, Any]]:
        places = self._places()[1:]
        columns = zip(self.values.tolist(), self.half_widths.tolist(), places, strict=True)
        return [
            {"unit_id": unit_id, "ahead": ahead, "value": value}
            | {"low": value - half_width, "high": value + half_width}
            | place
            | {"served": self.served}
            for ahead, (value, half_width, place) in enumerate(columns, start=1)
        ]

    def details(self) -> dict[str, Any]:
        """JSON values. `earliest` and `latest` are where the interval's edges reach the limit."""
        places = self._places()
        crossing = peak = None
        if (steps := self.steps_to_limit()) is not None:
            edges = {"earliest": self.steps_to_limit(1), "latest": self.steps_to_limit(-1)}
            crossing = {"ahead": steps} | places[steps] | edges
        if steps := self.steps_to_service():
            peak = {"ahead": steps, "value": float(self.values[steps - 1])} | places[steps]
        return {
            "served": self.served,
            "signal": self.series.name,
            "unit": self.series.unit,
            "level": self.measured,
            "limit": self.limit.value,
            "direction": "rising" if self.limit.rising else "falling",
            "step_seconds": self.series.spacing / SECOND if self.series.timed else None,
            "crossing": crossing,
            "peak": peak,
            "assumes_service": self.steps_to_service() is not None,
        }

    def _places(self) -> list[dict[str, Any]]:
        """The step or timestamp of the latest measurement, and of each step ahead."""
        steps = [int(self.series.steps[-1]), *self.series.next_steps(len(self.values)).tolist()]
        return [{"timestamp": rfc3339(at)} if self.series.timed else {"step": at} for at in steps]
