"""The search over window, step and threshold, with equal weights."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from wheeltap.domain.arrays import Floats
from wheeltap.domain.errors import CannotModelError
from wheeltap.domain.progress import Progress
from wheeltap.domain.times import Micros, parse_duration, rfc3339
from wheeltap.methods.warning.options import WarningParams
from wheeltap.methods.warning.survey import Survey
from wheeltap.models.similarity.cases import Cases
from wheeltap.models.similarity.layout import Layout
from wheeltap.models.similarity.objective import OBJECTIVES, steadiest
from wheeltap.models.similarity.trial import Trial

_PATTERNS = 2048


@dataclass(frozen=True, slots=True, eq=False)
class Grid:
    steps: list[Micros]
    windows: list[Micros]
    costs: Floats
    """The objective for each step and window, at its best threshold."""
    chosen: tuple[int, ...]
    layout: Layout


def search_grid(found: Survey, params: WarningParams, progress: Progress) -> Grid:
    steps, windows = params.grid_steps(), params.grid_windows()
    horizon, end = parse_duration(params.horizon), found.test_start
    costs = np.empty((len(steps), len(windows)))
    layouts: dict[tuple[int, ...], Layout] = {}
    for row, step in enumerate(steps):
        stepped = Layout(found.codes, found.sensors, step, 1, horizon // step)
        tallied = found.fleet.tallies(stepped, end)
        for column, window in enumerate(windows):
            progress(len(layouts) / costs.size, "searching windows and steps")
            layout = replace(stepped, window_steps=max(1, round(window / step)))
            layouts[row, column] = layout
            trial = tuning_trial(found, Cases.of(layout, tallied), params, _PATTERNS)
            costs[row, column] = trial.cost(np.ones(trial.dimensions))
    row, column = steadiest(costs)
    return Grid(steps, windows, costs, (row, column), layouts[row, column])


def tuning_trial(found: Survey, cases: Cases, params: WarningParams, size: int) -> Trial:
    """The second period, judged by a memory of the first."""
    edges = (found.fleet.start - 1, found.tuning_start, found.test_start)
    periods = []
    for start, end in pairwise(edges):
        period = cases.between(start, end)
        dates = f"between {rfc3339(max(start, found.fleet.start))} and {rfc3339(end)}"
        if not period.followed.any():
            raise CannotModelError(
                f"the code {params.critical!r} has too few occurrences {dates}; fitting needs "
                "some in the first half of the log to remember, and more after them to tune on"
            )
        if period.followed.all():
            raise CannotModelError(
                f"{dates} the code {params.critical!r} always comes within {params.horizon}, "
                "so a warning would say nothing; choose a shorter horizon"
            )
        periods.append(period)
    return Trial(periods[0], periods[1], OBJECTIVES[params.objective], size)
