"""Learns how the signals of an unknown machine move together."""

import numpy as np

from wheeltap.domain.arrays import Floats
from wheeltap.domain.compiled import compiled

_RIDGE = 0.01
_FOLDS = 4
_DEVIATIONS = 3.3
_TAIL = 0.99
_TAIL_MARGIN = 1.25
_LEAST_FAMILIAR = 4.0  # A squared distance: two standard deviations of one signal.
_DOWNWARD_LEEWAY = 2.0  # Wear adds heat, vibration and current, and a repair takes them away.


class SignalRelations:
    """Predicts each signal from the others, by ridge regression.

    Load and weather move many signals together, so they leave the errors small. A hot bearing is
    out of step while still inside its own range, where no neighbour tells. An error counts for less
    the stranger the other signals are. So a new way of working is not taken for a fault, and one
    faulty signal does not put the blame on those that are predicted from it.

    Parameters
    ----------
    levels
        A row for each normal window, in order of time, and a column for each signal.
    floors
        The least tolerance of each signal's error.
    """

    def __init__(self, levels: Floats, floors: Floats) -> None:
        self._centres = levels.mean(axis=0)
        self._scales = levels.std(axis=0)
        standard = (levels - self._centres) / self._scales
        self._precision = _precision(standard)
        errors, strangeness = _held_out_errors(standard)
        self._familiar = np.maximum(np.median(strangeness, axis=0), _LEAST_FAMILIAR)
        sizes = np.abs(errors) * self._trust(strangeness)
        typical = _DEVIATIONS * np.sqrt((sizes**2).mean(axis=0))
        rare = _TAIL_MARGIN * np.quantile(sizes, _TAIL, axis=0)
        self._tolerances = np.max([typical, rare, floors / self._scales], axis=0)

    def compare(self, levels: Floats) -> tuple[Floats, Floats]:
        """What the others suggest for each level, and its distance from that, in tolerances.

        Both are NaN for a missing signal, and the others are predicted without it.
        """
        standard = (levels - self._centres) / self._scales
        errors, strangeness, certainty = _errors(standard, self._precision)
        sizes = np.maximum(errors, -errors / _DOWNWARD_LEEWAY) * certainty
        return levels - errors * self._scales, sizes * self._trust(strangeness) / self._tolerances

    def _trust(self, strangeness: Floats) -> Floats:
        trust: Floats = np.maximum(strangeness / self._familiar, 1.0) ** -0.5
        return trust


def _precision(centred: Floats) -> Floats:
    covariance = centred.T @ centred / len(centred)
    return np.linalg.inv(covariance + _RIDGE * np.eye(len(covariance))).astype(float)


def _held_out_errors(standard: Floats) -> tuple[Floats, Floats]:
    """Each stretch of time is predicted from the rest: signals that wander only look related."""
    folds = []
    for rows in np.array_split(np.arange(len(standard)), _FOLDS):
        rest = np.delete(standard, rows, axis=0)
        centres = rest.mean(axis=0)
        folds.append(_errors(standard[rows] - centres, _precision(rest - centres)))
    errors, strangeness, _ = np.concatenate(folds, axis=1)
    return errors, strangeness


def _errors(centred: Floats, precision: Floats) -> Floats:
    found = np.full((3, *centred.shape), np.nan)
    _predict(np.ascontiguousarray(centred), precision, found)
    return found


@compiled()
def _predict(centred: Floats, precision: Floats, found: Floats) -> None:
    """Write each signal's error, the others' squared Mahalanobis distance, and its certainty.

    The certainty is 1, or less where a missing signal would have helped. A matrix product would
    round differently with the number of windows.
    """
    signals = len(precision)
    pulls = np.empty(signals)
    for row in range(len(centred)):
        values = centred[row]
        among_known = precision
        for missing in range(signals):
            if np.isnan(values[missing]):
                column = among_known[missing]
                among_known = among_known - np.outer(column, column / column[missing])
        pulls[:] = 0.0
        for other in range(signals):
            if not np.isnan(values[other]):
                for signal in range(signals):
                    pulls[signal] += among_known[other, signal] * values[other]
        distance = np.nansum(pulls * values)
        for signal in range(signals):
            if not np.isnan(values[signal]):
                weight = among_known[signal, signal]
                found[0, row, signal] = pulls[signal] / weight
                found[1, row, signal] = distance - pulls[signal] ** 2 / weight
                found[2, row, signal] = np.sqrt(weight / precision[signal, signal])
