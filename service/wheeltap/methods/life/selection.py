"""Picks the lives to learn from out of a history that may hold anything."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from wheeltap.domain.arrays import Ints
from wheeltap.domain.batches import Series
from wheeltap.domain.errors import CannotModelError
from wheeltap.models.evipro.sensors import FAILED, sensor_names

MAX_UNITS = 500
MAX_SIGNALS = 200
_LEAST_SHARED = 0.7


def failures_of(series: Series) -> Ints:
    """The rows that are marked as failures."""
    if FAILED not in series.signals:
        return np.empty(0, np.int64)
    return np.flatnonzero(series.column(FAILED) == 1)


def some_of(names: Iterable[str], shown: int = 5) -> str:
    listed = list(names)
    more = f" and {len(listed) - shown} more" if len(listed) > shown else ""
    return ", ".join(listed[:shown]) + more


def select_lives(
    series: Mapping[str, Series], named: Sequence[str] | None, seed: int
) -> tuple[dict[str, Series], list[str]]:
    """Each life ends at its unit's failure. The notes say what was chosen."""
    notes: list[str] = []
    # In order of id, so that a file and the store give the same model.
    units = {unit: series[unit] for unit in sorted(series) if len(series[unit])}
    lives = _largest_group(_ran_to_failure(units, named, notes), notes)
    if len(lives) > MAX_UNITS:
        notes.append(f"A random {MAX_UNITS} of the {len(lives)} units are used.")
        kept = np.random.default_rng(seed).permutation(len(lives)) < MAX_UNITS
        lives = {unit: lives[unit] for unit, keep in zip(lives, kept, strict=True) if keep}
    return lives, notes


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
