"""The fleet's memory of patterns, and the kernel estimate of what follows a new one.

The thesis weighs neighbours by a Gaussian of their distance, as wide as those distances vary.
Among counts they usually tie, which leaves no width. Here three fixed widths are used in turn,
each estimate serving as the prior of the next. A common pattern so gets its own frequency, a rare
one that of its neighbours, and an unfamiliar one the fleet's base rate.
"""

from dataclasses import dataclass
from typing import Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from wheeltap.domain.arrays import Floats, Ints
from wheeltap.domain.packing import State
from wheeltap.domain.state import Stateful
from wheeltap.domain.times import SECOND, Micros
from wheeltap.models.similarity.patterns import LEADS, Cases, PatternLayout, Patterns, merge_repeats

MAX_HORIZON_STEPS = 256
MAX_WINDOW_STEPS = 2048
WIDTHS = (2.4, 2.4 / 8**0.5, 0.3)
"""Each Gaussian is the one before to the eighth power, so one exponential serves all three."""
PRIOR_HORIZONS = 0.3
"""The weight of a wider estimate. A horizon's steps share one outcome, so count as one case."""

# Anything fainter changes nothing, and would lead to subnormal numbers, which are slow.
_FAINTEST_EXPONENT = -40
_FAINTEST_BASE = 1e-4

_QUERIES_AT_ONCE = 64

_Real = TypeVar("_Real", np.float32, np.float64)


@dataclass(frozen=True, slots=True, eq=False)
class FleetMemory(Stateful):
    """Each distinct pattern of the fleet's past, and how often each outcome followed it."""

    patterns: Patterns
    outcomes: Floats
    """For each pattern, its cases by outcome."""
    examples: Ints
    """For each pattern, the train, step and wait of its latest case with the usual result."""

    @classmethod
    def of(cls, cases: Cases, limit: int) -> Self:
        """Above `limit` patterns, keep a sample that weighs followed and other cases equally."""
        cells = cases.pattern_ids * (LEADS + 1) + cases.layout.outcomes(cases.waits)
        outcomes = np.bincount(cells, minlength=len(cases.distinct) * (LEADS + 1))
        outcomes = outcomes.reshape(-1, LEADS + 1)
        followed = outcomes[:, :LEADS].sum(axis=1)
        quiet = outcomes[:, LEADS]
        importance = followed / max(1, followed.sum()) + quiet / max(1, quiet.sum())
        kept, scale = priority_sample(importance, limit)

        usual = np.flatnonzero(cases.followed == (followed >= quiet)[cases.pattern_ids])
        newest_first = usual[np.argsort(-cases.steps[usual], kind="stable")]
        pattern_ids, firsts = np.unique(cases.pattern_ids[newest_first], return_index=True)
        rows = newest_first[firsts[np.searchsorted(pattern_ids, kept)]]
        examples = np.column_stack([cases.trains[rows], cases.steps[rows], cases.waits[rows]])
        return cls(cases.distinct[kept], outcomes[kept] * scale[:, None], examples)

    @property
    def results(self) -> Floats:
        """For each pattern, its cases that were followed by the event and those that were not."""
        return np.column_stack([self.outcomes[:, :LEADS].sum(axis=1), self.outcomes[:, LEADS]])

    @property
    def shares(self) -> Floats:
        """How the outcomes divide, whatever the pattern."""
        shares: Floats = self.outcomes.sum(axis=0) / self.outcomes.sum()
        return shares

    @property
    def base_rate(self) -> float:
        return float(1 - self.shares[LEADS])


