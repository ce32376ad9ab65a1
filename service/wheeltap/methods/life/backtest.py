"""Scores the model's held-out trials, against the baseline and against the serving version."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from wheeltap.domain.arrays import Floats
from wheeltap.domain.batches import Series
from wheeltap.domain.errors import CannotModelError
from wheeltap.evaluation.comparison import Comparison
from wheeltap.evaluation.metrics import mean_gain_beyond_chance
from wheeltap.models.evipro import EviproKnn
from wheeltap.models.evipro.backtest import PAPER_SHARE, STRATEGIES, LifeTrial
from wheeltap.models.evipro.reasoner import FEWEST_UNITS

_METRIC = "RMSE in steps, over the second half of life"
_BASELINE = "the mean life left in past units of the same age"
_MAX_SERVING_TRIALS = 600
_CONFIDENCE = 0.9


def against_baseline(model: EviproKnn) -> Comparison | str:
    trials = _second_half(model.trials)
    if len({trial.unit_id for trial in trials}) < FEWEST_UNITS:
        return f"fewer than {FEWEST_UNITS} units could be back-tested"
    return _compare(trials, [trial.by_age for trial in trials], _BASELINE)


def against_serving(
    model: EviproKnn, serving: EviproKnn, lives: Mapping[str, Series]
) -> Comparison | str:
    seen = set(serving.reasoner.library.unit_ids)
    trials = [trial for trial in _second_half(model.trials) if trial.unit_id not in seen]
    if (fresh := len({trial.unit_id for trial in trials})) < FEWEST_UNITS:
        return (
            f"a comparison needs {FEWEST_UNITS} failed units that the serving version was not "
            f"fitted on, and there are {fresh}"
        )
    trials = trials[:_MAX_SERVING_TRIALS]
    rescale = serving.reasoner.sensors.grid.step / model.reasoner.sensors.grid.step
    estimates = []
    refused = 0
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
    return _compare(trials, estimates, opponent)


def figures(model: EviproKnn) -> dict[str, Any]:
    late = _second_half(model.trials)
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


def _second_half(trials: Sequence[LifeTrial]) -> list[LifeTrial]:
    """The second half of life, in which an estimate is acted on."""
    return [trial for trial in trials if 0.5 <= trial.share < 1]


def _compare(trials: Sequence[LifeTrial], theirs: Sequence[float], opponent: str) -> Comparison:
    ours = [trial.rul for trial in trials]
    gains = np.abs(_errors(trials, theirs)) - np.abs(_errors(trials, ours))
    units = [trial.unit_id for trial in trials]
    score = _rmse(trials, ours)
    opponent_score = _rmse(trials, theirs)
    held_out = f"{len(set(units))} units, each predicted by a model fitted without it"
    won = score < opponent_score and mean_gain_beyond_chance(gains, units, _CONFIDENCE)
    return Comparison(_METRIC, score, opponent, opponent_score, held_out, won)


def _errors(trials: Sequence[LifeTrial], estimates: Sequence[float]) -> Floats:
    return np.array([e - trial.truth for trial, e in zip(trials, estimates, strict=True)])


def _rmse(trials: Sequence[LifeTrial], estimates: Sequence[float]) -> float:
    return float(np.sqrt(np.mean(_errors(trials, estimates) ** 2)))


def _timely(trials: Sequence[LifeTrial], estimates: Sequence[float]) -> float:
    """The paper's measure: the share of estimates at most 10 steps late and 13 early."""
    early = -_errors(trials, estimates)
    return float(np.mean((early >= -10) & (early <= 13)))
