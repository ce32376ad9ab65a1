"""Back-tests by unit: each past unit is cut short and predicted by a model that never saw it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from wheeltap.domain.arrays import Floats
from wheeltap.domain.batches import Series
from wheeltap.domain.errors import CannotModelError
from wheeltap.domain.progress import Progress
from wheeltap.models.evipro.fitting import fit_reasoner
from wheeltap.models.evipro.grid import Grid
from wheeltap.models.evipro.health import clipped
from wheeltap.models.evipro.reasoner import Reasoner
from wheeltap.models.evipro.settings import LifeSettings

FOLDS = 5
PAPER_SHARE = 0.75
"""The paper predicts at this share of a unit's life."""
STRATEGIES = ("classified", "projected", "fused")
_TRIALS = 1200


@dataclass(frozen=True, slots=True, eq=False)
class Trial:
    """One prediction. All lives are in steps."""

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
    by_states: Mapping[str, float]
    """By each of the paper's state strategies; only at `PAPER_SHARE`."""
    strangeness: Floats


def cross_validate(
    lives: Mapping[str, Series], settings: LifeSettings, grid: Grid, progress: Progress
) -> list[Trial]:
    random = np.random.default_rng(settings.seed)
    units = list(lives)
    order = [units[index] for index in random.permutation(len(units))]
    folds = min(FOLDS, len(units))
    cuts = int(np.clip(_TRIALS // settings.origins // len(units), 1, 20))
    trials: list[Trial] = []
    for fold in range(folds):
        progress(fold / folds, "back-testing")
        held_out = order[fold::folds]
        others = {unit: life for unit, life in lives.items() if unit not in held_out}
        try:
            reasoner = fit_reasoner(others, settings)
        except CannotModelError:
            continue
        spans = np.array([life.steps[-1] - life.steps[0] for life in others.values()]) / grid.step
        for unit in held_out:
            shares = [PAPER_SHARE, 1.0, *((np.arange(cuts) + random.random(cuts)) / cuts)]
            trials += _try_unit(reasoner, unit, lives[unit], shares, spans, grid.step)
    if not trials:
        raise CannotModelError(
            "the wear in these units is too faint to back-test; more units may show it"
        )
    return trials


def _try_unit(
    reasoner: Reasoner, unit: str, life: Series, shares: list[float], spans: Floats, step: int
) -> Iterator[Trial]:
    for share in shares:
        shown = life.take(slice(max(1, round(share * len(life)))))
        try:
            cells = reasoner.health.complete(reasoner.sensors.latest(shown), reasoner.sensors.names)
        except CannotModelError:
            continue
        neighbours = reasoner.neighbours(cells)
        expected = reasoner.life(cells, neighbours)
        by_states = {}
        if share == PAPER_SHARE:
            future = reasoner.future(cells, neighbours)
            by_states = {
                strategy: reasoner.life_by_states(
                    reasoner.entries_into_fault(getattr(future, strategy))
                )
                for strategy in STRATEGIES
            }
        age = (shown.steps[-1] - life.steps[0]) / step
        yield Trial(
            unit_id=unit,
            measurements=len(shown),
            share=float(share),
            truth=float(life.steps[-1] - shown.steps[-1]) / step,
            expected=expected,
            rul=min(expected, reasoner.horizon),
            by_age=float((spans[spans >= age] - age).mean()) if spans.max() >= age else 0.0,
            by_states=by_states,
            strangeness=reasoner.strangeness(clipped(cells), neighbours),
        )
