"""The paper's unsupervised stages: reservoir, principal components, CRBM, second reservoir."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from wheeltap.domain.arrays import Flags
from wheeltap.domain.packing import State, fields_of
from wheeltap.models.esn_crbm.components import PrincipalComponents
from wheeltap.models.esn_crbm.crbm import Crbm
from wheeltap.models.esn_crbm.reservoir import Reservoir
from wheeltap.models.esn_crbm.slots import Singles

FIRST_STEPS = 32
"""The slots that drive the first reservoir: eight days, by when an input has all but faded."""
SECOND_STEPS = 4
"""The second reservoir is driven by the CRBM's view at each of the last day's slots."""

_MOST_PATTERNS = 2000  # The unsupervised stages gain nothing from more.
_ROWS_AT_ONCE = 256  # Keeps the states in the processor's cache.


@dataclass(frozen=True, slots=True)
class ChainSettings:
    """The defaults are the paper's."""

    neurons: int = 500
    leak: float = 0.88
    components: int = 150
    hidden_units: int = 600
    """With 0 there is no CRBM, and the components drive the second reservoir."""
    epochs: int = 10


@dataclass(frozen=True, slots=True, eq=False)
class Chain:
    """Turns windows of slots, a row each and oldest first, into the second reservoir's state."""

    first: Reservoir
    components: PrincipalComponents
    crbm: Crbm | None
    centre: Singles
    spread: float
    """`centre` and `spread` standardise what enters the second reservoir."""
    second: Reservoir

    @classmethod
    def fit(cls, windows: Flags, settings: ChainSettings, random: np.random.Generator) -> Self:
        patterns = random.permutation(windows)[:_MOST_PATTERNS].astype(np.float32)
        first = Reservoir.draw(1, settings.neurons, settings.leak, random)
        states = first.run(_as_steps(patterns))[0]
        components = PrincipalComponents.fit(states, settings.components)
        crbm, drive = None, components.project(states)
        if settings.hidden_units:
            visible = patterns[:, SECOND_STEPS - 1 :]
            crbm = Crbm.fit(visible, drive, settings.hidden_units, settings.epochs, random)
            drive = crbm.hidden_given(visible, drive)
        spread = max(float(np.sqrt(drive.var(axis=0).mean())), 1e-3)
        second = Reservoir.draw(drive.shape[1], settings.neurons, settings.leak, random)
        return cls(first, components, crbm, drive.mean(axis=0), spread, second)

    def states(self, windows: Flags) -> Singles:
        starts = range(0, len(windows), _ROWS_AT_ONCE)
        return np.concatenate([self._states(windows[at : at + _ROWS_AT_ONCE]) for at in starts])

    def _states(self, windows: Flags) -> Singles:
        patterns = windows.astype(np.float32)
        drive = self.components.project(self.first.run(_as_steps(patterns), SECOND_STEPS))
        if self.crbm:
            width = len(self.crbm.weights)
            visible = np.stack([patterns[:, step : step + width] for step in range(SECOND_STEPS)])
            drive = self.crbm.hidden_given(visible, drive)
        state: Singles = self.second.run((drive - self.centre) / np.float32(self.spread))[0]
        return state

    def to_state(self) -> State:
        return {
            "first": fields_of(self.first),
            "components": fields_of(self.components),
            "crbm": fields_of(self.crbm) if self.crbm else None,
            "centre": self.centre,
            "spread": self.spread,
            "second": fields_of(self.second),
        }

    @classmethod
    def from_state(cls, state: State) -> Self:
        return cls(
            Reservoir(**state["first"]),
            PrincipalComponents(**state["components"]),
            Crbm(**state["crbm"]) if state["crbm"] else None,
            state["centre"],
            state["spread"],
            Reservoir(**state["second"]),
        )


def _as_steps(patterns: Singles) -> Singles:
    return np.ascontiguousarray(patterns[:, -FIRST_STEPS:].T)[:, :, None]
