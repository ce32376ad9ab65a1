"""Follows one train step by step. Files, back-tests and the service all go through here."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from wheeltap.domain.arrays import Flags, Floats, Ints
from wheeltap.domain.batches import Events, Readings
from wheeltap.domain.compiled import compiled
from wheeltap.domain.state import Stateful
from wheeltap.domain.times import Micros
from wheeltap.models.similarity.model import WIDTHS, WarningModel
from wheeltap.models.similarity.patterns import Patterns, Tallies

SLOTS = 128
_DECIMALS = 6

_CASES, _FOLLOWED, _EXPECTED = range(3)
_WIDE, _, _NARROW = WIDTHS
_BIAS_PRIOR_HORIZONS = 1
_FLEET_PRIOR_HORIZONS = 3


@dataclass(frozen=True, slots=True, eq=False)
class TrainMemory(Stateful):
    """One train's patterns since the fit. When it is full, the least recently seen is dropped."""

    patterns: Patterns
    totals: NDArray[np.float32]
    """For each slot: its cases, those followed by the event, and those the fleet expected to be."""
    ages: Ints
    """Cases learned since each slot was last used."""

    @classmethod
    def empty(cls, dimensions: int) -> Self:
        patterns = np.zeros((SLOTS, dimensions), np.int8)
        return cls(patterns, np.zeros((SLOTS, 3), np.float32), np.zeros(SLOTS, np.int64))

    @property
    def cases(self) -> int:
        return int(self.totals[:, _CASES].sum())

    def walk(
        self, patterns: Patterns, fleet: Floats, followed: Flags, learn_from: int, weights: Floats
    ) -> Floats:
        """Correct the fleet's probabilities step by step, learning on the way.

        `followed` is a horizon shorter than the other two, whose first horizon is already scored.
        Just before a step is scored, the case a horizon earlier is learned, if it is at or after
        the row `learn_from`.
        """
        memory = (self.patterns, self.totals, self.ages)
        scores: Floats = _walk(*memory, patterns, fleet, followed, learn_from, weights)
        return scores


@dataclass(frozen=True, slots=True, eq=False)
class ScoredSteps:
    times: Ints
    probabilities: Floats
    values: Floats
    """Each step's counts and sensor means."""

    def then(self, later: Self) -> Self:
        return type(self)(
            np.concatenate([self.times, later.times]),
            np.concatenate([self.probabilities, later.probabilities]),
            np.concatenate([self.values, later.values]),
        )


