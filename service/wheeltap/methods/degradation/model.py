"""A fitted degradation model, and its stored form."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from wheeltap.domain.arrays import Floats
from wheeltap.domain.errors import CannotModelError
from wheeltap.domain.packing import State, fields_of, from_fields
from wheeltap.methods.degradation.candidates import MEANINGS, NETWORKS, SLOPES, Candidates
from wheeltap.methods.degradation.intervals import unrest, unrest_span
from wheeltap.methods.degradation.outlook import Limit, Outlook
from wheeltap.methods.degradation.tracks import MEMORY, Track
from wheeltap.models.mlmvn import MLMVNEnsemble

FURTHEST_REACH = 4
"""No forecast is more than this many times as long as the history it rests on."""
_STRANGE_RANGES = 5.0
"""A unit is unlike the history if it keeps this many of the history's ranges away from it,"""
_STRANGE_UNREST = 20.0
"""or is this many times as unsteady as any unit in it."""


@dataclass(frozen=True, slots=True, eq=False)
class Plan:
    """The candidates whose mean is served, and its interval."""

    names: tuple[str, ...]
    half_widths: Floats
    """For each step ahead, in units of a series' unrest."""

    @property
    def label(self) -> str:
        return " + ".join(self.names)


@dataclass(frozen=True, slots=True)
class Experience:
    """What the model was fitted on."""

    low: float
    high: float
    most_unrest: float
    last_steps: dict[str, int]
    """By unit. Later measurements are fair ground for a contest."""


@dataclass(frozen=True, slots=True, eq=False)
class DegradationModel:
    candidates: Candidates
    plan: Plan
    short_plan: Plan
    """Slopes alone, for a unit with less history than the networks need."""
    limit: Limit
    experience: Experience

    @property
    def ahead(self) -> int:
        return len(self.plan.half_widths)

    def outlook(self, track: Track) -> Outlook:
        """Raises `CannotModelError` with the reason if no number should be given."""
        past = track.cleaned(MEMORY)
        scale = unrest(past, unrest_span(self.ahead, self.candidates))
        self._check(past, scale)
        plan, doubt = self.plan, None
        if len(past) < self.candidates.needed and not set(plan.names) <= set(SLOPES):
            plan = self.short_plan
            doubt = f"the networks need {self.candidates.needed} steps and it has {len(past)}"
        elif len(past) < self.ahead:
            doubt = f"it has only {len(past)} steps of history"
        forecasts = [self.candidates.forecast(name, [past], self.ahead)[0] for name in plan.names]
        return Outlook(
            track=track,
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
        if scale > max(_STRANGE_UNREST * seen.most_unrest, seen.high - seen.low):
            raise CannotModelError("the series is unlike any in the history: it varies far more")

    def to_state(self) -> State:
        return {
            "networks": {name: each.to_state() for name, each in self.candidates.networks.items()},
            "block": self.candidates.block,
            "cycle": self.candidates.cycle,
            "plan": fields_of(self.plan),
            "short_plan": fields_of(self.short_plan),
            "limit": fields_of(self.limit),
            "experience": fields_of(self.experience),
        }

    @classmethod
    def from_state(cls, state: State) -> Self:
        networks = {name: MLMVNEnsemble.from_state(state["networks"][name]) for name in NETWORKS}
        plan, short_plan = (from_fields(Plan, state[key]) for key in ("plan", "short_plan"))
        for each in (plan, short_plan):
            if not each.names or not set(each.names) <= set(MEANINGS):
                raise ValueError(f"unknown forecasts {each.names}")
            if np.shape(each.half_widths) != (max(1, len(plan.half_widths)),):
                raise ValueError("the intervals do not have one width for each step")
        if state["block"] < 1:
            raise ValueError(f"a block of {state['block']} measurements")
        candidates = Candidates(networks, state["block"], state["cycle"])
        experience = Experience(**state["experience"])
        return cls(candidates, plan, short_plan, Limit(**state["limit"]), experience)
