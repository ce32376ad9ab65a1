"""What the model says of one unit. Every duration is in steps."""

from collections.abc import Mapping
from dataclasses import dataclass

from wheeltap.domain.arrays import Floats


@dataclass(frozen=True, slots=True)
class Case:
    """A past unit at the moment when it most resembled this one."""

    unit_id: str
    age: float
    life_left: float
    distance: float
    weight: float


@dataclass(frozen=True, slots=True)
class Shift:
    """A signal's present level beside that of a new unit, in the signal's own units."""

    signal: str
    now: float
    new: float


@dataclass(frozen=True, slots=True, eq=False)
class Prognosis:
    rul: float
    """The life left: `expected`, but no more than the model's horizon."""
    low: float
    high: float
    """`low` and `high` bound an 80% interval, which the horizon does not cut."""
    expected: float
    cases: tuple[Case, ...]
    """Nearest first."""
    shifts: tuple[Shift, ...]
    """Largest first."""
    ahead: Floats
    """The steps from now at which `signals` and `states` are predicted, from 0."""
    signals: Mapping[str, Floats]
    """As they would read in the most common operating condition."""
    states: Mapping[str, Floats]
    """The probability of each state, from healthy to faulty."""
    faulty_in: float
    """The median time to the faulty state."""
    faulty_spread: float
    """The interquartile range of the predicted transitions to it."""
    begins_late: bool
    """Whether the record begins part way through life, which makes the estimate rougher."""
    imputed: tuple[str, ...]
    """Signals that the unit lacks, which were inferred from the others."""

    @property
    def state(self) -> str:
        return max(self.states, key=lambda name: self.states[name][0])
