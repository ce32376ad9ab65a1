"""Learns how the signals of an unknown machine move together."""

from typing import Self

import numpy as np

from wheeltap.domain.arrays import Floats, Ints
from wheeltap.domain.compiled import compiled
from wheeltap.models.apu.features import Points

_MOST_SIGNALS = 64  # The weights grow with the square of this.
_FEWEST_POINTS = 50
_POINTS_A_SIGNAL = 3
_MOSTLY_KNOWN = 0.6
_BRIEF_LEEWAY = 1.2
_STILL_OUT_OF_STEP = 0.5  # Of the trailing mean's error.
_CLEAR_EXCESS = 2.0
_TINY = 1e-30

_RIDGE = 0.01
_FOLDS = 4
_DEVIATIONS = 2.6
_TAIL = 0.99
_TAIL_MARGIN = 1.1
_LEAST_FAMILIAR = 4.0  # A squared distance: two standard deviations of one signal.
_DOWNWARD_LEEWAY = 2.0  # Wear adds heat, vibration and current, and a repair takes them away.


class SignalRelations:
    """Predicts each signal from the others.

    Load and weather move many signals together, so they leave the errors small. A hot bearing is
    out of step while still inside its own range, where no neighbour tells. The window means show a
    link that has broken, and the trailing means a lasting offset.
    """

    def __init__(self, features: Ints, levels: Floats, floors: Floats) -> None:
        self.features = features.ravel()
        """The signals' means, and then their trailing means."""
        # A slow signal lags behind the others, and its trailing mean tells nearly as soon.
        slowness = np.minimum(levels[1].var(axis=1) / levels[0].var(axis=1), 1.0)
        self._brief = _RidgeRegression(levels[0].T, _BRIEF_LEEWAY * (1 + 3 * slowness) * floors)
        self._lasting = _RidgeRegression(levels[1].T, floors)
        self.explained = np.tile(self._lasting.explained, 2)
        """For each of `features`, the share of its signal's variance that the others explain."""

    @classmethod
    def among(cls, features: Ints, kept: Points, floors: Floats) -> Self | None:
        """Those of some signals, if enough windows show them.

        `features` has a row for their means and one for their trailing means, and `floors` holds
        the least error of each that matters.
        """
        is_known = ~np.isnan(kept[features[0]] + kept[features[1]])
        signals = np.flatnonzero(is_known.mean(axis=1) >= _MOSTLY_KNOWN)[:_MOST_SIGNALS]
        levels = kept[features[:, signals]][:, :, is_known[signals].all(axis=0)].astype(float)
        is_enough = levels.shape[2] >= max(_FEWEST_POINTS, _POINTS_A_SIGNAL * len(signals))
        if len(signals) > 1 and is_enough and np.ptp(levels, axis=2).all():
            return cls(features[:, signals], levels, floors[signals])
        return None

    def compare(self, points: Points) -> tuple[Floats, Floats]:
        """What the others suggest for each of `features`, and how many tolerances off it is.

        Both are NaN for a missing signal, and the others are predicted without it.
        """
        levels = points[:, self.features].astype(float)
        means, trailing = np.hsplit(levels, 2)
        errors, distances = self._brief.compare(means)
        offsets, lasting = self._lasting.compare(trailing)
        lasting[offsets < 0] /= _DOWNWARD_LEEWAY
        # What lasts is judged as an offset, so one window answers only for the rest. After a
        # gap the offset is unknown, and a machine that has cooled is not judged by this at all.
        distances *= np.minimum(np.abs(errors - offsets) / np.maximum(np.abs(errors), _TINY), 1.0)
        # An upset lingers in the trailing mean, so a signal that is back in step is believed.
        remaining = np.abs(errors) / np.maximum(np.abs(offsets), _TINY)
        lasting *= np.fmin(remaining / _STILL_OUT_OF_STEP, 1.0)
        # An alarm opens on the summed excess over 1. A slight offset often passes within hours, so
        # its excess is shrunk, and it must last longer.
        excess = np.maximum(lasting - 1, 0.0)
        lasting -= excess * np.maximum(1 - excess / _CLEAR_EXCESS, 0.0)
        return levels - np.hstack([errors, offsets]), np.hstack([distances, lasting])


class _RidgeRegression:
    """Of each column on the others, fitted to rows that are in order of time.

    An error counts for less the stranger the other signals are. So a new way of working is not
    taken for a fault, and a faulty signal does not put the blame on those predicted from it.
    """

    def __init__(self, levels: Floats, floors: Floats) -> None:
        self._centres = levels.mean(axis=0)
        self._scales = levels.std(axis=0)
        standard = (levels - self._centres) / self._scales
        self._precision = _precision(standard)
        errors, strangeness = _held_out_errors(standard)
        self.explained = 1 - errors.var(axis=0)
        self._familiar = np.maximum(np.median(strangeness, axis=0), _LEAST_FAMILIAR)
        sizes = np.abs(errors) * self._trust(strangeness)
        typical = _DEVIATIONS * np.sqrt((sizes**2).mean(axis=0))
        rare = _TAIL_MARGIN * np.quantile(sizes, _TAIL, axis=0)
        self._tolerances = np.max([typical, rare, floors / self._scales], axis=0)

    def compare(self, levels: Floats) -> tuple[Floats, Floats]:
        """Each level's error, in its own unit and in tolerances."""
        standard = (levels - self._centres) / self._scales
        errors, strangeness, certainty = _errors(standard, self._precision)
        sizes = np.abs(errors) * certainty
        return errors * self._scales, sizes * self._trust(strangeness) / self._tolerances

    def _trust(self, strangeness: Floats) -> Floats:
        trust: Floats = np.maximum(strangeness / self._familiar, 1.0) ** -0.5
        return trust


def _precision(centred: Floats) -> Floats:
    covariance = centred.T @ centred / len(centred)
    return np.linalg.inv(covariance + _RIDGE * np.eye(len(covariance))).astype(float)


def _held_out_errors(standard: Floats) -> tuple[Floats, Floats]:
    """Each stretch of time is predicted from the rest: signals that wander only look related.

    The oldest stretch is not, since a repair may have changed the relations since then.
    """
    folds = []
    for rows in np.array_split(np.arange(len(standard)), _FOLDS)[1:]:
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
