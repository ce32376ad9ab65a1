"""The model as a user meets it: series in, a prognosis or a plain refusal out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from wheeltap.domain.arrays import Floats
from wheeltap.domain.batches import Series
from wheeltap.domain.errors import CannotModelError
from wheeltap.domain.packing import State
from wheeltap.domain.progress import Progress, no_progress, part_of
from wheeltap.models.evipro import belief, storage
from wheeltap.models.evipro.calibration import Calibration
from wheeltap.models.evipro.fitting import fit_reasoner, usable_lives
from wheeltap.models.evipro.library import Neighbours
from wheeltap.models.evipro.prognosis import Case, Prognosis, Shift
from wheeltap.models.evipro.reasoner import Reasoner
from wheeltap.models.evipro.settings import LifeSettings
from wheeltap.models.evipro.trials import Trial, cross_validate


@dataclass(frozen=True, slots=True, eq=False)
class EviproKnn:
    """Remaining life from the past units that wore most like this one.

    After Ramasso, Rombaut and Zerhouni, "Prognostic by classification of predictions combining
    similarity-based estimation and belief functions". `PAPER` gives the published form.

    It knows only the ways of failing that its history holds, and cannot foresee a failure that no
    signal announces.

    >>> from wheeltap_sim.lifetimes import run_to_failure, still_running
    >>> model = EviproKnn.fit(run_to_failure(30, seed=1))
    >>> units, truth = still_running(1, seed=2)
    >>> prognosis = model.predict(units["running-001"])
    >>> prognosis.low <= truth["running-001"] <= prognosis.high
    True
    """

    reasoner: Reasoner
    calibration: Calibration
    trials: Sequence[Trial] = ()
    """The back-test. Like `left_out`, it is not stored."""
    left_out: Mapping[str, str] = field(default_factory=dict)
    """Why each unit that was not learned from was not."""

    @classmethod
    def fit(
        cls,
        lives: Mapping[str, Series],
        settings: LifeSettings | None = None,
        progress: Progress = no_progress,
    ) -> Self:
        """Each series is in order and ends at its unit's failure. Raises `CannotModelError`."""
        settings = settings or LifeSettings()
        progress(0.0, "finding conditions and signals")
        usable, left_out = usable_lives(lives)
        reasoner = fit_reasoner(usable, settings)
        trials = cross_validate(usable, settings, reasoner.sensors.grid, part_of(progress, 0.2, 1))
        return cls(reasoner, Calibration.fit(trials), trials, left_out)

    def predict(self, series: Series, *, from_new: bool = False) -> Prognosis:
        """At the series' last step. `CannotModelError` says why a unit can be given no number.

        `from_new` vouches that the record begins with a new unit, whatever its first step.
        """
        reasoner = self.reasoner
        sensors, health, library = reasoner.sensors, reasoner.health, reasoner.library
        observed = sensors.latest(series)
        cells = health.complete(observed, sensors.names)
        self._check_levels(cells)
        late = not from_new and reasoner.begins_late(series, cells)
        neighbours = reasoner.neighbours(cells, late=late)
        if not late and neighbours.distances[0] > self.calibration.strangest[1]:
            raise CannotModelError("it is unlike any past unit in how its signals have changed")

        expected = reasoner.life(cells, neighbours)
        rul = min(expected, reasoner.horizon)
        low, high = self.calibration.interval(expected)
        scale = sensors.grid.steps_per_cell
        if late:
            # The back-test saw whole records only; the cases' own spread says how little is known.
            shortest, longest = np.percentile(neighbours.left, [5, 95]) * scale
            low, high = min(low, float(shortest)), max(high, float(longest))
        future = reasoner.future(cells, neighbours)
        first, median, third = np.percentile(reasoner.transitions(cells, future), [25, 50, 75])
        signals = sensors.physical(future.cells)
        return Prognosis(
            rul=rul,
            low=min(low, rul),
            high=high,
            expected=expected,
            cases=self._cases(neighbours),
            shifts=self._shifts(observed),
            ahead=np.arange(len(signals), dtype=np.float64) * scale,
            signals={sensors.names[i]: signals[:, i] for i in np.flatnonzero(health.wearing)},
            states=dict(zip(library.states, belief.pignistic(future.fused).T, strict=True)),
            faulty_in=max(0.0, float(median)) * scale,
            faulty_spread=float(third - first) * scale,
            begins_late=late,
            imputed=tuple(
                sensors.names[i] for i in np.flatnonzero(np.isnan(observed[-1]) & health.used)
            ),
        )

    def to_state(self) -> State:
        return storage.dump(self.reasoner, self.calibration)

    @classmethod
    def from_state(cls, state: State) -> Self:
        return cls(*storage.load(state))

    def _check_levels(self, cells: Floats) -> None:
        health, levels = self.reasoner.health, self.reasoner.levels(cells)
        if health.oddity(levels) > self.calibration.strangest[0]:
            furthest = self.reasoner.sensors.names[np.argmax(np.abs(levels) * health.used)]
            raise CannotModelError(
                f"it is unlike any past unit in the levels of its signals, {furthest} above all"
            )

    def _cases(self, neighbours: Neighbours) -> tuple[Case, ...]:
        library, scale = self.reasoner.library, self.reasoner.sensors.grid.steps_per_cell
        return tuple(
            Case(
                library.unit_ids[unit],
                age=float(neighbours.rows[rank] - library.bounds[unit] + 1) * scale,
                life_left=float(neighbours.left[rank]) * scale,
                distance=float(neighbours.distances[rank]),
                weight=float(neighbours.weights[rank]),
            )
            for rank, unit in enumerate(neighbours.units)
        )

    def _shifts(self, observed: Floats) -> tuple[Shift, ...]:
        sensors, health = self.reasoner.sensors, self.reasoner.health
        levels = self.reasoner.levels(observed)
        now, new = sensors.physical(levels), sensors.physical(health.new)
        return tuple(
            Shift(sensors.names[index], float(now[index]), float(new[index]))
            for index in np.argsort(-np.abs(levels - health.new))
            if health.wearing[index] and np.isfinite(levels[index])
        )
