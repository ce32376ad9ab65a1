"""Picks the units that ran to failure out of a history, and fits a model on them."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from wheeltap.domain.alarms import json_safe
from wheeltap.domain.batches import Series
from wheeltap.domain.errors import CannotModelError
from wheeltap.domain.progress import Progress, part_of
from wheeltap.evaluation.comparison import Stage
from wheeltap.methods.base import Fitted, data_range
from wheeltap.methods.life import backtest, report
from wheeltap.methods.life.fitted_lives import FittedLife
from wheeltap.methods.life.model import LifeModel, failures_of
from wheeltap.methods.life.options import LifeParams
from wheeltap.methods.life.wording import fit_notes, some_of
from wheeltap.models.evipro import EviproKnn, LifeSettings
from wheeltap.models.evipro.sensors import sensor_names

MAX_UNITS = 500
MAX_SIGNALS = 200
_LEAST_SHARED = 0.7
_NOTICE = 0.15
"""The default notice, as a share of the median life."""


def fit_model(
    units: Mapping[str, Series], params: LifeParams, progress: Progress, serving: LifeModel | None
) -> Fitted[LifeModel]:
    failed, notes = _select_lives(units, params.units)
    lives = _sample(failed, params.seed, notes)
    evipro, beliefs = _fit_evipro(lives, params.settings(), part_of(progress, 0.0, 0.6))
    sensors = evipro.reasoner.sensors
    grid = sensors.grid
    # Also those that were left out: they are taken as failed all the same.
    taken = {unit: FittedLife.of(life, sensors.names) for unit, life in failed.items()}
    model = LifeModel(evipro, params.notice or grid.cells(_NOTICE) * grid.steps_per_cell, taken)
    lives = {unit: lives[unit] for unit in evipro.reasoner.library.unit_ids}
    headline = backtest.replay_alarms(model, lives, part_of(progress, 0.6, 0.9))
    progress(0.9, "comparing")
    against_serving = backtest.against_serving(evipro, serving.evipro, lives) if serving else None
    figures = json_safe(backtest.figures(evipro) | _findings(model))
    steps = [life.steps for life in lives.values()]
    fitted = Fitted(
        model=model,
        data_range=data_range(steps, sum(map(len, steps)), "units", timed=grid.timed),
        against_baseline=backtest.against_baseline(evipro),
        against_serving=against_serving,
        figures=figures,
        notes=[*notes, *fit_notes(evipro, lives)],
        report=lambda: report.of_fit(evipro, figures),
        headline=headline,
        stages=[beliefs],
    )
    progress(1.0, "done")
    return fitted


def _fit_evipro(
    lives: Mapping[str, Series], settings: LifeSettings, progress: Progress
) -> tuple[EviproKnn, Stage]:
    """The belief functions give the life left only if the back-test shows that they do better."""
    evipro = EviproKnn.fit(lives, settings, part_of(progress, 0.0, 0.7))
    if settings.life_from != "cases":
        return evipro, Stage(backtest.BELIEFS, serves=True, evidence="the preset asks for them")
    beliefs = backtest.belief_stage(evipro)
    if beliefs.serves:
        with_beliefs = replace(settings, life_from="both")
        evipro = EviproKnn.fit(lives, with_beliefs, part_of(progress, 0.7, 1.0))
    return evipro, beliefs


def _findings(model: LifeModel) -> dict[str, Any]:
    reasoner = model.evipro.reasoner
    sensors = reasoner.sensors
    return {
        "operating_conditions": len(sensors.conditions),
        "signals": [sensors.names[index] for index in np.flatnonzero(reasoner.health.wearing)],
        "health_indices": reasoner.health.projection.shape[1],
        "states": list(reasoner.library.states),
        "median_life": sensors.grid.usual_life * sensors.grid.steps_per_cell,
        "horizon": reasoner.horizon,
        "notice": model.notice,
    }


def _select_lives(
    series: Mapping[str, Series], named: Sequence[str] | None
) -> tuple[dict[str, Series], list[str]]:
    """Each life ends at its unit's failure. The notes say what was chosen."""
    notes: list[str] = []
    # In order of id, so that a file and the store give the same model.
    units = {unit: series[unit] for unit in sorted(series) if len(series[unit])}
    return _largest_group(_ran_to_failure(units, named, notes), notes), notes


def _sample(lives: dict[str, Series], seed: int, notes: list[str]) -> dict[str, Series]:
    if len(lives) > MAX_UNITS:
        notes.append(f"A random {MAX_UNITS} of the {len(lives)} units are used.")
        kept = np.random.default_rng(seed).permutation(len(lives)) < MAX_UNITS
        lives = {unit: lives[unit] for unit, keep in zip(lives, kept, strict=True) if keep}
    return lives


def _ran_to_failure(
    units: dict[str, Series], named: Sequence[str] | None, notes: list[str]
) -> dict[str, Series]:
    marked = {
        unit: series.take(slice(failures[0] + 1))
        for unit, series in units.items()
        if len(failures := failures_of(series))
    }
    if named:
        if unknown := [unit for unit in named if unit not in units]:
            raise CannotModelError(f"there are no measurements of these units: {some_of(unknown)}")
        return {unit: marked.get(unit, units[unit]) for unit in sorted(set(named))}
    if marked:
        notes.append(f"{len(marked)} of {len(units)} units are marked `failed`; they are used.")
        return marked
    notes.append("No unit is marked `failed`, so each is taken to have failed at its last step.")
    return units


def _largest_group(lives: dict[str, Series], notes: list[str]) -> dict[str, Series]:
    kinds = {unit: (life.timed, frozenset(sensor_names(life))) for unit, life in lives.items()}
    counts = Counter(kind for kind in kinds.values() if kind[1])
    if not counts:
        raise CannotModelError("there are no measurements of sensors to fit on")
    timed, signals = max(counts, key=lambda kind: (counts[kind], len(kind[1])))
    if len(signals) > MAX_SIGNALS:
        raise CannotModelError(f"there are {len(signals)} signals, and the limit is {MAX_SIGNALS}")
    group = {
        unit: _without(lives[unit], names - signals)
        for unit, (has_times, names) in kinds.items()
        if has_times == timed and len(names & signals) >= _LEAST_SHARED * len(signals)
    }
    if others := [unit for unit in lives if unit not in group]:
        notes.append(
            f"Fitted on the largest group that shares its signals, {len(group)} units with "
            f"{some_of(sorted(signals))}. Left out: {some_of(others)}."
        )
    return group


def _without(series: Series, dropped: frozenset[str]) -> Series:
    kept = {name: series.column(name) for name in series.signals if name not in dropped}
    return Series.of(series.steps, kept, timed=series.timed)
