"""From a log to a model: survey, grid search, annealing, and a test on the latest period."""

from dataclasses import dataclass, replace

import numpy as np

from wheeltap.domain.arrays import Floats
from wheeltap.domain.errors import CannotModelError
from wheeltap.domain.progress import Progress, part_of
from wheeltap.domain.times import Micros, format_duration, parse_duration, rfc3339
from wheeltap.evaluation.comparison import Comparison, Stage, is_win
from wheeltap.evaluation.headline import no_headline
from wheeltap.methods.base import History
from wheeltap.methods.warning import backtest
from wheeltap.methods.warning.options import WarningParams
from wheeltap.methods.warning.survey import survey
from wheeltap.models.similarity.annealing import anneal
from wheeltap.models.similarity.model import FleetMemory, WarningModel
from wheeltap.models.similarity.objective import OBJECTIVES, GroundTruth, WeightScorer
from wheeltap.models.similarity.patterns import Cases, PatternLayout
from wheeltap.models.similarity.predecessors import prior_weights

ANNEALING_PATTERNS = 512
_MEMORY_PATTERNS = 4096
_GRID_PATTERNS = 2048
_TIE = 0.01  # As a share of the objective. A few dozen events leave far more noise than this.


@dataclass(frozen=True, slots=True, eq=False)
class WeightCandidate:
    """A set of weights with its threshold, and how it did in the test period."""

    weights: Floats
    threshold: float
    probabilities: Floats
    score: backtest.WarningScore | None


@dataclass(frozen=True, slots=True, eq=False)
class GridSearch:
    steps: list[Micros]
    windows: list[Micros]
    costs: Floats
    """The objective for each step and window, at its best threshold."""
    chosen: tuple[int, ...]
    layout: PatternLayout


