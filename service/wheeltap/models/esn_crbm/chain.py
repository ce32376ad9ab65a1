"""The paper's unsupervised stages: reservoir, principal components, CRBM, second reservoir."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from wheeltap.domain.arrays import Flags
from wheeltap.domain.state import Stateful
from wheeltap.models.esn_crbm.crbm import Crbm
from wheeltap.models.esn_crbm.esn import Reservoir
from wheeltap.models.esn_crbm.slots import Singles

FIRST_STEPS = 32
"""The slots that drive the first reservoir: eight days, by when an input has all but faded."""
SECOND_STEPS = 4
"""The second reservoir is driven by the CRBM's view at each of the last day's slots."""

_MOST_PATTERNS = 2000  # The unsupervised stages gain nothing from more.
_ROWS_AT_ONCE = 256  # Keeps the states in the processor's cache.


@dataclass(frozen=True, slots=True, eq=False)
class PrincipalComponents(Stateful):
    mean: Singles
    axes: Singles
    """A column for each component, strongest first, scaled to give the first a variance of 1."""

    @classmethod
    def fit(cls, samples: Singles, count: int) -> Self:
        mean = samples.mean(axis=0)
        centred = (samples - mean).astype(np.float64)
        variances, axes = np.linalg.eigh(centred.T @ centred / len(samples))
        strongest = axes[:, ::-1][:, :count] / np.sqrt(max(variances[-1], 1e-6))
        return cls(mean, np.ascontiguousarray(strongest, np.float32))

    def project(self, samples: Singles) -> Singles:
        return (samples - self.mean) @ self.axes


@dataclass(frozen=True, slots=True)
class ChainSettings:
    """The sizes of the networks in `EsnCrbm`. The defaults are those of its paper.

    Parameters
    ----------
    neurons, leak
        The size of each reservoir, and the share of a neuron's state that a step replaces.
        With 0 neurons there are no reservoirs and no CRBM.
    components
        The principal components that are kept of the first reservoir's state.
    hidden_units, epochs
        The size of the CRBM, and its passes over the data. With 0 units there is no CRBM, and the
        components drive the second reservoir.

    Examples
    --------
    >>> ChainSettings(neurons=50, hidden_units=0).components
    150
    """

    neurons: int = 500
    leak: float = 0.88
    components: int = 150
    hidden_units: int = 600
    epochs: int = 10


@dataclass(frozen=True, slots=True, eq=False)
class Chain(Stateful):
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
        drive = components.project(states)
        crbm = None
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


def _as_steps(patterns: Singles) -> Singles:
    return np.ascontiguousarray(patterns[:, -FIRST_STEPS:].T)[:, :, None]
