"""A fitted degradation model, and what it says of one unit."""

from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np

from wheeltap.domain.arrays import Floats
from wheeltap.domain.errors import CannotModelError
from wheeltap.domain.packing import State
from wheeltap.domain.state import Stateful, StoredAs
from wheeltap.domain.times import rfc3339
from wheeltap.methods.degradation.candidates import MEANINGS, SLOPES, Candidates
from wheeltap.methods.degradation.series import MEMORY, EvenSeries, residual_scale

FURTHEST_REACH = 4
"""No forecast is more than this many times as long as the history it rests on."""
_STRANGE_RANGES = 5.0
"""A unit is unlike the history if it keeps this many of the history's ranges away from it,"""
_STRANGE_SCALES = 20.0
"""or is this many times as unsteady as any unit in it."""


@dataclass(frozen=True, slots=True)
class Limit(Stateful):
    value: float | None
    rising: bool
    """Whether higher is worse."""

    @property
    def sign(self) -> int:
        return 1 if self.rising else -1


@dataclass(frozen=True, slots=True, eq=False)
class SeriesOutlook:
    """One unit's forecast, and what it means for the limit and the next peak."""

    series: EvenSeries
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

    def _places(self) -> list[dict[str, Any]]:
        """The step or timestamp of the latest measurement, and of each step ahead."""
        steps = [int(self.series.steps[-1]), *self.series.next_steps(len(self.values)).tolist()]
        return [{"timestamp": rfc3339(at)} if self.series.timed else {"step": at} for at in steps]


@dataclass(frozen=True, slots=True, eq=False)
class Plan(Stateful):
    """The candidates whose mean is served, and its interval."""

    names: tuple[str, ...]
    half_widths: Floats
    """For each step ahead, in units of a series' residual scale."""

    @property
    def label(self) -> str:
        return " + ".join(self.names)


@dataclass(frozen=True, slots=True)
class Experience(Stateful):
    """What the model was fitted on."""

    low: float
    high: float
    largest_scale: Annotated[float, StoredAs("most_unrest")]
    last_steps: dict[str, int]
    """By unit. Only later measurements are used to compare it with a new version."""


@dataclass(frozen=True, eq=False)
class DegradationModel(Stateful):
    candidates: Candidates
    plan: Plan
    short_plan: Plan
    """Slopes alone, for a unit with less history than the networks need."""
    limit: Limit
    experience: Experience

    @property
    def ahead(self) -> int:
        return len(self.plan.half_widths)

    def outlook(self, series: EvenSeries) -> SeriesOutlook:
        """Raises `CannotModelError` with the reason if no number should be given."""
        past = series.cleaned(MEMORY)
        scale = residual_scale(past, self.candidates.residual_span(self.ahead))
        self._check(past, scale)
        plan = self.plan
        doubt = None
        if len(past) < self.candidates.needed and not set(plan.names) <= set(SLOPES):
            plan = self.short_plan
            doubt = f"the networks need {self.candidates.needed} steps and it has {len(past)}"
        elif len(past) < self.ahead:
            doubt = f"it has only {len(past)} steps of history"
        forecasts = [self.candidates.forecast(name, [past], self.ahead)[0] for name in plan.names]
        return SeriesOutlook(
            series=series,
            level=float(past[-1]),
            values=np.mean(forecasts, axis=0),
            half_widths=scale * plan.half_widths,
            served=plan.label,
            limit=self.limit,
            doubt=doubt,
        )

    def _check(self, past: Floats, scale: float) -> None:
        seen = self.experience
        if self.ahead > FURTHEST_REACH * len(past):
            raise CannotModelError(
                f"the series is too short ({len(past)} steps) to look {self.ahead} steps ahead"
            )
        if scale == 0:
            raise CannotModelError(f"the series has lately been constant at {past[-1]:g}")
        room = _STRANGE_RANGES * (seen.high - seen.low)
        if past.min() > seen.high + room or past.max() < seen.low - room:
            raise CannotModelError(
                f"the series is unlike any in the history: it is near {past[-1]:.4g}, "
                f"and those lay between {seen.low:.4g} and {seen.high:.4g}"
            )
        if scale > max(_STRANGE_SCALES * seen.largest_scale, seen.high - seen.low):
            raise CannotModelError("the series is unlike any in the history: it varies far more")

    def to_state(self) -> State:
        """The candidates' keys are stored at the top level."""
        state = super().to_state()
        candidates: State = state.pop("candidates")
        return candidates | state

    @classmethod
    def from_state(cls, state: State) -> Self:
        model = super().from_state(state | {"candidates": state})
        for plan in (model.plan, model.short_plan):
            if not plan.names or not set(plan.names) <= set(MEANINGS):
                raise ValueError(f"unknown forecasts {plan.names}")
            if np.shape(plan.half_widths) != (max(1, model.ahead),):
                raise ValueError("the intervals do not have one width for each step")
        return model