class WarningFit:
    """One fit, with everything that its figures and report are drawn from."""

    def __init__(self, history: History, params: WarningParams, progress: Progress) -> None:
        progress(0, "finding predecessors")
        self.params = params
        self.objective = OBJECTIVES[params.objective]
        self.survey = survey(history, params)
        self.fleet = self.survey.fleet
        self.grid = self._search_grid(part_of(progress, 0.05, 0.25))
        self.layout = layout = self.grid.layout
        tallied = self.fleet.tallies(layout, self.fleet.end)
        self._cases = Cases.of(layout, tallied)
        sums = sum(layout.window_values(each.tallies).sum(0)[: layout.counted] for each in tallied)
        self._usual: Floats = np.asarray(sums) / sum(len(each.tallies) for each in tallied)
        self.test = self._cases.between(self.survey.test_start, self.fleet.end)
        self.untestable = backtest.why_untestable(self.test, self.survey.test_start)

        scorer = self._scorer(self._cases, ANNEALING_PATTERNS)
        self.annealing = anneal(
            scorer.cost,
            prior_weights(layout, self.survey.correlations),
            scorer.penalty,
            temperatures=params.temperatures,
            moves=params.moves,
            seed=params.seed,
            progress=part_of(progress, 0.25, 0.85),
        )
        progress(0.85, "testing on later data")
        self.equal = self._candidate(np.ones(len(layout.dimensions)))
        progress(0.9, "testing on later data")
        self.annealed = self._candidate(self.annealing.weights) if params.temperatures else None
        self.stage = self._try_annealed()
        self.kept = self.annealed if self.annealed and self.stage.serves else self.equal
        # Like the memory, the threshold that is served rests on all the data there is.
        threshold = self._threshold(self.kept.weights, self.fleet.end)
        self.model = self._model(self.kept.weights, threshold, self.fleet.end)

    def scores(self) -> dict[str, backtest.WarningScore]:
        """How the baseline and each set of weights did in the test period."""
        if self.untestable:
            return {}
        recent = backtest.baseline(self.fleet, self.test)
        scores = {
            "baseline": backtest.score(recent, 0.5, self.test, self.objective),
            "equal_weights": self.equal.score,
            "annealed_weights": self.annealed.score if self.annealed else None,
        }
        return {name: score for name, score in scores.items() if score}

    def headline(self) -> str:
        if self.untestable:
            return no_headline(self.untestable)
        tested = replace(self.model, threshold=self.kept.threshold)
        return backtest.try_alarms(
            tested, self.kept.probabilities, self.fleet, self.test
        ).headline()

    def against_baseline(self) -> Comparison | str:
        if self.untestable:
            return self.untestable
        if self.survey.only_recurs:
            return (
                f"no other code predicts {self.params.critical!r}: it comes in bursts, so the "
                "model can say that it will recur, but not that it will begin"
            )
        recent = backtest.baseline(self.fleet, self.test)
        return backtest.compare(self.kept.probabilities, recent, backtest.BASELINE, self.test)

    def against_serving(self, serving: WarningModel) -> Comparison | str:
        start = max(self.survey.test_start, serving.data_end)
        unseen = self._cases.between(start, self.fleet.end)
        if not len(unseen):
            return (
                f"the serving model was fitted on data up to {rfc3339(serving.data_end)}, and less "
                f"than a horizon of {format_duration(unseen.layout.horizon)} has passed since, "
                "so there is no period that neither model has seen"
            )
        if reason := backtest.why_untestable(unseen, start):
            return f"the serving model has seen most of this data: {reason}"
        rival = self._model(self.kept.weights, self.kept.threshold, start)
        ours, theirs = (backtest.replay(each, self.fleet, unseen) for each in (rival, serving))
        opponent = "the serving model"
        if (horizon := serving.layout.horizon) != rival.layout.horizon:
            opponent += f", which was fitted for a horizon of {format_duration(horizon)}"
        return backtest.compare(ours, theirs, opponent, unseen)

    def _try_annealed(self) -> Stage:
        evidence: Comparison | str
        if self.annealed is None:
            evidence = "the options ask for no annealing"
        else:
            sides = (self.annealed.probabilities, self.equal.probabilities)
            evidence = self.untestable or backtest.compare(*sides, "equal weights", self.test)
        return Stage("annealed weights", is_win(evidence), evidence)

    def _search_grid(self, progress: Progress) -> GridSearch:
        """Try each step and window with equal weights."""
        steps = self.params.grid_steps()
        windows = self.params.grid_windows()
        horizon = parse_duration(self.params.horizon)
        costs = np.empty((len(steps), len(windows)))
        layouts: dict[tuple[int, ...], PatternLayout] = {}
        for row, step in enumerate(steps):
            base = PatternLayout(self.survey.codes, self.survey.sensors, step, 1, horizon // step)
            tallied = self.fleet.tallies(base, self.survey.test_start)
            for column, window in enumerate(windows):
                progress(len(layouts) / costs.size, "searching windows and steps")
                layout = replace(base, window_steps=max(1, round(window / step)))
                layouts[row, column] = layout
                scorer = self._scorer(Cases.of(layout, tallied), _GRID_PATTERNS)
                costs[row, column] = scorer.cost(np.ones(len(layout.dimensions)))
        chosen = best_smoothed_cell(costs)
        return GridSearch(steps, windows, costs, chosen, layouts[chosen])

    def _scorer(self, cases: Cases, size: int) -> WeightScorer:
        """Scores weights on the second period, by a memory of the first."""
        earlier = self._period(cases, self.fleet.start - 1, self.survey.tuning_start)
        later = self._period(cases, self.survey.tuning_start, self.survey.test_start)
        return WeightScorer(earlier, later, self.objective, size)

    def _period(self, cases: Cases, start: Micros, end: Micros) -> Cases:
        period = cases.between(start, end)
        dates = f"between {rfc3339(max(start, self.fleet.start))} and {rfc3339(end)}"
        if not period.followed.any():
            raise CannotModelError(
                f"the code {self.params.critical!r} has too few occurrences {dates}; fitting needs "
                "some in the first half of the log to remember, and more after them to tune on"
            )
        if period.followed.all():
            raise CannotModelError(
                f"{dates} the code {self.params.critical!r} always comes within "
                f"{self.params.horizon}, so a warning would say nothing; choose a shorter horizon"
            )
        return period

    def _candidate(self, weights: Floats) -> WeightCandidate:
        threshold = self._threshold(weights, self.survey.test_start)
        if self.untestable:
            return WeightCandidate(weights, threshold, np.empty(0), None)
        later = self._model(weights, threshold, self.survey.test_start)
        probabilities = backtest.replay(later, self.fleet, self.test)
        score = backtest.score(probabilities, threshold, self.test, self.objective)
        return WeightCandidate(weights, threshold, probabilities, score)

    def _threshold(self, weights: Floats, end: Micros) -> float:
        """Set on a full replay after the first period: trains' own memories move probabilities."""
        cases = self._cases.between(self.survey.tuning_start, end)
        early = self._model(weights, 0.5, self.survey.tuning_start)
        replayed = backtest.replay(early, self.fleet, cases)
        return GroundTruth.of(cases).best_threshold(
            replayed, early.memory.base_rate, self.objective
        )[0]

    def _model(self, weights: Floats, threshold: float, end: Micros) -> WarningModel:
        """A model that remembers the cases whose outcomes were known by `end`."""
        memory = FleetMemory.of(self._cases.between(self.fleet.start - 1, end), _MEMORY_PATTERNS)
        trains = tuple(self.fleet.events)
        return WarningModel(
            self.layout, memory, weights, threshold, self._usual, trains, self.survey.left_out, end
        )


def best_smoothed_cell(costs: Floats) -> tuple[int, ...]:
    """The cell of a grid that is lowest when its neighbours count as much as it does itself.

    Of cells that all but tie, it is the one with the shortest window, whose alarms clear soonest.
    """
    around = []
    for axis in np.flatnonzero(np.array(costs.shape) > 1):
        places = np.arange(costs.shape[axis])
        around += [costs.take(places + shift, axis, mode="clip") for shift in (-1, 1)]
    smooth = costs + np.mean(around, axis=0) if around else costs
    column = int((smooth.min(axis=0) <= smooth.min() * (1 + _TIE)).argmax())
    return int(smooth[:, column].argmin()), column
