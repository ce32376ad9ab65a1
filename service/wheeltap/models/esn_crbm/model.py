"""The whole forecaster: the paper's chain and readout, then calibration."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from wheeltap.domain.arrays import Flags, Floats
from wheeltap.domain.errors import CannotModelError
from wheeltap.domain.packing import State
from wheeltap.domain.plurals import counted
from wheeltap.domain.progress import Progress, no_progress
from wheeltap.domain.state import Stateful
from wheeltap.domain.times import Micros
from wheeltap.models.esn_crbm.calibration import LogisticCalibration
from wheeltap.models.esn_crbm.chain import FIRST_STEPS, Chain, ChainSettings
from wheeltap.models.esn_crbm.esn import Ridge
from wheeltap.models.esn_crbm.features import USUAL, Seasonality, slot_features, weighted_rates
from wheeltap.models.esn_crbm.periodicity import latest_evidence, posterior, shortest_period_hours
from wheeltap.models.esn_crbm.slots import (
    HORIZON,
    MEMORY,
    SLOT,
    Gap,
    Occurrences,
    Weeks,
    sample_weeks,
    whole_weeks,
)

FEWEST_OCCURRENCES = 8
"""A fit needs this many slots with an occurrence, and as many without."""

_MOST_WEEKS = 8000
_FOLDS = 4
_FOLD_SLOTS = 8 * HORIZON  # A train changes fold this often, so that one train is enough.
_DIRECT_SLOTS = 128  # The readout also sees the latest slots themselves, as in equation 4.
_STATE_GAIN = 0.1  # Keeps hundreds of neurons from drowning those slots under one penalty.
_CALIBRATION_PENALTY = 5.0
_CLEAR_EVIDENCE = np.log(1e6)  # Among so many periods, one always fits a little by chance.
_PAPER = ChainSettings()


@dataclass(frozen=True, eq=False)
class EsnCrbm(Stateful):
    """The chance that a train is disrupted in each six-hour slot of the coming week.

    Two echo state reservoirs and a conditional restricted Boltzmann machine (CRBM) read the train's
    past slots. A logistic regression joins their forecast with the train's recent rates and cycle
    and the fleet's busy hours. Make one with `fit`.

    Parameters
    ----------
    width
        The slots in the window that the chain reads.
    fleet_rate
        The share of the fleet's slots that were disrupted.
    chain, readout
        The paper's unsupervised stages, if there are any, and the ridge regression that reads
        them beside the latest slots.
    habits
        The fleet's seasonality.
    calibration
        The logistic regression.

    Examples
    --------
    >>> from wheeltap.domain.times import DAY
    >>> fleet = [Occurrences(np.arange(day, 140, 7) * DAY, since=0) for day in range(7)]
    >>> model = EsnCrbm.fit(fleet, end=140 * DAY, settings=ChainSettings(50, hidden_units=50))
    >>> np.flatnonzero(model.predict(fleet[2], at=140 * DAY) > 0.5)
    array([8])

    Limitations
    -----------
    It reads only when a train was disrupted before. It finds cycles, bursts and troubled trains,
    and cannot foresee a first failure.

    References
    ----------
    Fink, Zio and Weidmann (2013). Predicting time series of railway speed restrictions with
    time-dependent machine learning techniques. doi:10.1016/j.eswa.2013.04.038
    """

    width: int
    fleet_rate: float
    chain: Chain | None
    readout: Ridge
    habits: Seasonality
    calibration: LogisticCalibration

    @classmethod
    def fit(
        cls,
        fleet: Sequence[Occurrences],
        end: Micros,
        settings: ChainSettings = _PAPER,
        *,
        gaps: Sequence[Gap] = (),
        seed: int = 0,
        progress: Progress = no_progress,
    ) -> Self:
        """Fit on what happened before `end`. Raises `CannotModelError` if that is too little.

        `gaps` are periods with no log, which are left out. `seed` draws the networks, and
        `progress` is told the share done.
        """
        random = np.random.default_rng(seed)
        every_week = [whole_weeks(train, end, gaps) for train in fleet]
        fleet_rate, slots = _checked_rate(every_week)
        # Weeks that start a slot apart are nearly the same week.
        examples = sample_weeks(every_week, min(_MOST_WEEKS, slots // 3), random)
        width = int(np.clip(max(len(train.flags) for train in examples) // 2, FIRST_STEPS, MEMORY))

        progress(0.0, "reservoirs" if settings.neurons else "slots")
        windows = np.concatenate([train.windows(width) for train in examples])
        chain = Chain.fit(windows, settings, random) if settings.neurons else None

        progress(0.3, "readout")
        rates = [weighted_rates(train.flags, train.origins, fleet_rate) for train in examples]
        outcomes = np.concatenate([train.outcomes() for train in examples])
        folds = [index + train.origins // _FOLD_SLOTS for index, train in enumerate(examples)]
        readout, out_of_fold = Ridge.fit(
            _readout_inputs(chain, windows, np.concatenate(rates)),
            outcomes - np.concatenate(rates)[:, USUAL, None],
            np.concatenate(folds) % _FOLDS,
        )

        # Calibration sees each train through a readout and a seasonality fitted without it.
        # Otherwise it would trust whatever they had overfitted.
        progress(0.7, "calibration")
        seasonality, *without_fold = _seasonalities(fleet, examples)
        outputs = np.split(out_of_fold, np.cumsum([len(train) for train in rates])[:-1])
        parts = [
            slot_features(train, rates[at], outputs[at], without_fold[at % _FOLDS], fleet_rate)
            for at, train in enumerate(examples)
            if len(train.origins)
        ]
        features, fallback = (np.concatenate(part) for part in zip(*parts, strict=True))
        repeats = max(outcomes.size / slots, 1)  # A slot lies in many weeks but happened once.
        calibration = LogisticCalibration.fit(
            features.reshape(outcomes.size, -1),
            fallback.ravel(),
            outcomes.ravel(),
            np.repeat(np.arange(len(parts)), [odds.size for _, odds in parts]),
            _CALIBRATION_PENALTY * repeats,
        )
        return cls(width, fleet_rate, chain, readout, seasonality, calibration)

    def predict(self, train: Occurrences, at: Micros) -> Floats:
        """The 28 slots from `at`, from what happened before it."""
        flags = train.slots_before(at)
        week: Floats = self.predict_weeks(Weeks(flags, at, np.array([len(flags)])))[0]
        return week

    def predict_weeks(self, weeks: Weeks) -> Floats:
        """A row for each origin, from the slots before that origin alone."""
        rates = weighted_rates(weeks.flags, weeks.origins, self.fleet_rate)
        output = self.readout.predict(_readout_inputs(self.chain, weeks.windows(self.width), rates))
        features, fallback = slot_features(weeks, rates, output, self.habits, self.fleet_rate)
        chances = self.calibration.probabilities(features, fallback)
        # No fitted week had less than a week of history, so there the features are not trusted.
        watched = weeks.origins[:, None] / HORIZON
        cautious = self.fleet_rate + watched * (rates[:, USUAL, None] - self.fleet_rate)
        return np.where(watched < 1, cautious, chances)

    def cycle_hours(self, train: Occurrences, at: Micros) -> int | None:
        """The period at which the train's disruptions recur, if there clearly is one."""
        evidence = latest_evidence(train.slots_before(at))
        likeliest = int(posterior(self.habits.comb_prior, evidence).argmax())
        is_clear = evidence[likeliest] > _CLEAR_EVIDENCE
        return shortest_period_hours(likeliest, evidence) if is_clear else None

    @classmethod
    def from_state(cls, state: State) -> Self:
        """Raises KeyError, TypeError or ValueError if the parts do not fit together."""
        if not FIRST_STEPS <= state["width"] <= MEMORY or not 0 < state["fleet_rate"] < 1:
            raise ValueError("the window or the fleet's rate is out of range")
        model = super().from_state(state)
        week = model.predict(Occurrences(np.array([0]), since=0), at=HORIZON * SLOT)
        if not np.isfinite(week).all():
            raise ValueError("the weights are not all finite")
        return model


