"""Why a step got its probability, in a fitter's terms."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from wheeltap.domain.alarms import Evidence
from wheeltap.domain.arrays import Floats
from wheeltap.domain.signals import APU_SIGNALS
from wheeltap.domain.times import HOUR, SECOND, Micros, rfc3339
from wheeltap.models.similarity.layout import LEADS, Patterns
from wheeltap.models.similarity.model import WarningModel
from wheeltap.models.similarity.neighbourhood import squared_distances

_MOST_EVIDENCE = 5
_MOST_CASES = 3
_LEAST_EFFECT = 0.05


@dataclass(frozen=True, slots=True)
class Explanation:
    likely_in: Micros
    """The median wait, given that the event does come within the horizon."""
    by_then: Floats
    """The share of such events that has come by the end of each part of the horizon."""
    evidence: tuple[Evidence, ...]
    similar_cases: list[dict[str, Any]]


def explain(model: WarningModel, values: Floats) -> Explanation:
    """Explain one step's counts and sensor means by the fleet's memory."""
    layout = model.layout
    pattern = layout.patterns(values[None])
    # Row 0 is the pattern itself, and each further row lacks one of its dimensions.
    present = np.flatnonzero(pattern[0])
    variants = np.repeat(pattern, len(present) + 1, axis=0)
    variants[np.arange(1, len(variants)), present] = 0
    shares = model.shares(variants, model.memory.outcomes)[:, :LEADS]
    chances = np.maximum(shares.sum(axis=1), np.finfo(float).tiny)

    by_then = shares[0].cumsum() / chances[0]
    part = np.interp(0.5, [0, *by_then], np.arange(LEADS + 1)) / LEADS
    effects = 1 - chances[1:] / chances[0]
    order = np.argsort(-effects.round(6), kind="stable")[:_MOST_EVIDENCE]
    # Where codes stand in for each other, none has an effect alone, and all are named.
    telling = order[effects[order] >= _LEAST_EFFECT]
    named = present[telling if len(telling) else order]
    return Explanation(
        round(part * layout.horizon / SECOND) * SECOND,
        by_then,
        tuple(_evidence(model, values, int(dimension)) for dimension in named),
        _similar_cases(model, pattern),
    )


def _evidence(model: WarningModel, values: Floats, dimension: int) -> Evidence:
    layout, value = model.layout, float(values[dimension])
    if dimension < layout.counted:
        usual = round(float(model.usual[dimension]), 3)
        return Evidence(layout.dimensions[dimension], value, usual, "events")
    sensor = layout.sensors[dimension - layout.counted]
    known = APU_SIGNALS.get(sensor.name)
    observed = sensor.mean + value * sensor.deviation
    return Evidence(sensor.name, observed, sensor.mean, known.unit if known else "")


def _similar_cases(model: WarningModel, pattern: Patterns) -> list[dict[str, Any]]:
    known = model.memory.patterns.astype(np.float64)
    squares = squared_distances(pattern.astype(np.float64), known, model.weights)[0]
    layout, distances = model.layout, np.sqrt(squares.round(6).clip(0))
    cases = []
    for nearest in np.argsort(distances, kind="stable")[:_MOST_CASES]:
        train, step, wait = model.memory.examples[nearest].tolist()
        outcomes = model.memory.outcomes[nearest]
        followed = wait <= layout.horizon_steps
        cases.append(
            {
                "train_id": model.trains[train],
                "timestamp": rfc3339(step * layout.step),
                "distance": round(float(distances[nearest]), 3),
                "followed_within_hours": wait * layout.step / HOUR if followed else None,
                "steps_alike": round(outcomes.sum()),
                "share_followed": round(float(1 - outcomes[LEADS] / outcomes.sum()), 3),
            }
        )
    return cases
