"""What followed the patterns that are like this one.

The thesis weighs neighbours by a Gaussian of their distance, as wide as those distances vary.
Among counts they usually tie, which leaves no width. Here three fixed widths are used in turn,
each estimate serving as the prior of the next: a pattern that has been seen often speaks for
itself, a rare one borrows from its neighbours, and a strange one gets the fleet's base rate.
"""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

WIDTHS = (2.4, 2.4 / 8**0.5, 0.3)
"""Each Gaussian is the one before to the eighth power, so one exponential serves all three."""
PRIOR_HORIZONS = 0.3
"""The weight of a wider estimate. A horizon's steps share one fate, so they are about one case."""

# Anything fainter changes nothing, and would lead to subnormal numbers, which are slow.
_FAINTEST_EXPONENT, _FAINTEST_BASE = -40, 1e-4

_Real = TypeVar("_Real", np.float32, np.float64)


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
    likeness = squared_distances(queries, patterns, weights)
    likeness *= -0.5 / WIDTHS[0] ** 2
    np.exp(likeness.clip(_FAINTEST_EXPONENT, 0, out=likeness), out=likeness)
    shares: NDArray[_Real] = outcomes.sum(axis=0) / outcomes.sum()
    for width in WIDTHS:
        if width < WIDTHS[0]:
            likeness.clip(_FAINTEST_BASE, 1, out=likeness)
            for _ in range(3):
                np.square(likeness, out=likeness)
        cases = likeness @ outcomes + PRIOR_HORIZONS * horizon_steps * shares
        shares = cases / cases.sum(axis=1, keepdims=True)
    return shares
