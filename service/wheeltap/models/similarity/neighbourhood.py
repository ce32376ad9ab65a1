"""What followed the patterns that are like this one.

The thesis weighs neighbours by a Gaussian of their distance, as wide as those distances vary.
Among counts they usually tie, which leaves no width. Here three fixed widths are used in turn,
each estimate serving as the prior of the next: a pattern that has been seen often speaks for
itself, a rare one borrows from its neighbours, and a strange one gets the fleet's base rate.
"""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

WIDTHS = (2.4, 0.85, 0.3)
PRIOR_HORIZONS = 0.3
"""The weight of a wider estimate. A horizon's steps share one fate, so they are about one case."""

_FAINTEST = -40  # Lower exponents give subnormal numbers, which are slow and change nothing.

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
    squares: NDArray[_Real], outcomes: NDArray[_Real], horizon_steps: int
) -> NDArray[_Real]:
    """For each query, the probability of each outcome, given each pattern's cases by outcome."""
    prior = PRIOR_HORIZONS * horizon_steps
    shares: NDArray[_Real] = outcomes.sum(axis=0) / outcomes.sum()
    likeness = np.empty_like(squares)
    for width in WIDTHS:
        np.multiply(squares, -0.5 / width**2, out=likeness)
        np.exp(likeness.clip(_FAINTEST, 0, out=likeness), out=likeness)
        cases = likeness @ outcomes + prior * shares
        shares = cases / cases.sum(axis=1, keepdims=True)
    return shares
