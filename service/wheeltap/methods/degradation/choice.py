"""What the back-test supports: which candidates to serve, and whether they beat an opponent."""

import math
from collections.abc import Sequence

import numpy as np

from wheeltap.domain.arrays import Flags, Floats, Ints
from wheeltap.evaluation.comparison import Comparison
from wheeltap.methods.degradation.backtest import Backtest
from wheeltap.methods.degradation.candidates import SLOPES

_LUCK = 0.7
"""The share by which the errors of two equally good candidates may differ on one forecast."""
_WORTHWHILE = 0.95
_CONFIDENCE = 0.95
_FEWEST_STRETCHES = 3


def choose(backtest: Backtest, names: Sequence[str], rows: Flags | None = None) -> tuple[str, ...]:
    """The best candidate, and then those that cannot be told from it. Their mean is served.

    Picking one winner from a short back-test mostly picks its luck.
    """
    kept = slice(None) if rows is None else rows
    losses = {
        name: float((backtest.errors(backtest.forecasts[name]) / backtest.scales)[kept].mean())
        for name in names
    }
    close = min(losses.values()) * (1 + _LUCK / math.sqrt(backtest.independent))
    # Slopes suit a trend and patterns suit a cycle. The other kind must do more than come close.
    suited = [name for name in names if (name in SLOPES) != backtest.cyclic] or names
    to_beat = min(losses[name] for name in suited)
    return tuple(
        name
        for name in sorted(names, key=losses.__getitem__)
        if losses[name] <= close and (name in suited or losses[name] < to_beat)
    )


def as_served(backtest: Backtest, names: Sequence[str]) -> Floats:
    """Each fold's forecasts under the choice that the other folds support, not its own."""
    folds = backtest.folds
    forecasts = np.empty_like(backtest.truth)
    for fold in np.unique(folds):
        chosen = choose(backtest, names, folds != fold)
        forecasts[folds == fold] = backtest.mean_of(chosen)[folds == fold]
    return forecasts


def _clearly_less(ours: Floats, theirs: Floats, stretches: Ints) -> bool:
    """Whether our losses are lower by 5%, and by a one-sided paired t-test over stretches."""
    from scipy.special import stdtrit

    groups = np.unique(stretches, return_inverse=True)[1]
    gains = np.bincount(groups, theirs - ours) / np.bincount(groups)
    # The small term keeps two exact forecasts from being ranked by their rounding errors.
    if len(gains) < _FEWEST_STRETCHES or ours.mean() + 1e-6 >= _WORTHWHILE * theirs.mean():
        return False
    standard_error = gains.std(ddof=1) / np.sqrt(len(gains))
    return bool(gains.mean() > stdtrit(len(gains) - 1, _CONFIDENCE) * standard_error)


def contest(
    backtest: Backtest, ours: Floats, opponent: str, theirs: Floats, rows: Flags
) -> Comparison | str:
    """On the origins in `rows`, and over the steps that both sides forecast."""
    stretches = backtest.stretches[rows]
    if len(np.unique(stretches)) < _FEWEST_STRETCHES:
        return f"too few measurements are new both to this model and to {opponent}"
    ahead = min(ours.shape[1], theirs.shape[1])
    our_errors = backtest.errors(ours[:, :ahead])[rows]
    their_errors = backtest.errors(theirs[:, :ahead])[rows]
    scales = backtest.scales[rows]
    units = {origin.unit_id for origin, kept in zip(backtest.origins, rows, strict=True) if kept}
    score, opponent_score = float(our_errors.mean()), float(their_errors.mean())
    return Comparison(
        metric=f"RMSE up to {ahead} steps ahead",
        score=score,
        opponent=opponent,
        opponent_score=opponent_score,
        held_out=f"what followed {rows.sum()} origins late in the series of "
        + (f"{len(units)} units" if len(units) > 1 else "one unit"),
        won=score < opponent_score
        and _clearly_less(our_errors / scales, their_errors / scales, stretches),
    )
