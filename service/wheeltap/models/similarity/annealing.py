"""Simulated annealing of the distance's weights, with the thesis's four moves and its schedule.

The thesis's runs did not reproduce. A few dozen events cannot settle 17 weights, so each run fits
the noise in another way. Here a run starts from a prior, is penalised for leaving it, returns to
its best weights at each temperature, and makes finer moves as it cools.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wheeltap.domain.arrays import Floats
from wheeltap.domain.progress import Progress, no_progress

_FIRST_TEMPERATURE = 2.0  # As a multiple of the first cost.
_WHOLE_COOLING = 0.95**200  # The thesis's fall over 200 temperatures; fewer ones fall faster.
_ACCEPTED_SHARE = 0.1  # A temperature ends early once this share of its moves is accepted.
_LAST_MOVE_SCALE = 0.05
# Each move's cumulative probability, its size, and whether it changes two weights or all.
_MOVES = ((0.5, 0.1, True), (0.85, 0.1, False), (0.95, 0.5, True), (1, 0.5, False))


@dataclass(frozen=True, slots=True, eq=False)
class AnnealingResult:
    weights: Floats
    """The best that were met. None is negative, and their mean is 1."""
    cost: float
    """Their cost, without the penalty."""
    equal_cost: float
    tried: int
    trace: Floats
    """After each temperature: the temperature, and the present and best cost with the penalty."""


def anneal(
    cost_of: Callable[[Floats], float],
    prior: Floats,
    penalty: float,
    *,
    temperatures: int = 200,
    moves: int = 100,
    seed: int = 0,
    progress: Progress = no_progress,
) -> AnnealingResult:
    """Lower the cost plus `penalty` times the share of weight that has left the prior."""
    start = prior / prior.mean()

    def penalised(weights: Floats) -> float:
        return cost_of(weights) + penalty * float(np.abs(weights - start).mean()) / 2

    random = np.random.default_rng(seed)
    best = start
    best_cost = penalised(start)
    first_temperature = _FIRST_TEMPERATURE * best_cost
    trace = np.empty((temperatures, 3))
    tried = 0
    for level in range(temperatures):
        temperature = first_temperature * _WHOLE_COOLING ** (level / temperatures)
        weights = best
        cost = best_cost
        accepted = 0
        for _ in range(moves):
            moved = move(weights, _LAST_MOVE_SCALE ** (level / temperatures), random)
            moved_cost = penalised(moved)
            tried += 1
            if moved_cost < best_cost:
                best = moved
                best_cost = moved_cost
            # Metropolis's rule, rearranged so that a temperature of zero divides nothing.
            if moved_cost - cost <= -temperature * math.log(1 - random.random()):
                weights = moved
                cost = moved_cost
                accepted += 1
                if accepted >= _ACCEPTED_SHARE * moves:
                    break
        trace[level] = temperature, cost, best_cost
        progress((level + 1) / temperatures, "annealing the weights")
    return AnnealingResult(best, cost_of(best), cost_of(np.ones(len(best))), tried, trace)


def move(weights: Floats, scale: float, random: np.random.Generator) -> Floats:
    """Make one of the four moves, at random. The sum of the weights stays the same."""
    draw = random.random()
    size, pairwise = next((size * scale, pair) for up_to, size, pair in _MOVES if draw < up_to)
    if pairwise:
        giver, taker = random.permutation(len(weights))[:2]
        amount = min(weights[giver], size * len(weights) * random.random())
        moved = weights.copy()
        moved[giver] -= amount
        moved[taker] += amount
        return moved
    # The thesis reflects at zero, so the weights of useless codes can never all be zero together.
    moved = np.maximum(weights - size * random.random(len(weights)), 0)
    return moved * float(len(weights) / moved.sum())
