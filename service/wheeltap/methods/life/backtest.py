"""Scores the model on held-out units: its alarms, its stages, and against its opponents."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from wheeltap.domain.arrays import Floats
from wheeltap.domain.batches import Series
from wheeltap.domain.errors import CannotModelError
from wheeltap.domain.plurals import counted
from wheeltap.domain.progress import Progress
from wheeltap.evaluation.comparison import FEWEST_BLOCKS, Comparison, Stage, compare, is_win
from wheeltap.evaluation.headline import headline
from wheeltap.evaluation.metrics import RootMeanSquare
from wheeltap.methods.life.alarm_rule import AlarmRule
from wheeltap.methods.life.model import LifeModel
from wheeltap.models.evipro import EviproKnn
from wheeltap.models.evipro.backtest import PAPER_SHARE, STRATEGIES, LifeTrial, in_second_half

BELIEFS = "belief functions in its estimate of life"
_METRIC = RootMeanSquare("RMSE in steps over the second half of life")
_BASELINE = "the mean life left in past units of the same age"
_MAX_SERVING_TRIALS = 600
_MAX_REPLAYED = 300
_TOO_EARLY = 3
"""An alarm that opens over this many notices before the failure is false."""


def replay_alarms(model: LifeModel, lives: Mapping[str, Series], progress: Progress) -> str:
    """The headline: each life goes through the alarm's rule, under a model fitted without it."""
    evipro = model.evipro
    grid = evipro.reasoner.sensors.grid
    held_out = [
        (unit, LifeModel(EviproKnn(fold.reasoner, evipro.calibration), model.notice))
        for fold in evipro.folds
        for unit in fold.held_out
    ]
    # The published form is slow: it takes several origins, each with a long block.
    held_out = held_out[: _MAX_REPLAYED // evipro.reasoner.settings.origins**2]
    leads = []
    alarms = 0
    for done, (unit, blind) in enumerate(held_out):
        progress(done / len(held_out), "replaying alarms")
        life = lives[unit]
        opened_at = None
        for row, severity in AlarmRule(blind, unit).changes(life.take(slice(-1)), 0):
            if severity is None:
                opened_at = None
            elif opened_at is None:
                opened_at = life.steps[row]
                alarms += 1
        lead = np.inf if opened_at is None else float(life.steps[-1] - opened_at)
        if lead <= _TOO_EARLY * model.notice * grid.step:
            leads.append(lead)
    starts, ends = np.array([lives[unit].steps[[0, -1]] for unit, _ in held_out]).T
    span = ends.max() - starts.min() if grid.timed else (ends - starts + 1).sum()
    return headline(len(held_out), leads, alarms - len(leads), float(span), timed=grid.timed)


def belief_stage(by_cases: EviproKnn) -> Stage:
    """Whether the predicted states tell the life left better than the similar cases alone."""
    trials = _second_half(by_cases.trials)
    ours = [trial.by_beliefs or 0.0 for trial in trials]
    theirs = [trial.rul for trial in trials]
    comparison = _compare(trials, ours, "the similar cases' own life left", theirs)
    return Stage(BELIEFS, is_win(comparison), comparison)


def against_baseline(model: EviproKnn) -> Comparison | str:
    trials = _second_half(model.trials)
    ours = [trial.rul for trial in trials]
    return _compare(trials, ours, _BASELINE, [trial.by_age for trial in trials])


def against_serving(
    model: EviproKnn, serving: EviproKnn, lives: Mapping[str, Series]
) -> Comparison | str:
    seen = set(serving.reasoner.library.unit_ids)
    trials = [trial for trial in _second_half(model.trials) if trial.unit_id not in seen]
    if (fresh := len({trial.unit_id for trial in trials})) < FEWEST_BLOCKS:
        return (
            f"a comparison needs {FEWEST_BLOCKS} failed units that the serving version was not "
            f"fitted on, and there are {fresh}"
        )
    trials = trials[:_MAX_SERVING_TRIALS]
    rescale = serving.reasoner.sensors.grid.step / model.reasoner.sensors.grid.step
    estimates = []
    refused = 0
    for trial in trials:
        try:
            shown = lives[trial.unit_id].take(slice(trial.measurements))
            estimates.append(serving.estimate(shown).rul * rescale)
        except CannotModelError:
            estimates.append(trial.by_age)
            refused += 1
    opponent = "the serving version"
    if refused:
        opponent += f" (the baseline stands in for {counted(refused, 'estimate')} that it refused)"
    return _compare(trials, [trial.rul for trial in trials], opponent, estimates)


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
    return [trial for trial in trials if in_second_half(trial.share)]


def _compare(
    trials: Sequence[LifeTrial], ours: Sequence[float], opponent: str, theirs: Sequence[float]
) -> Comparison | str:
    units = [trial.unit_id for trial in trials]
    return compare(
        _METRIC,
        _errors(trials, ours),
        {opponent: _errors(trials, theirs)},
        blocks=units,
        blocks_are="units",
        held_out=f"{len(set(units))} units, each predicted by a model fitted without it",
    )


def _errors(trials: Sequence[LifeTrial], estimates: Sequence[float]) -> Floats:
    return np.array([e - trial.truth for trial, e in zip(trials, estimates, strict=True)])


def _rmse(trials: Sequence[LifeTrial], estimates: Sequence[float]) -> float:
    return float(np.sqrt(np.mean(_errors(trials, estimates) ** 2)))


def _timely(trials: Sequence[LifeTrial], estimates: Sequence[float]) -> float:
    """The paper's measure: the share of estimates at most 10 steps late and 13 early."""
    early = -_errors(trials, estimates)
    return float(np.mean((early >= -10) & (early <= 13)))
