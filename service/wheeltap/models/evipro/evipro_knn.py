"""EVIPRO-KNN as a user meets it: series in, a prognosis or a reason for giving none out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from wheeltap.domain.arrays import Floats
from wheeltap.domain.batches import Series
from wheeltap.domain.errors import CannotModelError
from wheeltap.domain.packing import State
from wheeltap.domain.progress import Progress, no_progress, part_of
from wheeltap.domain.state import Stateful
from wheeltap.models.evipro import belief
from wheeltap.models.evipro.backtest import Fold, LifeCalibration, LifeTrial, cross_validate
from wheeltap.models.evipro.blocks import Neighbours
from wheeltap.models.evipro.library import MAX_STATES
from wheeltap.models.evipro.reasoner import LifeSettings, Reasoner, fit_reasoner, usable_lives


@dataclass(frozen=True, slots=True)
class SimilarCase(Stateful):
    """A past unit at the moment when it most resembled this one."""

    unit_id: str
    age: float
    life_left: float
    distance: float
    weight: float


@dataclass(frozen=True, slots=True)
class SignalShift:
    """A signal's present level beside that of a new unit, in the signal's own units."""

    signal: str
    now: float
    new: float
    unit: str = ""


@dataclass(frozen=True, slots=True, eq=False)
class LifeEstimate:
    """The numbers of a `Prognosis`, with the search that they rest on."""

    rul: float
    low: float
    high: float
    expected: float
    begins_late: bool
    observed: Floats
    cells: Floats
    """`observed`, with absent signals imputed."""
    neighbours: Neighbours


@dataclass(frozen=True, slots=True, eq=False)
class Prognosis:
    """What `EviproKnn.predict` says of one unit. Every duration is in steps.

    Parameters
    ----------
    rul, expected
        The life left. `rul` is `expected`, but no more than the model's horizon.
    low, high
        An 80% interval, which the horizon does not cut.
    cases
        The most similar past units, nearest first.
    shifts
        How far each wearing signal has moved since new, largest first.
    ahead, signals, states
        Steps from now, starting at 0. For each, the signals as they would read in the most common
        operating condition, and the probability of each state from healthy to faulty.
    faulty_in, faulty_spread
        The median and the interquartile range of the time to the faulty state.
    begins_late
        Whether the record begins part way through life, which makes the estimate rougher.
    imputed
        Signals that the unit lacks, which were inferred from the others.

    Examples
    --------
    >>> from wheeltap_sim.lifetimes import run_to_failure
    >>> lives = run_to_failure(8, usual_life=60)
    >>> EviproKnn.fit(lives).predict(lives["failed-001"]).state
    'faulty'

    Limitations
    -----------
    A `rul` at the horizon means "probably at least this", and is too low for a young unit.
    """

    rul: float
    low: float
    high: float
    expected: float
    cases: tuple[SimilarCase, ...]
    shifts: tuple[SignalShift, ...]
    ahead: Floats
    signals: Mapping[str, Floats]
    states: Mapping[str, Floats]
    faulty_in: float
    faulty_spread: float
    begins_late: bool
    imputed: tuple[str, ...]

    @property
    def state(self) -> str:
        """The most probable state now."""
        return max(self.states, key=lambda name: self.states[name][0])


@dataclass(frozen=True, slots=True, eq=False)
class EviproKnn(Stateful):
    """Estimates remaining life from the past units that wore most alike. Build one with `fit`.

    The nearest past trajectories predict a unit's signals and, as belief functions, its states.

    Parameters
    ----------
    reasoner, calibration
        The fitted model, and its intervals from the back-test.
    trials, folds, left_out
        The back-test's predictions and models, and the reason for each unit that could not be used.

    Examples
    --------
    >>> from wheeltap_sim.lifetimes import run_to_failure, still_running
    >>> model = EviproKnn.fit(run_to_failure(10, seed=1, usual_life=60))
    >>> units, truth = still_running(1, seed=2, usual_life=60)
    >>> prognosis = model.predict(units["running-001"])
    >>> prognosis.low <= truth["running-001"] <= prognosis.high
    True

    Limitations
    -----------
    It needs three whole lives, and is rough with under twenty. It knows only the ways of failing
    that its history holds, and cannot foresee a failure that no signal announces.

    References
    ----------
    Ramasso, Rombaut and Zerhouni, "Prognostic by classification of predictions combining
    similarity-based estimation and belief functions".
    """

    reasoner: Reasoner
    calibration: LifeCalibration
    trials: Sequence[LifeTrial] = ()
    left_out: Mapping[str, str] = field(default_factory=dict)
    folds: Sequence[Fold] = ()

    @classmethod
    def fit(
        cls,
        lives: Mapping[str, Series],
        settings: LifeSettings | None = None,
        progress: Progress = no_progress,
    ) -> Self:
        """Fit and back-test on series that each end at a failure. Raises `CannotModelError`.

        `settings` are `LifeSettings()` by default, and `progress` is told the share done.
        """
        settings = settings or LifeSettings()
        progress(0.0, "finding conditions and signals")
        usable, left_out = usable_lives(lives)
        reasoner = fit_reasoner(usable, settings)
        grid = reasoner.sensors.grid
        trials, folds = cross_validate(usable, settings, grid, part_of(progress, 0.2, 1))
        return cls(reasoner, LifeCalibration.fit(trials), trials, left_out, folds)

    def predict(
        self, series: Series, *, from_new: bool = False, unit_id: str | None = None
    ) -> Prognosis:
        """The prognosis at the series' last step. Raises `CannotModelError` if there is none.

        `from_new` vouches that the record begins with a new unit, whatever its first step. Given
        its `unit_id`, a unit that was in the fit is not its own precedent.
        """
        reasoner = self.reasoner
        sensors = reasoner.sensors
        health = reasoner.health
        estimate = self.estimate(series, from_new=from_new, unit_id=unit_id)
        neighbours = estimate.neighbours
        future = reasoner.future(estimate.cells, neighbours)
        transitions = reasoner.transitions(estimate.cells, future, neighbours.without)
        first, median, third = np.percentile(transitions, [25, 50, 75])
        scale = sensors.grid.steps_per_cell
        signals = sensors.physical(future.cells)
        chances = belief.pignistic(future.fused)
        imputed = np.flatnonzero(np.isnan(estimate.observed[-1]) & health.used)
        return Prognosis(
            rul=estimate.rul,
            low=estimate.low,
            high=estimate.high,
            expected=estimate.expected,
            cases=self._cases(neighbours),
            shifts=self._shifts(estimate.observed, series),
            ahead=np.arange(len(signals), dtype=np.float64) * scale,
            signals={sensors.names[i]: signals[:, i] for i in np.flatnonzero(health.wearing)},
            states=dict(zip(reasoner.library.states, chances.T, strict=True)),
            faulty_in=max(0.0, float(median)) * scale,
            faulty_spread=float(third - first) * scale,
            begins_late=estimate.begins_late,
            imputed=tuple(sensors.names[i] for i in imputed),
        )

    def estimate(
        self, series: Series, *, from_new: bool = False, unit_id: str | None = None
    ) -> LifeEstimate:
        """As `predict`, but quicker, for it leaves out the predicted signals and states."""
        reasoner = self.reasoner
        sensors = reasoner.sensors
        observed = sensors.latest(series)
        cells = reasoner.health.complete(observed, sensors.names)
        self._check_levels(cells)
        late = not from_new and reasoner.begins_late(series, cells)
        past_units = reasoner.library.unit_ids
        itself = past_units.index(unit_id) if unit_id in past_units else None
        neighbours = reasoner.neighbours(cells, late=late, without=itself)
        if not late and neighbours.distances[0] > self.calibration.strangest[1]:
            raise CannotModelError("it is unlike any past unit in how its signals have changed")

        expected = reasoner.life(cells, neighbours)
        rul = min(expected, reasoner.horizon)
        low, high = self.calibration.interval(expected)
        if late:
            # The back-test saw whole records only; the cases' own spread says how little is known.
            spread = np.percentile(neighbours.left, [5, 95]) * sensors.grid.steps_per_cell
            low = min(low, float(spread[0]))
            high = max(high, float(spread[1]))
        return LifeEstimate(rul, min(low, rul), high, expected, late, observed, cells, neighbours)

    def worn_out_signals(self, series: Series) -> tuple[SignalShift, ...]:
        """A `Prognosis`'s shifts if the unit has worn as far as past units did, or else none.

        It needs no similar case, so it still speaks for a unit that wears too fast for `predict`.
        """
        reasoner = self.reasoner
        try:
            observed = reasoner.sensors.latest(series)
            cells = reasoner.health.complete(observed, reasoner.sensors.names)
        except CannotModelError:
            return ()
        return self._shifts(observed, series) if reasoner.is_worn_out(cells) else ()

    def to_state(self) -> State:
        """Plain values and arrays, without `trials`, `folds` and `left_out`."""
        state = self.reasoner.to_state()
        sensors: State = state.pop("sensors")
        return state | sensors | {"calibration": self.calibration.to_state()}

    @classmethod
    def from_state(cls, state: State) -> Self:
        """Raises KeyError, TypeError or ValueError if the parts do not fit together."""
        numbers = {key: float(state[key]) for key in ("time_faulty", "horizon")}
        reasoner = Reasoner.from_state(state | numbers | {"sensors": state})
        calibration = LifeCalibration.from_state(state["calibration"])
        try:
            _check_shapes(reasoner, calibration)
            _predict_once(reasoner, calibration)
        except (AttributeError, IndexError, ZeroDivisionError) as error:
            raise ValueError(f"the model's parts do not fit together: {error}") from error
        return cls(reasoner, calibration)

    def _check_levels(self, cells: Floats) -> None:
        health = self.reasoner.health
        levels = self.reasoner.levels(cells)
        if health.oddity(levels) > self.calibration.strangest[0]:
            furthest = self.reasoner.sensors.names[np.argmax(np.abs(levels) * health.used)]
            raise CannotModelError(
                f"it is unlike any past unit in the levels of its signals, {furthest} above all"
            )

    def _cases(self, neighbours: Neighbours) -> tuple[SimilarCase, ...]:
        library = self.reasoner.library
        scale = self.reasoner.sensors.grid.steps_per_cell
        return tuple(
            SimilarCase(
                library.unit_ids[unit],
                age=float(neighbours.rows[rank] - library.bounds[unit] + 1) * scale,
                life_left=float(neighbours.left[rank]) * scale,
                distance=float(neighbours.distances[rank]),
                weight=float(neighbours.weights[rank]),
            )
            for rank, unit in enumerate(neighbours.units)
        )

    def _shifts(self, observed: Floats, series: Series) -> tuple[SignalShift, ...]:
        sensors = self.reasoner.sensors
        health = self.reasoner.health
        levels = self.reasoner.levels(observed)
        now = sensors.physical(levels)
        new = sensors.physical(health.new)
        units = [series.units.get(series.own_name(name), "") for name in sensors.names]
        return tuple(
            SignalShift(sensors.names[index], float(now[index]), float(new[index]), units[index])
            for index in np.argsort(-np.abs(levels - health.new))
            if health.wearing[index] and np.isfinite(levels[index])
        )


def _check_shapes(reasoner: Reasoner, calibration: LifeCalibration) -> None:
    library = reasoner.library
    sensors = reasoner.sensors
    grid = sensors.grid
    rows = library.bounds[-1]
    signals = len(sensors.names)
    holds = {
        "grid": min(grid.spacing, grid.stride, grid.usual_life) > 0 and reasoner.horizon > 0,
        "units": len(library.bounds) == len(library.unit_ids) + 1
        and library.bounds[0] == 0
        and (np.diff(library.bounds) > 0).all(),
        "signals": library.cells.shape == (rows, signals) and np.isfinite(library.cells).all(),
        "conditions": sensors.conditions.means.shape == sensors.conditions.deviations.shape,
        "states": 2 <= len(library.states) <= MAX_STATES
        and library.labels.shape == (rows,)
        and 0
        < library.labels.min()
        <= library.labels.max()
        <= belief.whole_frame(len(library.states)),
        "limits": calibration.strangest.shape == (2,) and sensors.plausible.shape == (2, signals),
        "covariances": reasoner.health.covariance.shape == (signals, signals),
        "levels": reasoner.health.new.shape == reasoner.health.wearing.shape == (signals,),
    }
    if wrong := [part for part, sound in holds.items() if not sound]:
        raise ValueError(f"the model's {' and '.join(wrong)} do not fit its other parts")


def _predict_once(reasoner: Reasoner, calibration: LifeCalibration) -> None:
    """Tries every array, and builds the search indexes before a live unit has to wait for them."""
    sensors = reasoner.sensors
    cells = sensors.conditions.normalise(sensors.physical(reasoner.library.lives()[0]))
    reasoner.neighbours(cells, late=True)
    neighbours = reasoner.neighbours(cells)
    reasoner.future(cells, neighbours)
    interval = calibration.interval(reasoner.life(cells, neighbours))
    if not np.isfinite([*interval, *reasoner.strangeness(cells, neighbours)]).all():
        raise ValueError("the model holds values that are not numbers")
