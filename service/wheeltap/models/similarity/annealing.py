"""Simulated annealing of the distance's weights, with the thesis's moves and schedule."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wheeltap.domain.arrays import Floats
from wheeltap.domain.progress import Progress, no_progress

_FIRST_TEMPERATURE = 2.0  # As a multiple of the cost of equal weights.
_WHOLE_COOLING = 0.95**200  # The thesis's fall over 200 temperatures; fewer ones fall faster.
_ACCEPTED_SHARE = 0.1  # A temperature ends early once this share of its moves is accepted.


@dataclass(frozen=True, slots=True, eq=False)
class Annealed:
    weights: Floats
    """The best that were met. None is negative, and their mean is 1."""
    cost: float
    equal_cost: float
    tried: int
    trace: Floats
    """After each temperature: the temperature, the present cost and the best so far."""


def anneal(
    cost_of: Callable[[Floats], float],
    dimensions: int,
    *,
    temperatures: int = 200,
    moves: int = 100,
    seed: int = 0,
    progress: Progress = no_progress,
) -> Annealed:
    random = np.random.default_rng(seed)
    best = weights = np.ones(dimensions)
    equal_cost = best_cost = cost = cost_of(weights)
    trace = np.empty((temperatures, 3))
    tried = 0
    for level in range(temperatures):
        temperature = _FIRST_TEMPERATURE * equal_cost * _WHOLE_COOLING ** (level / temperatures)
        accepted = 0
        for _ in range(moves):
            moved = move(weights, random)
            moved_cost = cost_of(moved)
            tried += 1
            if moved_cost < best_cost:
                best, best_cost = moved, moved_cost
            # Metropolis's rule, rearranged so that a temperature of zero divides nothing.
            if moved_cost - cost <= -temperature * math.log(1 - random.random()):
                weights, cost = moved, moved_cost
                accepted += 1
                if accepted >= _ACCEPTED_SHARE * moves:
                    break
        trace[level] = temperature, cost, best_cost
        progress((level + 1) / temperatures, "annealing the weights")
    return Annealed(best, best_cost, equal_cost, tried, trace)


def move(weights: Floats, random: np.random.Generator) -> Floats:
    """A small or big change to two weights or to all, keeping their sum."""
    draw = random.random()
    if draw < 0.50:
        return _shift(weights, 0.1, random)
    if draw < 0.85:
        return _shake(weights, 0.1, random)
    if draw < 0.95:
        return _shift(weights, 0.5, random)
    return _shake(weights, 0.5, random)


def _shift(weights: Floats, size: float, random: np.random.Generator) -> Floats:
    giver, taker = random.permutation(len(weights))[:2]
    amount = min(weights[giver], size * len(weights) * random.random())
    moved = weights.copy()
    moved[giver] -= amount
    moved[taker] += amount
    return moved


def _shake(weights: Floats, size: float, random: np.random.Generator) -> Floats:
    moved = np.abs(weights - size * random.random(len(weights)))
    scaled: Floats = moved * (len(weights) / moved.sum())
    return scaled