def _checked_rate(fleet: Sequence[Weeks]) -> tuple[float, int]:
    """The share of disrupted slots among those that the weeks cover, and how many they cover."""
    covered = [each.flags[np.unique(each.origins[:, None] + np.arange(HORIZON))] for each in fleet]
    slots = sum(map(len, covered))
    disrupted = sum(int(train.sum()) for train in covered)
    if not slots:
        raise CannotModelError("the history is too short: no train was logged for two weeks on end")
    if disrupted < FEWEST_OCCURRENCES:
        raise CannotModelError(
            f"too few occurrences: {counted(disrupted, 'six-hour slot')} "
            f"with one after each train's first week, and a fit needs {FEWEST_OCCURRENCES}"
        )
    if slots - disrupted < FEWEST_OCCURRENCES:
        raise CannotModelError(
            "the series is constant: nearly every six-hour slot holds an occurrence, "
            "so there is nothing to forecast"
        )
    return disrupted / slots, slots


def _seasonalities(fleet: Sequence[Occurrences], series: Sequence[Weeks]) -> list[Seasonality]:
    """The seasonality of the whole fleet, then that of the fleet without each fold's trains."""
    times = [np.sort(train.times[train.times < series[0].end]) for train in fleet]
    evidence = [latest_evidence(train.flags) for train in series]

    def without(fold: int | None) -> Seasonality:
        others = [at for at in range(len(fleet)) if at % _FOLDS != fold]
        return Seasonality.of([times[at] for at in others], [evidence[at] for at in others])

    return [without(fold) for fold in (None, *range(_FOLDS))]


def _readout_inputs(chain: Chain | None, windows: Flags, rates: Floats) -> Floats:
    states = [_STATE_GAIN * chain.states(windows)] if chain else []
    return np.hstack([windows[:, -_DIRECT_SLOTS:], rates, *states])