@dataclass(slots=True, eq=False)
class Tracker(Stateful):
    """Runs a `WarningModel` on one train, and corrects it by what that train has shown since.

    Make one with `start`. Its size is fixed by the model, and how the steps are divided among
    calls to `advance` does not change the result.

    Parameters
    ----------
    next_step
        The first step that has not been scored.
    learn_from
        The first step whose case the model does not already hold.
    tallies
        The steps that the next pattern looks back over.
    pending, pending_estimates
        The last horizon's patterns, whose outcomes are still open, and the model's probabilities.
    own
        The train's own memory.

    Examples
    --------
    >>> from wheeltap.models.similarity.model import FleetMemory
    >>> from wheeltap.models.similarity.patterns import PatternLayout
    >>> hour = 3_600_000_000
    >>> layout = PatternLayout(("F", "A"), (), hour, window_steps=6, horizon_steps=6)
    >>> outcomes = np.float64([[1, 0, 0, 0, 0, 0, 99], [3, 3, 3, 3, 3, 3, 2]])
    >>> memory = FleetMemory(np.int8([[0, 0, 0], [0, 2, 0]]), outcomes, np.zeros((2, 3), int))
    >>> model = WarningModel(layout, memory, np.ones(3), 0.5, np.zeros(3), ("T1",), (), 0)
    >>> tracker = Tracker.start(model, "T2", since=0)
    >>> steps = tracker.advance(model, Events.of([2 * hour], ["A"]), None, before=4 * hour)
    >>> steps.probabilities.round(2)
    array([0.01, 0.01, 0.88, 0.88])

    Limitations
    -----------
    A warning that leads to a repair looks like a false one, and lowers that pattern's probability.
    """

    next_step: int
    learn_from: int
    tallies: Tallies
    pending: Patterns
    pending_estimates: Floats
    own: TrainMemory

    @classmethod
    def start(cls, model: WarningModel, train_id: str, since: Micros) -> Self:
        """A tracker for a train whose events are complete from `since`."""
        layout = model.layout
        first = learn_from = layout.step_of(since)
        if train_id in model.trains:
            learn_from = max(first, model.data_end // layout.step - layout.horizon_steps + 1)
        return cls(
            first,
            learn_from,
            np.zeros((layout.reach, layout.tally_columns), np.int16),
            np.zeros((layout.horizon_steps, len(model.weights)), np.int8),
            np.zeros(layout.horizon_steps),
            TrainMemory.empty(len(model.weights)),
        )

    def advance(
        self, model: WarningModel, events: Events, hourly: Readings | None, before: Micros
    ) -> ScoredSteps:
        """Score the steps that lie before the given instant and have not been scored yet."""
        stop = max(self.next_step, model.layout.step_of(before))
        return self.score(model, model.layout.tally(events, hourly, self.next_step, stop))

    def score(self, model: WarningModel, steps: Tallies) -> ScoredSteps:
        """Score the next steps, given a row of `PatternLayout.tally` for each."""
        if not len(steps):
            return ScoredSteps(
                np.empty(0, np.int64), np.empty(0), np.empty((0, len(model.weights)))
            )
        layout = model.layout
        horizon = layout.horizon_steps
        count = len(steps)
        first = self.next_step
        stop = first + count
        tallies = np.concatenate([self.tallies, steps])
        values = layout.window_values(tallies)[-count:]
        patterns = np.concatenate([self.pending, layout.patterns(values)])
        fleet = np.concatenate([self.pending_estimates, model.probabilities(patterns[-count:])])
        followed = layout.waits(tallies[-count - horizon :])[:count] <= horizon
        learn_from = self.learn_from - (first - horizon)
        probabilities = self.own.walk(patterns, fleet, followed, learn_from, model.weights)

        self.next_step = stop
        self.tallies = tallies[count:].copy()
        self.pending = patterns[count:].copy()
        self.pending_estimates = fleet[count:].copy()
        times = np.arange(first, stop) * layout.step
        return ScoredSteps(times, probabilities.round(_DECIMALS), values)


@compiled()
def _walk(
    slots: Patterns,
    totals: NDArray[np.float32],
    ages: Ints,
    patterns: Patterns,
    fleet: Floats,
    followed: Flags,
    learn_from: int,
    weights: Floats,
) -> Floats:
    horizon = len(patterns) - len(followed)
    scores = np.empty(len(followed))
    used = 0
    while used < len(slots) and totals[used, _CASES]:
        used += 1
    for row in range(len(followed)):
        if row >= learn_from:
            found = -1
            oldest = 0
            for slot in range(used):
                ages[slot] += 1
                oldest = slot if ages[slot] > ages[oldest] else oldest
                column = 0
                while column < len(weights) and slots[slot, column] == patterns[row, column]:
                    column += 1
                found = slot if column == len(weights) else found
            if found < 0:
                found = used if used < len(slots) else oldest
                used = max(used, found + 1)
                totals[found, _CASES] = totals[found, _FOLLOWED] = totals[found, _EXPECTED] = 0
                for column in range(len(weights)):
                    slots[found, column] = patterns[row, column]
            ages[found] = 0
            totals[found, _CASES] += 1
            totals[found, _FOLLOWED] += followed[row]
            totals[found, _EXPECTED] += fleet[row]

        events = expected_events = quiet = expected_quiet = float(_BIAS_PRIOR_HORIZONS * horizon)
        close_cases = close_events = 0.0
        for slot in range(used):
            square = 0.0
            for column in range(len(weights)):
                gap = int(slots[slot, column]) - int(patterns[row + horizon, column])
                square += weights[column] * gap * gap
            wide = math.exp(-0.5 * square / _WIDE**2)
            narrow = math.exp(-0.5 * square / _NARROW**2)
            events += wide * totals[slot, _FOLLOWED]
            expected_events += wide * totals[slot, _EXPECTED]
            quiet += wide * (totals[slot, _CASES] - totals[slot, _FOLLOWED])
            expected_quiet += wide * (totals[slot, _CASES] - totals[slot, _EXPECTED])
            close_cases += narrow * totals[slot, _CASES]
            close_events += narrow * totals[slot, _FOLLOWED]
        # Loosely similar cases only say how much more prone than the fleet this train is: their
        # plain average would drown a rare, telling pattern in quiet ones. Close ones then vote.
        raised = fleet[row + horizon] * events / expected_events
        prone = raised / (raised + (1 - fleet[row + horizon]) * quiet / expected_quiet)
        prior = _FLEET_PRIOR_HORIZONS * horizon
        scores[row] = (close_events + prior * prone) / (close_cases + prior)
    return scores