@dataclass(frozen=True, eq=False)
class WarningModel(Stateful):
    """Similarity sampling: the chance of a critical code, from what followed similar code counts.

    `wheeltap fit warning` makes one for a whole fleet. A `Tracker` runs it on one train.

    Parameters
    ----------
    layout
        The codes and sensors in a pattern, and the step, window and horizon.
    memory
        The fleet's past patterns and their outcomes.
    weights
        Each dimension's weight in the distance between patterns.
    threshold
        The probability from which it warns.
    usual
        The fleet's mean count for each counted dimension.
    trains, left_out
        The trains whose cases the memory holds, and those that had events but were not chosen.
    data_end
        The end of the data that it was fitted on.

    Examples
    --------
    Code F followed 1 of 100 patterns without code A, and 18 of 20 with it.

    >>> layout = PatternLayout(("F", "A"), (), 3600 * SECOND, window_steps=6, horizon_steps=6)
    >>> patterns = np.int8([[0, 0, 0], [0, 2, 0]])
    >>> outcomes = np.float64([[1, 0, 0, 0, 0, 0, 99], [3, 3, 3, 3, 3, 3, 2]])
    >>> memory = FleetMemory(patterns, outcomes, examples=np.zeros((2, 3), int))
    >>> model = WarningModel(layout, memory, np.ones(3), 0.5, np.zeros(3), ("T1",), (), 0)
    >>> model.probabilities(patterns).round(2)
    array([0.01, 0.88])

    Limitations
    -----------
    It needs codes that really do come before the critical one, and some dozens of occurrences.

    References
    ----------
    A master's thesis on similarity sampling with annealed weights, written for NedTrain with
    Frankfurt Consulting Engineers.
    """

    layout: PatternLayout
    memory: FleetMemory
    weights: Floats
    threshold: float
    usual: Floats
    trains: tuple[str, ...]
    left_out: tuple[str, ...]
    data_end: Micros

    def __post_init__(self) -> None:
        layout = self.layout
        memory = self.memory
        if not layout.codes:
            raise ValueError("the warning model has no critical code")
        patterns = len(memory.patterns)
        dimensions = len(layout.dimensions)
        amounts = (memory.outcomes, self.weights, self.usual)
        times = (layout.step, layout.horizon_steps, layout.window_steps, self.data_end)
        checks = {
            "codes": all(isinstance(code, str) for code in layout.codes),
            "times": all(isinstance(time, int) for time in times)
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
        queries = patterns.astype(np.float64)
        known = self.memory.patterns.astype(np.float64)
        return outcome_shares(queries, known, self.weights, outcomes, self.layout.horizon_steps)

    def probabilities(self, patterns: Patterns) -> Floats:
        """How likely the critical event is within the horizon, by the fleet's memory alone."""
        distinct, pattern_ids = merge_repeats(patterns)
        results = self.memory.results
        shares = [
            self.shares(distinct[start : start + _QUERIES_AT_ONCE], results)
            for start in range(0, len(distinct), _QUERIES_AT_ONCE)
        ]
        probabilities: Floats = np.concatenate(shares)[pattern_ids, 0]
        return probabilities

    @classmethod
    def from_state(cls, state: State) -> Self:
        """Takes lists for arrays. Raises KeyError, TypeError or ValueError on a damaged state."""
        memory = _arrays(state["memory"], patterns=np.int8, outcomes=np.float64, examples=np.int64)
        vectors = _arrays(state, weights=np.float64, usual=np.float64)
        return super().from_state(state | vectors | {"memory": memory})


def _arrays(state: State, **types: type) -> State:
    return {key: np.asarray(state[key], dtype) for key, dtype in types.items()}


def squared_distances(
    queries: NDArray[_Real], patterns: NDArray[_Real], weights: NDArray[_Real]
) -> NDArray[_Real]:
    """The weighted Euclidean distance of every query from every pattern, squared."""
    squares: NDArray[_Real] = (queries * (-2 * weights)) @ patterns.T
    squares += (np.square(queries) @ weights)[:, None]
    squares += np.square(patterns) @ weights
    return squares


def outcome_shares(
    queries: NDArray[_Real],
    patterns: NDArray[_Real],
    weights: NDArray[_Real],
    outcomes: NDArray[_Real],
    horizon_steps: int,
) -> NDArray[_Real]:
    """For each query, the probability of each outcome, given each pattern's cases by outcome."""
    # Annealing spends its time here, so there is one large array and it is changed in place.
    kernel = squared_distances(queries, patterns, weights)
    kernel *= -0.5 / WIDTHS[0] ** 2
    np.exp(kernel.clip(_FAINTEST_EXPONENT, 0, out=kernel), out=kernel)
    shares: NDArray[_Real] = outcomes.sum(axis=0) / outcomes.sum()
    for width in WIDTHS:
        if width < WIDTHS[0]:
            kernel.clip(_FAINTEST_BASE, 1, out=kernel)
            for _ in range(3):
                np.square(kernel, out=kernel)
        cases = kernel @ outcomes + PRIOR_HORIZONS * horizon_steps * shares
        shares = cases / cases.sum(axis=1, keepdims=True)
    return shares


def priority_sample(importance: Floats, limit: int) -> tuple[Ints, Floats]:
    """Keep at most `limit` items, favouring important ones, and say how many each stands for.

    This is priority sampling (Duffield, Lund and Thorup, 2007): scaled sums stay unbiased.
    Its draws are fixed, so that fits with different seeds work on the same sample.
    """
    present = np.flatnonzero(importance)
    if len(present) <= limit:
        return present, np.ones(len(present))
    priorities = importance[present] / (1 - np.random.default_rng(0).random(len(present)))
    order = np.argsort(-priorities)
    kept = present[np.sort(order[:limit])]
    return kept, np.maximum(1, priorities[order[limit]] / importance[kept])
