"""Simulated annealing of the distance's weights, with the thesis's four moves and its schedule.

The thesis's runs did not reproduce. A few dozen events cannot settle 17 weights, so each run fits
the noise in another way. Here a run starts from a prior, pays for straying from it, returns to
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


@dataclass(frozen=True, slots=True, eq=False)
class Annealed:
    weights: Floats
    """The best that were met. None is negative, and their mean is 1."""
    cost: float
    """Their cost, without the charge for straying."""
    equal_cost: float
    tried: int
    trace: Floats
    """After each temperature: the temperature, and the present and best cost with the charge."""


def anneal(
    cost_of: Callable[[Floats], float],
    prior: Floats,
    charge: float,
    *,
    temperatures: int = 200,
    moves: int = 100,
    seed: int = 0,
    progress: Progress = no_progress,
) -> Annealed:
    """Lower the cost plus `charge` times the share of weight that has left the prior."""
    start = prior / prior.mean()

    def charged(weights: Floats) -> float:
        return cost_of(weights) + charge * float(np.abs(weights - start).mean()) / 2

    random = np.random.default_rng(seed)
    best, best_cost = start, charged(start)
    first_temperature = _FIRST_TEMPERATURE * best_cost
    trace = np.empty((temperatures, 3))
    tried = 0
    for level in range(temperatures):
        temperature = first_temperature * _WHOLE_COOLING ** (level / temperatures)
        weights, cost, accepted = best, best_cost, 0
        for _ in range(moves):
            moved = move(weights, _LAST_MOVE_SCALE ** (level / temperatures), random)
            moved_cost = charged(moved)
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
    return Annealed(best, cost_of(best), cost_of(np.ones(len(best))), tried, trace)


def move(weights: Floats, scale: float, random: np.random.Generator) -> Floats:
    """A small or big change to two weights or to all, keeping their sum."""
    draw = random.random()
    if draw < 0.50:
        return _shift(weights, 0.1 * scale, random)
    if draw < 0.85:
        return _shake(weights, 0.1 * scale, random)
    if draw < 0.95:
        return _shift(weights, 0.5 * scale, random)
    return _shake(weights, 0.5 * scale, random)


def _shift(weights: Floats, size: float, random: np.random.Generator) -> Floats:
    giver, taker = random.permutation(len(weights))[:2]
    amount = min(weights[giver], size * len(weights) * random.random())
    moved = weights.copy()
    moved[giver] -= amount
    moved[taker] += amount
    return moved


def _shake(weights: Floats, size: float, random: np.random.Generator) -> Floats:
    # The thesis reflects at zero, so useless codes can never all fall silent together.
    moved = np.maximum(weights - size * random.random(len(weights)), 0)
    scaled: Floats = moved * (len(weights) / moved.sum())
    return scaled
