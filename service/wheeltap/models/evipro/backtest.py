"""Cross-validation by unit, and the intervals and novelty limits that follow from it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from wheeltap.domain.arrays import Floats
from wheeltap.domain.batches import Series
from wheeltap.domain.errors import CannotModelError
from wheeltap.domain.progress import Progress
from wheeltap.domain.state import Stateful
from wheeltap.models.evipro.health import clipped
from wheeltap.models.evipro.reasoner import LifeSettings, Reasoner, fit_reasoner
from wheeltap.models.evipro.sensors import CellGrid

FOLDS = 5
PAPER_SHARE = 0.75
"""The paper predicts at this share of a unit's life."""
STRATEGIES = ("classified", "projected", "fused")
_TRIALS = 1200
_TAIL = 0.1
_MAX_BANDS = 8
_TRIALS_PER_BAND = 40
_MARGINS = (1.5, 2.0)
"""A unit is unlike the history if it is this many times stranger than any held-out unit was,
in its levels or in its course."""


@dataclass(frozen=True, slots=True, eq=False)
class LifeTrial:
    """One prediction of a past unit, cut short, by a model fitted without it. Lives are steps."""

    unit_id: str
    measurements: int
    """How many of the unit's measurements were shown."""
    share: float
    """The share of its life that the unit had run."""
    truth: float
    expected: float
    rul: float
    """`expected`, held to the horizon."""
    by_age: float
    """The baseline: the mean life left in the past units that reached this age."""
    by_beliefs: float | None
    """`rul` as `life_from="both"` gives it; only in the second half of life."""
    by_states: Mapping[str, float]
    """By each of the paper's state strategies; only at `PAPER_SHARE`."""
    strangeness: Floats


@dataclass(frozen=True, slots=True, eq=False)
class Fold:
    """A model fitted without some units."""

    reasoner: Reasoner
    held_out: Sequence[str]


def in_second_half(share: float) -> bool:
    """The part of life in which an estimate is acted on, and on which models are compared."""
    return 0.5 <= share < 1


def cross_validate(
    lives: Mapping[str, Series], settings: LifeSettings, grid: CellGrid, progress: Progress
) -> tuple[list[LifeTrial], list[Fold]]:
    random = np.random.default_rng(settings.seed)
    units = list(lives)
    order = [units[index] for index in random.permutation(len(units))]
    folds = min(FOLDS, len(units))
    cuts = int(np.clip(_TRIALS // settings.origins // len(units), 1, 20))
    trials: list[LifeTrial] = []
    fitted: list[Fold] = []
    for fold in range(folds):
        progress(fold / folds, "back-testing")
        held_out = order[fold::folds]
        others = {unit: life for unit, life in lives.items() if unit not in held_out}
        try:
            reasoner = fit_reasoner(others, settings)
        except CannotModelError:
            continue
        fitted.append(Fold(reasoner, held_out))
        spans = np.array([life.steps[-1] - life.steps[0] for life in others.values()]) / grid.step
        for unit in held_out:
            shares = [PAPER_SHARE, 1.0, *((np.arange(cuts) + random.random(cuts)) / cuts)]
            trials += _try_unit(reasoner, unit, lives[unit], shares, spans, grid.step)
    if not trials:
        raise CannotModelError(
            "the wear in these units is too faint to back-test; more units may show it"
        )
    return trials, fitted


def _try_unit(
    reasoner: Reasoner, unit: str, life: Series, shares: list[float], spans: Floats, step: int
) -> Iterator[LifeTrial]:
    for share in shares:
        shown = life.take(slice(max(1, round(share * len(life)))))
        try:
            cells = reasoner.health.complete(reasoner.sensors.latest(shown), reasoner.sensors.names)
        except CannotModelError:
            continue
        neighbours = reasoner.neighbours(cells)
        expected = reasoner.life(cells, neighbours)
        by_states = {}
        by_beliefs = None
        if in_second_half(share):
            future = reasoner.future(cells, neighbours)
            by_beliefs = min(reasoner.life_by_both(neighbours, future), reasoner.horizon)
        if share == PAPER_SHARE:
            for strategy in STRATEGIES:
                entries = reasoner.entries_into_fault(getattr(future, strategy))
                by_states[strategy] = reasoner.life_by_states(entries)
        age = (shown.steps[-1] - life.steps[0]) / step
        yield LifeTrial(
            unit_id=unit,
            measurements=len(shown),
            share=float(share),
            truth=float(life.steps[-1] - shown.steps[-1]) / step,
            expected=expected,
            rul=min(expected, reasoner.horizon),
            by_age=float((spans[spans >= age] - age).mean()) if spans.max() >= age else 0.0,
            by_beliefs=by_beliefs,
            by_states=by_states,
            strangeness=reasoner.strangeness(clipped(cells), neighbours),
        )


@dataclass(frozen=True, slots=True, eq=False)
class LifeCalibration(Stateful):
    """The 80% interval for each estimate, and the most strangeness that a unit may have."""

    estimates: Floats
    below: Floats
    above: Floats
    """How far the 80% interval reaches on each side of each of `estimates`."""
    strangest: Floats

    @classmethod
    def fit(cls, trials: Sequence[LifeTrial]) -> Self:
        # Every unit is also tried at its very end, for its strangeness. That would skew errors.
        running = sorted((t for t in trials if t.share < 1), key=lambda t: t.expected) or trials
        pairs = np.array([(trial.expected, trial.truth - trial.expected) for trial in running])
        bands = np.array_split(pairs, np.clip(len(pairs) // _TRIALS_PER_BAND, 1, _MAX_BANDS))
        # One unit's errors go together, so with few units the quantiles are moved outwards.
        tail = max(0.0, _TAIL - 0.5 / (len({trial.unit_id for trial in trials}) + 1))
        low, high = np.array([np.quantile(band[:, 1], [tail, 1 - tail]) for band in bands]).T
        return cls(
            np.array([band[:, 0].mean() for band in bands]),
            np.maximum(-low, 0.0),
            np.maximum(high, 0.0),
            np.max([trial.strangeness for trial in trials], axis=0) * _MARGINS,
        )

    def interval(self, expected: float) -> tuple[float, float]:
        below = float(np.interp(expected, self.estimates, self.below))
        above = float(np.interp(expected, self.estimates, self.above))
        return max(0.0, expected - below), expected + above
