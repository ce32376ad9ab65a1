"""The one paired comparison, which decides promotion and whether a costly stage serves."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from wheeltap.domain.arrays import Floats
from wheeltap.evaluation.metrics import Metric

FEWEST_BLOCKS = 3
_CONFIDENCE = 0.95
_MOST_GROUPS = 200
"""More blocks than this are merged, which saves time and leaves the test valid."""
_ROUNDING = 1e-9
"""Keeps two exact forecasts from being ranked by their rounding errors."""


@dataclass(frozen=True, slots=True)
class Comparison:
    """Two scores on the same data, which neither side was fitted on."""

    metric: str
    score: float
    opponent: str
    opponent_score: float
    held_out: str
    """The period or the units, in words."""
    won: bool
    """Whether the new model is better by more than chance."""
    higher_is_better: bool

    @property
    def leads(self) -> bool:
        """Whether the new model's score is the better one, if only by chance."""
        lead = self.score - self.opponent_score
        return (lead if self.higher_is_better else -lead) > _ROUNDING


def compare(
    metric: Metric,
    ours: Floats,
    opponents: Mapping[str, Floats],
    *,
    blocks: ArrayLike,
    blocks_are: str,
    held_out: str,
) -> Comparison | str:
    """Hold a model against the best of its opponents, or say why that cannot be done.

    Each side has a value for each held-out case: a loss, an error or a rank, as `metric` needs.
    `blocks` labels the cases. Those with one label may depend on each other, as the forecasts for
    one unit or one train-week do, and `blocks_are` names them in the plural.

    The model wins if its lead passes a one-sided t-test at 95%. The lead's standard error comes
    from leaving out one block at a time (the jackknife). For a mean loss over equal blocks, that
    is the usual paired t-test. A lead that rests on one block never wins.
    """
    from scipy.special import stdtrit

    block = np.unique(blocks, return_inverse=True)[1]
    telling = len(np.unique(metric.telling(block)))
    if telling < FEWEST_BLOCKS:
        return (
            f"a comparison with {' and '.join(opponents)} needs {FEWEST_BLOCKS} {blocks_are} "
            f"{metric.needs}, and the held-out data has {telling}"
        )
    sign = 1 if metric.higher_is_better else -1
    everything = np.ones(len(block), bool)
    scorers = {name: metric.scorer(values) for name, values in opponents.items()}
    opponent = max(scorers, key=lambda name: sign * scorers[name](everything))
    our_score = metric.scorer(ours)
    their_score = scorers[opponent]

    group = block % _MOST_GROUPS
    subsets = (group != left_out for left_out in np.unique(group))
    leads = np.array([our_score(kept) - their_score(kept) for kept in subsets])
    standard_error = leads.std() * np.sqrt(len(leads) - 1)
    chance = stdtrit(min(telling, len(leads)) - 1, _CONFIDENCE) * standard_error
    score = our_score(everything)
    opponent_score = their_score(everything)
    won = bool(sign * (score - opponent_score) > chance + _ROUNDING)
    return Comparison(
        metric.name, score, opponent, opponent_score, held_out, won, metric.higher_is_better
    )


def is_win(comparison: Comparison | str | None) -> bool:
    return isinstance(comparison, Comparison) and comparison.won


def describe_comparison(comparison: Comparison | str) -> str:
    if isinstance(comparison, str):
        return f"No comparison was held: {comparison.rstrip('.')}."
    if comparison.won:
        verdict = f"It beats {comparison.opponent}"
    elif comparison.leads:
        verdict = f"It does not beat {comparison.opponent} by more than chance"
    else:
        verdict = f"It does not beat {comparison.opponent}"
    return f"{verdict}: {_scores(comparison)}."


@dataclass(frozen=True, slots=True)
class Stage:
    """A part of a published method, and whether the fitted model uses it."""

    name: str
    """As it reads inside a sentence, such as "the reservoirs"."""
    serves: bool
    evidence: Comparison | str
    """The model with the stage against the model without it, or else the reason in words."""


def describe_stage(stage: Stage) -> str:
    verdict = f"It serves {'with' if stage.serves else 'without'} {stage.name}"
    evidence = stage.evidence
    if isinstance(evidence, str):
        return f"{verdict}: {evidence.rstrip('.')}."
    gain = "helps" if evidence.won else "shows no gain beyond chance"
    return f"{verdict}. That stage {gain} over {evidence.opponent}: {_scores(evidence)}."


def _scores(comparison: Comparison) -> str:
    better = "higher" if comparison.higher_is_better else "lower"
    return (
        f"{comparison.metric} {comparison.score:.4g} against {comparison.opponent_score:.4g} "
        f"({better} is better), on {comparison.held_out}"
    )
