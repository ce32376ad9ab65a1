"""Scores the model's held-out trials, against the baseline and against the serving version."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from wheeltap.domain.arrays import Floats
from wheeltap.domain.batches import Series
from wheeltap.domain.errors import CannotModelError
from wheeltap.evaluation.comparison import Comparison
from wheeltap.models.evipro import EviproKnn
from wheeltap.models.evipro.fitting import FEWEST_UNITS
from wheeltap.models.evipro.trials import PAPER_SHARE, STRATEGIES, Trial

_METRIC = "RMSE in steps, over the second half of life"
_BASELINE = "the mean life left in past units of the same age"
_MAX_SERVING_TRIALS = 600


def judged(trials: Sequence[Trial]) -> list[Trial]:
    """The second half of life, in which an estimate is acted on."""
    return [trial for trial in trials if 0.5 <= trial.share < 1]


def against_baseline(model: EviproKnn) -> Comparison | str:
    trials = judged(model.trials)
    if len({trial.unit_id for trial in trials}) < FEWEST_UNITS:
        return f"fewer than {FEWEST_UNITS} units could be back-tested"
    return _contest(trials, [trial.by_age for trial in trials], _BASELINE)


def against_serving(
    model: EviproKnn, serving: EviproKnn, lives: Mapping[str, Series]
) -> Comparison | str:
    seen = set(serving.reasoner.library.unit_ids)
    trials = [trial for trial in judged(model.trials) if trial.unit_id not in seen]
    if (fresh := len({trial.unit_id for trial in trials})) < FEWEST_UNITS:
        return (
            f"a comparison needs {FEWEST_UNITS} failed units that the serving version was not "
            f"fitted on, and there are {fresh}"
        )
    trials = trials[:_MAX_SERVING_TRIALS]
    rescale = serving.reasoner.sensors.grid.step / model.reasoner.sensors.grid.step
    estimates, refused = [], 0
    for trial in trials:
        try:
            shown = lives[trial.unit_id].take(slice(trial.measurements))
            estimates.append(serving.predict(shown).rul * rescale)
        except CannotModelError:
            estimates.append(trial.by_age)
            refused += 1
    opponent = "the serving version"
    if refused:
        opponent += f" (the baseline stands in for {refused} estimates that it refused)"
    return _contest(trials, estimates, opponent)


def figures(model: EviproKnn) -> dict[str, Any]:
    late = judged(model.trials)
    paper = [trial for trial in model.trials if trial.share == PAPER_SHARE]
    estimates = {
        "served": [trial.rul for trial in paper],
        **{name: [t.by_states[name] for t in paper] for name in STRATEGIES},
        "by_age": [trial.by_age for trial in paper],
    }
    return {
        "rmse": _rmse(late, [trial.rul for trial in late]),
        "rmse_without_horizon": _rmse(late, [trial.expected for trial in late]),
        "rmse_by_age": _rmse(late, [trial.by_age for trial in late]),
        "timely_at_three_quarters": {name: _timely(paper, e) for name, e in estimates.items()},
        "rmse_at_three_quarters": {name: _rmse(paper, e) for name, e in estimates.items()},
    }


def _contest(trials: Sequence[Trial], theirs: Sequence[float], opponent: str) -> Comparison:
    from scipy.stats import t as student

    ours = [trial.rul for trial in trials]
    gains = np.abs(_errors(trials, theirs)) - np.abs(_errors(trials, ours))
    # One unit's errors go together, so it is units that count as evidence, not trials.
    _, unit = np.unique([trial.unit_id for trial in trials], return_inverse=True)
    by_unit = np.bincount(unit, gains) / np.bincount(unit)
    chance = student.ppf(0.9, len(by_unit) - 1) * by_unit.std(ddof=1) / np.sqrt(len(by_unit))
    return Comparison(
        metric=_METRIC,
        score=_rmse(trials, ours),
        opponent=opponent,
        opponent_score=_rmse(trials, theirs),
        held_out=f"{len(by_unit)} units, each predicted by a model fitted without it",
        won=bool(_rmse(trials, ours) < _rmse(trials, theirs) and by_unit.mean() > chance),
    )


def _errors(trials: Sequence[Trial], estimates: Sequence[float]) -> Floats:
    return np.array([e - trial.truth for trial, e in zip(trials, estimates, strict=True)])


def _rmse(trials: Sequence[Trial], estimates: Sequence[float]) -> float:
    return float(np.sqrt(np.mean(_errors(trials, estimates) ** 2)))


def _timely(trials: Sequence[Trial], estimates: Sequence[float]) -> float:
    """The paper's measure: the share of estimates at most 10 steps late and 13 early."""
    early = -_errors(trials, estimates)
    return float(np.mean((early >= -10) & (early <= 13)))
