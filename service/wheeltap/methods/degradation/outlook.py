"""One unit's forecast, and what it means for the limit and the next peak."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from wheeltap.domain.arrays import Floats
from wheeltap.domain.times import rfc3339
from wheeltap.methods.degradation.tracks import Track


@dataclass(frozen=True, slots=True)
class Limit:
    value: float | None
    rising: bool
    """Whether higher is worse."""

    @property
    def sign(self) -> int:
        return 1 if self.rising else -1


@dataclass(frozen=True, slots=True, eq=False)
class Outlook:
    track: Track
    level: float
    """The latest measurement, or what replaces it if it is an outlier."""
    values: Floats
    half_widths: Floats
    served: str
    limit: Limit
    doubt: str | None

    def steps_to_limit(self, lean: float = 0.0) -> int | None:
        """0 if it is there already, None if it does not get there within the forecast.

        A `lean` of 1 follows the interval's worse edge, and -1 its better one.
        """
        if self.limit.value is None:
            return None
        path = np.concatenate([[self.level], self.values]) * self.limit.sign
        path[1:] += lean * self.half_widths
        reached = np.flatnonzero(path >= self.limit.value * self.limit.sign)
        return int(reached[0]) if len(reached) else None

    def steps_to_peak(self) -> int | None:
        """To the first worst point that is followed by a clear recovery, as at a service."""
        path = np.concatenate([[self.level], self.values]) * self.limit.sign
        fall = np.maximum.accumulate(path)[1:] - path[1:]
        recovered = np.flatnonzero(fall > np.maximum(self.half_widths, np.ptp(path) / 2))
        return (int(path[: recovered[0] + 1].argmax()) or None) if len(recovered) else None

    def rows(self, unit_id: str) -> list[dict[str, Any]]:
        columns = zip(self.values.tolist(), self.half_widths.tolist(), self._places(), strict=True)
        return [
            {"unit_id": unit_id, "ahead": ahead, "value": value}
            | {"low": value - half_width, "high": value + half_width}
            | place
            | {"served": self.served}
            for ahead, (value, half_width, place) in enumerate(columns, start=1)
        ]

    def details(self) -> dict[str, Any]:
        """JSON values. `earliest` and `latest` are where the interval's edges reach the limit."""
        places = [self._place(int(self.track.steps[-1])), *self._places()]
        crossing = peak = None
        if (steps := self.steps_to_limit()) is not None:
            edges = {"earliest": self.steps_to_limit(1), "latest": self.steps_to_limit(-1)}
            crossing = {"ahead": steps} | places[steps] | edges
        if (steps := self.steps_to_peak()) is not None:
            peak = {"ahead": steps, "value": float(self.values[steps - 1])} | places[steps]
        return {
            "served": self.served,
            "level": self.level,
            "limit": self.limit.value,
            "direction": "rising" if self.limit.rising else "falling",
            "crossing": crossing,
            "peak": peak,
        }

    def summary(self) -> str:
        text = f"Now {self.level:.4g}; {self._prospect()}"
        if (steps := self.steps_to_peak()) is not None:
            turn = "peak" if self.limit.rising else "low point"
            text += f"; a {turn} of {self.values[steps - 1]:.4g} comes {self._when(steps)}"
        return text + (f". Doubtful: {self.doubt}." if self.doubt else ".")

    def _prospect(self) -> str:
        end = self._when(len(self.values))
        if self.limit.value is None:
            return f"expected to be {self.values[-1]:.4g} {end}"
        limit = f"the limit of {self.limit.value:g}"
        steps, earliest = self.steps_to_limit(), self.steps_to_limit(1)
        if steps == 0:
            return f"{limit} has been reached"
        if steps is not None:
            sooner = f", perhaps in {earliest}" if earliest != steps else ""
            return f"expected to reach {limit} {self._when(steps)}{sooner}"
        chance = "" if earliest is None else f", though it may {self._when(earliest)}"
        return f"not expected to reach {limit} {end}{chance}"

    def _when(self, steps: int) -> str:
        text = "in 1 step" if steps == 1 else f"in {steps} steps"
        if self.track.timed:
            text += f" ({rfc3339(int(self.track.next_steps(steps)[-1]))[:10]})"
        return text

    def _places(self) -> list[dict[str, Any]]:
        return [self._place(step) for step in self.track.next_steps(len(self.values)).tolist()]

    def _place(self, step: int) -> dict[str, Any]:
        return {"timestamp": rfc3339(step)} if self.track.timed else {"step": step}
