"""Forecasts from rolling origins, scored against what came."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from wheeltap.domain.arrays import Flags, Floats, Ints
from wheeltap.domain.errors import CannotModelError
from wheeltap.domain.times import Micros, rfc3339
from wheeltap.evaluation.comparison import Comparison
from wheeltap.methods.disruption.fleet import Fleet
from wheeltap.models.esn_crbm import HORIZON, SLOT, EsnCrbm
from wheeltap.models.esn_crbm.examples import Weeks, thinned, whole_weeks
from wheeltap.models.esn_crbm.perceptron import Perceptron
from wheeltap.models.esn_crbm.rates import four_week_rate

_MOST_SCORED_WEEKS = 4000
_PERCEPTRON_WEEKS = 8000
_PERCEPTRON_SLOTS = 128
_STANDARD_ERRORS_TO_WIN = 1.28  # An equal model wins one time in ten.


@dataclass(frozen=True, slots=True, eq=False)
class Backtest:
    """The weeks that start at `split` or later. Forecasts have a row for each."""

    fleet: Fleet
    split: Micros
    weeks: list[Weeks]
    outcomes: Flags

    @classmethod
    def after(cls, split: Micros, fleet: Fleet, seed: int = 0) -> Self:
        every = [whole_weeks(train, fleet.end, fleet.gaps) for train in fleet.trains]
        later = [replace(train, origins=train.origins[train.starts >= split]) for train in every]
        weeks = thinned(later, _MOST_SCORED_WEEKS, np.random.default_rng(seed))
        weeks = [train for train in weeks if len(train.origins)]
        if not weeks:
            raise CannotModelError(f"no whole week was logged after {rfc3339(split)}")
        return cls(fleet, split, weeks, np.concatenate([train.outcomes() for train in weeks]))

    @property
    def period(self) -> str:
        return f"{rfc3339(self.split)} to {rfc3339(self.fleet.end)}"

    def forecasts_of(self, network: EsnCrbm) -> Floats:
        return np.concatenate([network.predict_weeks(train) for train in self.weeks])

    def four_week_rates(self) -> Floats:
        rates = np.concatenate([four_week_rate(train.flags, train.origins) for train in self.weeks])
        return np.repeat(rates[:, None], HORIZON, axis=1)

    def perceptron_forecasts(self, seed: int = 0) -> Floats:
        """From a perceptron that is fitted on the weeks before the split."""
        random = np.random.default_rng(seed)
        every = [whole_weeks(train, self.split, self.fleet.gaps) for train in self.fleet.trains]
        earlier = thinned(every, _PERCEPTRON_WEEKS, random)
        in_time = np.concatenate([train.starts for train in earlier]).argsort(kind="stable")
        outcomes = np.concatenate([train.outcomes() for train in earlier])
        perceptron = Perceptron.fit(_windows(earlier)[in_time], outcomes[in_time], random)
        return perceptron.predict(_windows(self.weeks))

    def brier(self, forecasts: Floats) -> float:
        return float(np.square(forecasts - self.outcomes).mean())

    def average_precision(self, forecasts: Floats) -> float | None:
        """Slots with equal chances are taken together. None if no slot was disrupted."""
        if not self.outcomes.any():
            return None
        _, ranks = np.unique(-forecasts.ravel(), return_inverse=True)
        found = np.bincount(ranks, self.outcomes.ravel())
        return float((found.cumsum() / np.bincount(ranks).cumsum()) @ found / found.sum())

    def contest(self, forecasts: Floats, opponent: str, opposing: Floats) -> Comparison:
        """Won if the Brier score is lower by more than its spread over trains and weeks allows."""
        gains = np.square(opposing - self.outcomes) - np.square(forecasts - self.outcomes)
        # A slot is scored from many origins, so its gains must fall in one block.
        blocks = np.bincount(self._blocks().ravel(), gains.ravel())
        error = blocks.std() * np.sqrt(len(blocks))
        won = len(blocks) > 1 and blocks.sum() > _STANDARD_ERRORS_TO_WIN * error
        score, opponent_score = self.brier(forecasts), self.brier(opposing)
        return Comparison("Brier score", score, opponent, opponent_score, self.period, bool(won))

    def _blocks(self) -> Ints:
        """A number for each train's each week, from 0, at every scored slot."""
        slots = np.concatenate([train.starts for train in self.weeks]) // SLOT
        week = (slots[:, None] + np.arange(HORIZON) - self.split // SLOT) // HORIZON
        train = np.repeat(np.arange(len(self.weeks)), [len(train.origins) for train in self.weeks])
        return np.unique(week * len(self.weeks) + train[:, None], return_inverse=True)[1]


def _windows(fleet: list[Weeks]) -> Flags:
    return np.concatenate([train.windows(_PERCEPTRON_SLOTS) for train in fleet])
