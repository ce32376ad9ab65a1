"""From a log to a model: survey, grid, annealing, and a test on a period none of them saw."""

from dataclasses import dataclass

import numpy as np

from wheeltap.domain.arrays import Floats
from wheeltap.domain.progress import Progress, part_of
from wheeltap.domain.times import Micros, format_duration, rfc3339
from wheeltap.evaluation.comparison import Comparison
from wheeltap.methods.base import History
from wheeltap.methods.warning import backtest
from wheeltap.methods.warning.grid import Grid, search_grid, tuning_trial
from wheeltap.methods.warning.options import WarningParams
from wheeltap.methods.warning.survey import Survey, survey
from wheeltap.models.similarity.annealing import Annealed, anneal
from wheeltap.models.similarity.cases import Cases
from wheeltap.models.similarity.memory import Memory
from wheeltap.models.similarity.model import WarningModel
from wheeltap.models.similarity.objective import OBJECTIVES, Truth
from wheeltap.models.similarity.predecessors import prior_weights

ANNEALING_PATTERNS = 512
_MEMORY_PATTERNS = 4096


@dataclass(frozen=True, slots=True, eq=False)
class Candidate:
    """A set of weights with its threshold, and how it did in the test period."""

    weights: Floats
    threshold: float
    probabilities: Floats
    score: backtest.Score | None


class Fitting:
    """One fit, with everything that its figures and report are drawn from."""

    def __init__(self, history: History, params: WarningParams, progress: Progress) -> None:
        progress(0, "finding predecessors")
        self.params = params
        self.objective = OBJECTIVES[params.objective]
        self.survey: Survey = survey(history, params)
        self.fleet = self.survey.fleet
        self.grid: Grid = search_grid(self.survey, params, part_of(progress, 0.05, 0.25))
        layout = self.grid.layout
        tallied = self.fleet.tallies(layout, self.fleet.end)
        self._cases = Cases.of(layout, tallied)
        sums = sum(layout.window_values(each)[:, : layout.counted].sum(0) for _, each in tallied)
        self._usual: Floats = np.asarray(sums) / sum(len(each) for _, each in tallied)
        self.test = self._cases.between(self.survey.test_start, self.fleet.end)
        self.untestable = backtest.why_untestable(self.test, self.survey.test_start)

        trial = tuning_trial(self.survey, self._cases, params, ANNEALING_PATTERNS)
        self.annealing: Annealed = anneal(
            trial.cost,
            prior_weights(layout, self.survey.correlations),
            trial.charge,
            temperatures=params.temperatures,
            moves=params.moves,
            seed=params.seed,
            progress=part_of(progress, 0.25, 0.85),
        )
        progress(0.85, "testing on later data")
        self.equal = self._candidate(np.ones(trial.dimensions))
        progress(0.9, "testing on later data")
        self.annealed = self._candidate(self.annealing.weights) if params.temperatures else None
        self.kept = self.equal
        if self.annealed and _beats(self.annealed.score, self.equal.score):
            self.kept = self.annealed
        # Like the memory, the threshold that is served rests on all the data there is.
        threshold = self._threshold(self.kept.weights, self.fleet.end)
        self.model = self._model(self.kept.weights, threshold, self.fleet.end)

    def scores(self) -> dict[str, backtest.Score]:
        """How each contender did in the test period."""
        if self.untestable:
            return {}
        recent = backtest.baseline(self.fleet, self.test)
        scores = {
            "baseline": backtest.score(recent, 0.5, self.test, self.objective),
            "equal_weights": self.equal.score,
            "annealed_weights": self.annealed.score if self.annealed else None,
        }
        return {name: score for name, score in scores.items() if score}

    def against_baseline(self) -> Comparison | str:
        if self.untestable:
            return self.untestable
        if self.survey.only_recurs:
            return (
                f"no other code predicts {self.params.critical!r}: it comes in bursts, so the "
                "model can say that it will recur, but not that it will begin"
            )
        recent = backtest.baseline(self.fleet, self.test)
        return backtest.contest(self.kept.probabilities, recent, backtest.BASELINE, self.test)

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
        if serving.layout.horizon != rival.layout.horizon:
            opponent += (
                f", which was fitted for a horizon of {format_duration(serving.layout.horizon)}"
            )
        return backtest.contest(ours, theirs, opponent, unseen)

    def _candidate(self, weights: Floats) -> Candidate:
        threshold = self._threshold(weights, self.survey.test_start)
        if self.untestable:
            return Candidate(weights, threshold, np.empty(0), None)
        later = self._model(weights, threshold, self.survey.test_start)
        probabilities = backtest.replay(later, self.fleet, self.test)
        score = backtest.score(probabilities, threshold, self.test, self.objective)
        return Candidate(weights, threshold, probabilities, score)

    def _threshold(self, weights: Floats, end: Micros) -> float:
        """Set on a full replay after the first period: trains' own memories move probabilities."""
        cases = self._cases.between(self.survey.tuning_start, end)
        early = self._model(weights, 0.5, self.survey.tuning_start)
        replayed = backtest.replay(early, self.fleet, cases)
        return Truth.of(cases).best_threshold(replayed, early.memory.base_rate, self.objective)[0]

    def _model(self, weights: Floats, threshold: float, end: Micros) -> WarningModel:
        """A model that remembers the cases whose outcomes were known by `end`."""
        memory = Memory.of(self._cases.between(self.fleet.start - 1, end), _MEMORY_PATTERNS)
        trains, left_out = tuple(self.fleet.events), self.survey.left_out
        return WarningModel(
            self.grid.layout, memory, weights, threshold, self._usual, trains, left_out, end
        )


def _beats(annealed: backtest.Score | None, equal: backtest.Score | None) -> bool:
    """A lower objective is not enough: it rests on one threshold, and the ranking must hold too."""
    return (
        annealed is not None
        and equal is not None
        and annealed.objective < equal.objective
        and annealed.average_precision >= equal.average_precision
    )
