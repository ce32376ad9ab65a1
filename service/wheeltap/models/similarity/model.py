"""A fitted warning model: all that a fleet shares for one critical code."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from wheeltap.domain.arrays import Floats
from wheeltap.domain.packing import State, fields_of
from wheeltap.domain.times import SECOND, Micros
from wheeltap.models.similarity.cases import merge_repeats
from wheeltap.models.similarity.layout import LEADS, Layout, Patterns, Sensor
from wheeltap.models.similarity.memory import Memory
from wheeltap.models.similarity.neighbourhood import outcome_shares

MAX_HORIZON_STEPS = 256
MAX_WINDOW_STEPS = 2048

_QUERIES_AT_ONCE = 64


@dataclass(frozen=True, slots=True, eq=False)
class WarningModel:
    layout: Layout
    memory: Memory
    weights: Floats
    threshold: float
    usual: Floats
    """The fleet's mean count for each counted dimension."""
    trains: tuple[str, ...]
    """The trains whose cases the memory holds."""
    left_out: tuple[str, ...]
    """Trains that had events when the model was fitted, but were not chosen."""
    data_end: Micros

    def __post_init__(self) -> None:
        layout, memory = self.layout, self.memory
        patterns, dimensions = len(memory.patterns), len(layout.dimensions)
        amounts = (memory.outcomes, self.weights, self.usual)
        checks = {
            "times": all(
                isinstance(time, int)
                for time in (layout.step, layout.horizon_steps, layout.window_steps, self.data_end)
            )
            and layout.step >= SECOND
            and 0 < layout.horizon_steps <= MAX_HORIZON_STEPS
            and 0 < layout.window_steps <= MAX_WINDOW_STEPS,
            "shapes": memory.patterns.shape == (patterns, dimensions)
            and memory.outcomes.shape == (patterns, LEADS + 1)
            and memory.examples.shape == (patterns, 3)
            and self.weights.shape == (dimensions,)
            and self.usual.shape == (layout.counted,),
            "amounts": all(((part >= 0) & np.isfinite(part)).all() for part in amounts)
            and memory.outcomes.any(),
            "examples": np.isin(memory.examples[..., :1], range(len(self.trains))).all(),
            "sensors": all(sensor.deviation > 0 for sensor in layout.sensors),
            "threshold": 0 < self.threshold < 1,
        }
        if wrong := [part for part, sound in checks.items() if not sound]:
            raise ValueError(f"the warning model has impossible {' and '.join(wrong)}")

    def shares(self, patterns: Patterns, outcomes: Floats) -> Floats:
        """Each pattern's probability of each outcome, given the memory's cases by outcome."""
        queries, known = patterns.astype(np.float64), self.memory.patterns.astype(np.float64)
        return outcome_shares(queries, known, self.weights, outcomes, self.layout.horizon_steps)

    def probabilities(self, patterns: Patterns) -> Floats:
        """How likely the critical event is within the horizon, by the fleet's memory alone."""
        distinct, kinds = merge_repeats(patterns)
        results = self.memory.results
        shares = [
            self.shares(distinct[start : start + _QUERIES_AT_ONCE], results)
            for start in range(0, len(distinct), _QUERIES_AT_ONCE)
        ]
        probabilities: Floats = np.concatenate(shares)[kinds, 0]
        return probabilities

    def to_state(self) -> State:
        sensors = [fields_of(sensor) for sensor in self.layout.sensors]
        layout = fields_of(self.layout) | {"sensors": sensors}
        return fields_of(self) | {"layout": layout, "memory": fields_of(self.memory)}

    @classmethod
    def from_state(cls, state: State) -> Self:
        layout, memory = state["layout"], state["memory"]
        if not layout["codes"]:
            raise ValueError("the warning model has no critical code")
        named = {
            "codes": tuple(map(str, layout["codes"])),
            "sensors": tuple(Sensor(**sensor) for sensor in layout["sensors"]),
        }
        return cls(
            Layout(**layout | named),
            Memory(
                np.asarray(memory["patterns"], np.int8),
                np.asarray(memory["outcomes"], np.float64),
                np.asarray(memory["examples"], np.int64),
            ),
            np.asarray(state["weights"], np.float64),
            float(state["threshold"]),
            np.asarray(state["usual"], np.float64),
            tuple(state["trains"]),
            tuple(state["left_out"]),
            state["data_end"],
        )
