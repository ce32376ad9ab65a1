"""Belief functions over a few states, as arrays.

A mass function is the last axis of an array, with an entry for each subset of the states: bit `s`
of the index says whether state `s` belongs to it. Index 0 is the empty set, which holds conflict,
and the last index is the whole frame, which holds ignorance. Leading axes broadcast.
"""

from functools import cache

import numpy as np

from wheeltap.domain.arrays import Floats, Ints


def whole_frame(states: int) -> int:
    return (1 << states) - 1


def categorical(subsets: Ints, states: int) -> Floats:
    """All of the mass on one subset."""
    masses: Floats = np.eye(1 << states)[subsets]
    return masses


def discount(masses: Floats, trust: Floats | float) -> Floats:
    """Keep the share `trust` of each mass function, and turn the rest into ignorance."""
    kept: Floats = np.asarray(trust)[..., None] * masses
    kept[..., -1] += 1 - np.asarray(trust)
    return kept


def conjunctive(masses: Floats) -> Floats:
    """Combine distinct pieces of evidence, listed along the first axis. Conflict is kept."""
    return _from_commonalities(_commonalities(masses).prod(axis=0))


def cautious(first: Floats, second: Floats) -> Floats:
    """Denœux's rule for sources that share evidence: what both say is counted once."""
    log_weights = np.minimum(_log_weights(first), _log_weights(second))
    # Each weight scales the commonality of every set that its own subset does not contain.
    return _from_commonalities(np.exp(log_weights @ (1 - _contains(first.shape[-1]))))


def pignistic(masses: Floats) -> Floats:
    """A probability for each state: every subset shares its mass equally among its members."""
    size = masses.shape[-1]
    members = _contains(size)[1:, 1 << np.arange(size.bit_length() - 1)]
    shares = masses[..., 1:] @ (members / members.sum(axis=1, keepdims=True))
    total = shares.sum(axis=-1, keepdims=True)
    if not (total > 0).all():
        raise ValueError("evidence in total conflict gives no probabilities")
    probabilities: Floats = shares / total
    return probabilities


def _log_weights(masses: Floats) -> Floats:
    """The canonical decomposition into simple mass functions."""
    if not (masses[..., -1] > 0).all():
        raise ValueError("the cautious rule needs some mass on the whole frame; discount first")
    return -np.log(_commonalities(masses)) @ _moebius(masses.shape[-1])


def _commonalities(masses: Floats) -> Floats:
    return masses @ _contains(masses.shape[-1])


def _from_commonalities(commonalities: Floats) -> Floats:
    # Rounding leaves masses such as -1e-17.
    return np.maximum(commonalities @ _moebius(commonalities.shape[-1]), 0.0)


@cache
def _contains(size: int) -> Floats:
    """1 at [a, b] if subset `a` contains subset `b`."""
    subsets = np.arange(size)
    return np.asarray(subsets[:, None] & subsets == subsets, np.float64)


@cache
def _moebius(size: int) -> Floats:
    return np.asarray(np.linalg.inv(_contains(size)).round(), np.float64)
