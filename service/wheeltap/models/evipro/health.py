"""Finds the signals that show wear, and condenses them into a few health indices."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from wheeltap.domain.arrays import Flags, Floats
from wheeltap.domain.errors import CannotModelError
from wheeltap.domain.state import Stateful

_MAX_INDICES = 4
_RIDGE = 1e-3
"""Added to covariances of normalised signals, which may be copies of one another."""
_SPIKE = 8.0
_LEAST_RETAINED = 0.85


def clipped(cells: Floats) -> Floats:
    """Limit normalised values, so that a few spikes do not dominate a mean."""
    return np.clip(cells, -_SPIKE, _SPIKE)


@dataclass(frozen=True, slots=True, eq=False)
class HealthModel(Stateful):
    wearing: Flags
    """Which signals show wear."""
    projection: Floats
    """From signals to health indices, each in units of its own noise."""
    covariance: Floats
    new: Floats
    """Each signal's level in a new unit."""

    @classmethod
    def fit(cls, units: Sequence[Floats]) -> Self:
        """Each unit is a whole life of normalised signals."""
        units = [clipped(np.nan_to_num(unit)) for unit in units]
        starts = np.array([unit[: max(2, len(unit) // 10)].mean(axis=0) for unit in units])
        ends = np.array([unit[-max(2, len(unit) // 20) :].mean(axis=0) for unit in units])
        wearing = _differs(starts, ends)
        if not wearing.any():
            raise CannotModelError(
                "no signal shows wear: none differs between the start and the end of the "
                f"{len(units)} units' lives"
            )
        within = _covariance([unit - unit.mean(axis=0) for unit in units])
        noise = _covariance([np.diff(unit, axis=0) for unit in units]) / 2
        cleaning = _without_covariates(within, wearing)
        directions = _slow_directions(cleaning.T @ within @ cleaning, cleaning.T @ noise @ cleaning)
        return cls(wearing, cleaning @ directions, _covariance(units), starts.mean(axis=0))

    def complete(self, cells: Floats, names: Sequence[str]) -> Floats:
        """Impute absent signals from the others. Raises `CannotModelError` if too much is lost."""
        absent = np.isnan(cells[-1])
        if not absent.any():
            return cells
        present = np.ix_(~absent, ~absent)
        regression = np.linalg.solve(_padded(self.covariance[present]), self.covariance[~absent])
        implied = regression @ self.projection
        retained = np.diag(implied.T @ self.covariance[present] @ implied)
        whole = np.diag(self.projection.T @ self.covariance @ self.projection)
        if (retained < _LEAST_RETAINED * whole).any():
            lacking = [names[index] for index in np.flatnonzero(absent & self.used).tolist()]
            raise CannotModelError(f"it lacks signals that the model needs: {', '.join(lacking)}")
        return np.where(absent, cells[:, ~absent] @ regression, cells)

    @property
    def used(self) -> Flags:
        return np.asarray(self.projection.any(axis=1))

    def indices(self, cells: Floats) -> Floats:
        return clipped(cells) @ self.projection

    def oddity(self, levels: Floats) -> float:
        """The Mahalanobis distance of one row of levels from all that the history has seen."""
        used = self.used
        covariance = _padded(self.covariance[np.ix_(used, used)])
        return float(np.sqrt(levels[used] @ np.linalg.solve(covariance, levels[used])))


def _differs(starts: Floats, ends: Floats) -> Flags:
    """Wear moves a signal the same way in most units, or each way in a failure mode of its own."""
    change = ends - starts
    one_way = np.abs(change.mean(axis=0)) > 4 * change.std(axis=0, ddof=1) / np.sqrt(len(change))
    apart = ((ends - starts.mean(axis=0)) ** 2).mean(axis=0) > 6 * starts.var(axis=0, ddof=1)
    return np.asarray((one_way | apart) & ((change**2).mean(axis=0) > 0.3**2))


def _without_covariates(within: Floats, wearing: Flags) -> Floats:
    """From all signals to the wearing ones, less what load, weather and the like explain."""
    scale = np.sqrt(np.diag(_padded(within)))
    correlation = within / np.outer(scale, scale)
    around = ~wearing & (np.abs(correlation[:, wearing]).max(axis=1) > 0.3)
    cleaning = np.eye(len(within))[:, wearing]
    cleaning[around] = -np.linalg.solve(
        _padded(within[np.ix_(around, around)]), within[np.ix_(around, wearing)]
    )
    return cleaning


def _slow_directions(within: Floats, noise: Floats) -> Floats:
    """The mixtures of signals that move most over a life, against their step-to-step noise."""
    whitening = np.linalg.inv(np.linalg.cholesky(_padded(noise))).T
    ratios, directions = np.linalg.eigh(whitening.T @ within @ whitening)
    clear = int((ratios > 1.5 + 0.02 * ratios[-1]).sum())
    kept: Floats = whitening @ directions[:, ::-1][:, : min(max(clear, 1), _MAX_INDICES)]
    return kept


def _covariance(parts: Sequence[Floats]) -> Floats:
    rows = np.concatenate(parts)
    return rows.T @ rows / len(rows)


def _padded(covariance: Floats) -> Floats:
    return covariance + _RIDGE * np.eye(len(covariance))
