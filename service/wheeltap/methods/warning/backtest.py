"""Runs models over past data just as the service would, and compares them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from wheeltap.domain.arrays import Floats
from wheeltap.domain.times import Micros, rfc3339
from wheeltap.evaluation import comparison
from wheeltap.evaluation.alarm_trial import AlarmTrial
from wheeltap.evaluation.comparison import Comparison
from wheeltap.evaluation.metrics import AveragePrecision, average_precision
from wheeltap.methods.warning.live import calm_to_resolve, release_level
from wheeltap.models.similarity.model import WarningModel
from wheeltap.models.similarity.objective import ErrorRates, GroundTruth
from wheeltap.models.similarity.patterns import Cases, FleetEvents, Spell
from wheeltap.models.similarity.tracker import Tracker

BASELINE = "the rule that the code occurred in the last horizon"
_FEWEST_EVENTS = 3
_BLOCK_HORIZONS = 2


@dataclass(frozen=True, slots=True)
class WarningScore:
    average_precision: float
    objective: float
    rates: ErrorRates[float]

    def to_json(self) -> dict[str, float]:
        rates = {f"{name}_rate": rate for name, rate in self.rates._asdict().items()}
        return {"average_precision": self.average_precision, "objective": self.objective} | rates


def replay(model: WarningModel, fleet: FleetEvents, cases: Cases) -> Floats:
    """The model's latest probability at each case. Its step may differ from theirs."""
    times = cases.steps * cases.layout.step
    probabilities = np.zeros(len(cases))
    layout = model.layout
    for (_, train_id, start, _), rows in _rows_by_spell(fleet, cases):
        events = fleet.events[train_id]
        tracker = Tracker.start(model, train_id, start)
        # Steps that are neither learned from nor looked back over cannot matter.
        needed = min(tracker.learn_from, times[rows][0] // layout.step) - layout.reach
        tracker.next_step = max(tracker.next_step, int(needed))
        scored = tracker.advance(model, events, fleet.sensors.get(train_id), times[rows][-1] + 1)
        latest = np.searchsorted(scored.times, times[rows], side="right")
        probabilities[rows] = np.append(model.memory.base_rate, scored.probabilities)[latest]
    return probabilities


def baseline(fleet: FleetEvents, cases: Cases) -> Floats:
    """1 for each case in whose last horizon the critical code occurred, and otherwise 0."""
    layout = cases.layout
    times = cases.steps * layout.step
    recent = np.zeros(len(cases))
    for spell, rows in _rows_by_spell(fleet, cases):
        events = fleet.events[spell.train_id].times_of(layout.critical)
        edges = [times[rows] - layout.horizon, times[rows]]
        before, until = np.searchsorted(events, edges, "right")
        recent[rows] = until > before
    return recent


def score(
    chances: Floats, threshold: float, cases: Cases, objective: ErrorRates[float]
) -> WarningScore:
    at_threshold = GroundTruth.of(cases).rates(chances, np.array([threshold]))
    rates = ErrorRates(*(float(rate[0]) for rate in at_threshold))
    precision = average_precision(chances, cases.followed)
    return WarningScore(precision, float(np.dot(objective, rates)), rates)


def why_untestable(cases: Cases, start: Micros) -> str | None:
    events = len(np.unique(cases.next_events))
    if events < _FEWEST_EVENTS:
        return (
            f"the code {cases.layout.critical!r} has {events} occurrences to test on after "
            f"{rfc3339(start)}, and a comparison needs {_FEWEST_EVENTS}"
        )
    return None


def compare(ours: Floats, theirs: Floats, opponent: str, cases: Cases) -> Comparison | str:
    layout = cases.layout
    stretches = (cases.steps - cases.steps.min()) // (_BLOCK_HORIZONS * layout.horizon_steps)
    first, last = (rfc3339(step * layout.step) for step in (cases.steps.min(), cases.steps.max()))
    return comparison.compare(
        AveragePrecision(cases.followed),
        ours,
        {opponent: theirs},
        blocks=cases.trains * (stretches.max() + 1) + stretches,
        blocks_are="stretches of two horizons",
        held_out=f"{first} to {last}",
    )


def try_alarms(
    model: WarningModel, chances: Floats, fleet: FleetEvents, cases: Cases
) -> AlarmTrial:
    """What the service's alarms would have done, given these probabilities at the cases."""
    layout = model.layout
    calm_steps = math.ceil(calm_to_resolve(model) / layout.step)
    trial = AlarmTrial(layout.step, layout.horizon, (calm_steps + 1) * layout.step)
    for spell, rows in _rows_by_spell(fleet, cases):
        trial.add(
            cases.steps[rows] * layout.step,
            opens=chances[rows] >= model.threshold,
            keeps_open=chances[rows] >= release_level(model),
            events=fleet.events[spell.train_id].times_of(layout.critical),
        )
    return trial


def _rows_by_spell(fleet: FleetEvents, cases: Cases) -> Iterator[tuple[Spell, slice]]:
    times = cases.steps * cases.layout.step
    for spell in fleet.spells:
        first, stop = np.searchsorted(cases.trains, [spell.train, spell.train + 1])
        start, end = first + np.searchsorted(times[first:stop], [spell.start, spell.end + 1])
        if end > start:
            yield spell, slice(start, end)
