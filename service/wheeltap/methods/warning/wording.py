"""What a step's probability is shown as: rows, and a finding that explains it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from wheeltap.domain.alarms import Evidence, Severity
from wheeltap.domain.arrays import Floats, Ints
from wheeltap.domain.episodes import Finding
from wheeltap.domain.plurals import counted
from wheeltap.domain.signals import APU_SIGNALS
from wheeltap.domain.times import HOUR, SECOND, Micros, format_duration, rfc3339
from wheeltap.models.similarity.model import WarningModel, squared_distances
from wheeltap.models.similarity.patterns import LEADS, PatternLayout, Patterns
from wheeltap.models.similarity.tracker import ScoredSteps

_CRITICAL_PROBABILITY = 0.8
_MOST_EVIDENCE = 5
_MOST_CASES = 3
_LEAST_EFFECT = 0.05


def describe_step(model: WarningModel, version: str, steps: ScoredSteps, row: int) -> Finding:
    """How likely the critical event is after one step, when it would come, and why."""
    layout = model.layout
    time = int(steps.times[row])
    probability = float(steps.probabilities[row])
    pattern = layout.patterns(steps.values[row][None])
    by_then, dimensions = _explain(model, pattern)
    evidence = tuple(_evidence(model, steps.values[row], int(each)) for each in dimensions)
    median = np.interp(0.5, [0, *by_then], np.arange(LEADS + 1)) / LEADS
    likely_in = round(median * layout.horizon / SECOND) * SECOND

    chance = _percent(probability)
    summary = f"Code {layout.critical} has a chance of {chance} within {in_words(layout.horizon)}"
    if probability >= model.threshold:
        summary += f", most likely in about {in_words(likely_in)}"
        if evidence:
            signs = (_evidence_in_words(layout, each) for each in evidence)
            summary += f", going by {', '.join(signs)}"
    part = layout.horizon / LEADS / HOUR
    details = {
        "critical": layout.critical,
        "as_of": rfc3339(time),
        "probability": probability,
        "threshold": model.threshold,
        "horizon": format_duration(layout.horizon),
        "window": format_duration(layout.window),
        "likely_at": rfc3339(time + likely_in),
        "distribution": [
            {"within_hours": round(parts * part, 3), "probability": round(probability * share, 4)}
            for parts, share in enumerate(by_then.tolist(), 1)
        ],
        "similar_cases": list(_similar_cases(model, pattern)),
    }
    severity = severity_of(model, probability)
    return Finding(severity, probability, summary + ".", evidence, version, details)


def _explain(model: WarningModel, pattern: Patterns) -> tuple[Floats, Ints]:
    """The share of events due by each part of the horizon, and the dimensions that matter most."""
    # Row 0 is the pattern itself, and each further row lacks one of its dimensions.
    present = np.flatnonzero(pattern[0])
    variants = np.repeat(pattern, len(present) + 1, axis=0)
    variants[np.arange(1, len(variants)), present] = 0
    shares = model.shares(variants, model.memory.outcomes)[:, :LEADS]
    chances = np.maximum(shares.sum(axis=1), np.finfo(float).tiny)
    effects = 1 - chances[1:] / chances[0]
    order = np.argsort(-effects.round(6), kind="stable")[:_MOST_EVIDENCE]
    # Where codes stand in for each other, none has an effect alone, and all are named.
    strong = order[effects[order] >= _LEAST_EFFECT]
    return shares[0].cumsum() / chances[0], present[strong if len(strong) else order]


def _evidence(model: WarningModel, values: Floats, dimension: int) -> Evidence:
    layout = model.layout
    value = float(values[dimension])
    if dimension < layout.counted:
        usual = round(float(model.usual[dimension]), 3)
        return Evidence(layout.dimensions[dimension], value, usual, "events")
    sensor = layout.sensors[dimension - layout.counted]
    known = APU_SIGNALS.get(sensor.name)
    observed = sensor.mean + value * sensor.deviation
    return Evidence(sensor.name, observed, sensor.mean, known.unit if known else "")


def _evidence_in_words(layout: PatternLayout, evidence: Evidence) -> str:
    dimension = layout.dimensions.index(evidence.name)
    if dimension >= layout.counted:
        return f"{evidence.name} at {evidence.observed:.3g} {evidence.unit}".rstrip()
    count = counted(evidence.observed or 0, "event")
    if dimension < len(layout.codes):
        return f"{count} of {evidence.name} in {in_words(layout.window)}"
    return f"{count} of {layout.critical} in {in_words(layout.background_steps * layout.step)}"


def _similar_cases(model: WarningModel, pattern: Patterns) -> Iterator[dict[str, Any]]:
    known = model.memory.patterns.astype(np.float64)
    squares = squared_distances(pattern.astype(np.float64), known, model.weights)[0]
    distances = np.sqrt(squares.round(6).clip(0))
    for nearest in np.argsort(distances, kind="stable")[:_MOST_CASES]:
        train, step, wait = model.memory.examples[nearest].tolist()
        outcomes = model.memory.outcomes[nearest]
        followed = wait <= model.layout.horizon_steps
        yield {
            "train_id": model.trains[train],
            "timestamp": rfc3339(step * model.layout.step),
            "distance": round(float(distances[nearest]), 3),
            "followed_within_hours": wait * model.layout.step / HOUR if followed else None,
            "steps_alike": round(outcomes.sum()),
            "share_followed": round(float(1 - outcomes[LEADS] / outcomes.sum()), 3),
        }


def warning_rows(
    train_id: str, times: Ints, probabilities: Floats, threshold: float
) -> list[dict[str, Any]]:
    stamps = np.datetime_as_string(times.astype("datetime64[us]"), "s", "UTC").tolist()
    return [
        {"train_id": train_id, "timestamp": stamp, "probability": p, "warning": p >= threshold}
        for stamp, p in zip(stamps, probabilities.tolist(), strict=True)
    ]


def severity_of(model: WarningModel, probability: float) -> Severity:
    severe = probability >= max(_CRITICAL_PROBABILITY, model.threshold)
    return Severity.CRITICAL if severe else Severity.WARNING


def _percent(probability: float) -> str:
    if probability < 0.01:
        return "under 1%"
    return f"{probability:.0%}" if probability <= 0.99 else "over 99%"


def in_words(duration: Micros) -> str:
    hours = duration / HOUR
    if hours < 2:
        return counted(hours * 60, "minute")
    return f"{hours:.0f} hours" if hours <= 72 else f"{hours / 24:.3g} days"
