"""A fitted degradation model."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated, Self

import numpy as np

from wheeltap.domain.arrays import Floats
from wheeltap.domain.batches import COMPRESSOR_LOAD, VALUE, Series
from wheeltap.domain.errors import CannotModelError
from wheeltap.domain.packing import State
from wheeltap.domain.plurals import counted
from wheeltap.domain.state import Stateful, StoredAs
from wheeltap.methods.degradation.candidates import FLEET, MEANINGS, SLOPES, Candidates, line_span
from wheeltap.methods.degradation.outlook import Limit, SeriesOutlook
from wheeltap.methods.degradation.scope import Scope, only
from wheeltap.methods.degradation.series import MEMORY, EvenSeries, resample, residual_scale
from wheeltap.models.mlmvn.fleet import FleetMLMVN

FURTHEST_REACH = 4
"""No forecast is more than this many times as long as the history it rests on."""
_STRANGE_RANGES = 5.0
"""A unit is unlike the history if it keeps this many of the history's ranges away from it,"""
_STRANGE_SCALES = 20.0
"""or is this many times as unsteady as any unit in it."""
_ERROR_SHARE = 0.03
_LOAD_UNIT = {COMPRESSOR_LOAD: "of the day"}


@dataclass(frozen=True, slots=True, eq=False)
class Plan(Stateful):
    """The candidates whose mean is served, and its interval.

    The fleet's networks serve alone, or with the short plan's slopes and as much weight as they.
    """

    names: tuple[str, ...]
    half_widths: Floats
    """For each step ahead, in units of a series' residual scale or of `fleet_scale`."""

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
    unit: str = ""
    """Of measure, which is also the limit's. Empty if the history gave none."""


def fleet_scale(past: Floats, forecast: Floats) -> float:
    """The errors of the fleet's networks grow with the unit's noise and with the change ahead."""
    noise = np.diff(past[-2 * line_span(len(forecast)) :]).std()
    return float(max(noise + _ERROR_SHARE * abs(forecast[-1] - past[-1]), 1e-4 * np.ptp(past)))


@dataclass(frozen=True, slots=True, eq=False)
class _Basis:
    """What one forecast is made from."""

    series: EvenSeries
    past: Floats
    scale: float
    plan: Plan
    doubt: str | None


@dataclass(frozen=True, eq=False)
class DegradationModel(Stateful):
    candidates: Candidates
    plan: Plan
    short_plan: Plan
    """Slopes alone, for a unit with less history than the networks need, or no precedent."""
    limit: Limit
    experience: Experience
    scope: Scope = field(default_factory=Scope)
    fleet: FleetMLMVN | None = None
    """Only if it serves."""

    @property
    def ahead(self) -> int:
        return len(self.plan.half_widths)

    def own_series(self, unit_id: str, series: Series) -> Series | None:
        """The signal that the model forecasts, or None if the model is not for this unit."""
        if not self.scope.includes(unit_id):
            return None
        own = only(series, self.scope.signal)
        # A unit that it was fitted on may go on to send the same measurement without its name.
        if own is None and unit_id in self.experience.last_steps and VALUE in series.signals:
            return only(series, VALUE)
        if own is not None and self.scope.series == COMPRESSOR_LOAD:
            return replace(own, signals=(COMPRESSOR_LOAD,), alias=COMPRESSOR_LOAD, units=_LOAD_UNIT)
        return own

    def outlook(self, series: EvenSeries) -> SeriesOutlook:
        """Raises `CannotModelError` with the reason if no number should be given."""
        return self._outlooks([self._basis(series)])[0]

    def outlooks(self, units: Sequence[Series]) -> list[SeriesOutlook | str]:
        """For each result of `own_series`, its outlook or why it has none. Quicker than singly."""
        bases: dict[int, _Basis] = {}
        answers: dict[int, SeriesOutlook | str] = {}
        for row, series in enumerate(units):
            try:
                bases[row] = self._basis(resample(series, MEMORY))
            except CannotModelError as reason:
                answers[row] = str(reason)
        for plan in (self.plan, self.short_plan):
            if own := {row: basis for row, basis in bases.items() if basis.plan is plan}:
                answers.update(zip(own, self._outlooks(list(own.values())), strict=True))
        return [answers[row] for row in range(len(units))]

    def forecast(self, plan: Plan, pasts: Sequence[Floats]) -> Floats:
        """A row for each cleaned past."""
        if self.fleet and FLEET in plan.names:
            forecasts = [self.fleet.forecast(pasts)]
            if plan.names != (FLEET,):
                forecasts.append(self.forecast(self.short_plan, pasts))
        else:
            forecasts = [self.candidates.forecast(name, pasts, self.ahead) for name in plan.names]
        return np.asarray(np.mean(forecasts, axis=0))

    def _basis(self, series: EvenSeries) -> _Basis:
        past = series.cleaned(MEMORY)
        scale = residual_scale(past, self.candidates.residual_span(self.ahead))
        self._check(past, scale, series.unit)
        plan = self.plan
        doubt = None
        if self.fleet:
            if not self.fleet.has_precedent([past])[0]:
                plan = self.short_plan
                doubt = "the fleet's history has not been at this level and pace"
        elif len(past) < self.candidates.needed and not set(plan.names) <= set(SLOPES):
            plan = self.short_plan
            doubt = f"its pattern needs {self.candidates.needed} steps and it has {len(past)}"
        elif len(past) < self.ahead:
            doubt = f"it has only {counted(len(past), 'step')} of history"
        return _Basis(series, past, scale, plan, doubt)

    def _outlooks(self, bases: Sequence[_Basis]) -> list[SeriesOutlook]:
        """The bases share a plan."""
        plan = bases[0].plan
        outlooks = []
        forecasts = self.forecast(plan, [basis.past for basis in bases])
        for basis, values in zip(bases, forecasts, strict=True):
            scale = fleet_scale(basis.past, values) if FLEET in plan.names else basis.scale
            level = float(basis.past[-1])
            widths = scale * plan.half_widths
            outlooks.append(
                SeriesOutlook(
                    basis.series, level, values, widths, plan.label, self.limit, basis.doubt
                )
            )
        return outlooks

    def _check(self, past: Floats, scale: float, unit: str) -> None:
        seen = self.experience
        if unit and seen.unit and unit.casefold() != seen.unit.casefold():
            raise CannotModelError(f"it is measured in {unit}, and the model in {seen.unit}")
        if self.ahead > FURTHEST_REACH * len(past):
            raise CannotModelError(
                f"the series is too short ({counted(len(past), 'step')}) "
                f"to look {counted(self.ahead, 'step')} ahead"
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
        has_fleet = model.fleet and model.fleet.horizons[-1] == model.ahead
        known = {*MEANINGS, FLEET} if has_fleet else set(MEANINGS)
        for plan, allowed in ((model.plan, known), (model.short_plan, set(SLOPES))):
            if not (plan.names and set(plan.names) <= allowed):
                raise ValueError(f"unknown forecasts {plan.names}")
            if np.shape(plan.half_widths) != (max(1, model.ahead),):
                raise ValueError("the intervals do not have one width for each step")
        return model
