"""Follows one train step by step. Files, back-tests and the service all go through here."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from wheeltap.domain.arrays import Floats, Ints
from wheeltap.domain.batches import Events, Readings
from wheeltap.domain.state import Stateful
from wheeltap.domain.times import Micros
from wheeltap.models.similarity.layout import Patterns, Tallies
from wheeltap.models.similarity.model import WarningModel
from wheeltap.models.similarity.own_memory import OwnMemory

DECIMALS = 6


@dataclass(frozen=True, slots=True, eq=False)
class Judged:
    times: Ints
    probabilities: Floats
    values: Floats
    """Each step's counts and sensor means."""


@dataclass(slots=True, eq=False)
class Tracker(Stateful):
    """Its size is fixed by the model, and how the steps are cut into calls changes nothing."""

    next_step: int
    learn_from: int
    """The first step whose case the model does not already hold."""
    tallies: Tallies
    """The steps that the next pattern looks back over."""
    pending: Patterns
    """The last horizon's patterns, whose outcomes are not all known yet."""
    pending_estimates: Floats
    own: OwnMemory

    @classmethod
    def start(cls, model: WarningModel, train_id: str, since: Micros) -> Self:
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
            OwnMemory.empty(len(model.weights)),
        )

    def advance(
        self, model: WarningModel, events: Events, hourly: Readings | None, before: Micros
    ) -> Judged:
        """Judge the steps that lie before the given instant and have not been judged yet."""
        layout, first = model.layout, self.next_step
        stop = layout.step_of(before)
        if stop <= first:
            return Judged(np.empty(0, np.int64), np.empty(0), np.empty((0, len(model.weights))))
        horizon, count = layout.horizon_steps, stop - first
        tallies = np.concatenate([self.tallies, layout.tally(events, hourly, first, stop)])
        values = layout.window_values(tallies)[-count:]
        patterns = np.concatenate([self.pending, layout.patterns(values)])
        fleet = np.concatenate([self.pending_estimates, model.probabilities(patterns[-count:])])
        followed = layout.waits(tallies[-count - horizon :])[:count] <= horizon
        learn_from = self.learn_from - (first - horizon)
        probabilities = self.own.walk(patterns, fleet, followed, learn_from, model.weights)

        self.next_step = stop
        self.tallies = tallies[count:].copy()
        self.pending, self.pending_estimates = patterns[count:].copy(), fleet[count:].copy()
        return Judged(np.arange(first, stop) * layout.step, probabilities.round(DECIMALS), values)


def follow(
    model: WarningModel, train_id: str, events: Events, hourly: Readings | None, before: Micros
) -> Judged:
    """Every step from a train's first event."""
    return Tracker.start(model, train_id, events.times[0]).advance(model, events, hourly, before)
