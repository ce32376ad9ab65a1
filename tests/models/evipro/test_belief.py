"""The algebra of belief functions."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from wheeltap.models.evipro import belief


@st.composite
def mass_functions(draw, count):
    """Non-dogmatic ones, on one frame."""
    size = 2 ** draw(st.integers(2, 4))
    some = st.lists(st.just(0.0) | st.floats(0.01, 1), min_size=size, max_size=size)
    masses = np.array([draw(some) for _ in range(count)])
    masses[:, 0] = 0
    masses[:, -1] += 0.2
    return masses / masses.sum(axis=1, keepdims=True)


def simple(subset, weight, states=3):
    return belief.discount(belief.categorical(np.array(subset), states), 1 - weight)


def same(actual, desired):
    assert_allclose(actual, desired, atol=1e-9)


@given(mass_functions(2))
def test_conjunction_gives_each_product_to_the_intersection(masses):
    expected = np.zeros(masses.shape[1])
    for a, b in product(range(len(expected)), repeat=2):
        expected[a & b] += masses[0, a] * masses[1, b]
    same(belief.conjunctive(masses), expected)


@given(mass_functions(3))
def test_conjunction_ignores_order_grouping_and_ignorance(masses):
    together = belief.conjunctive(masses)
    same(belief.conjunctive(np.array([masses[2], belief.conjunctive(masses[:2])])), together)
    same(belief.conjunctive(np.vstack([masses, belief.discount(masses[0], 0.0)])), together)


@given(mass_functions(3))
def test_cautious_rule_is_idempotent_commutative_and_associative(masses):
    a, b, c = masses
    same(belief.cautious(a, a), a)
    same(belief.cautious(a, b), belief.cautious(b, a))
    same(belief.cautious(belief.cautious(a, b), c), belief.cautious(a, belief.cautious(b, c)))
    same(belief.cautious(a, b).sum(), 1)


@given(mass_functions(3))
def test_cautious_rule_counts_shared_evidence_once(masses):
    shared, a, b = masses
    first, second = (belief.conjunctive(np.array([shared, own])) for own in (a, b))
    expected = belief.conjunctive(np.array([shared, belief.cautious(a, b)]))
    same(belief.cautious(first, second), expected)


@given(st.integers(1, 6), st.floats(0.01, 1), st.floats(0.01, 1))
def test_cautious_rule_keeps_the_stronger_of_two_like_claims(subset, first, second):
    fused = belief.cautious(simple(subset, first), simple(subset, second))
    same(fused, simple(subset, min(first, second)))


@given(mass_functions(1), st.floats(0, 1), st.floats(0, 1))
def test_discounts_multiply_and_leave_a_mass_function(masses, first, second):
    twice = belief.discount(belief.discount(masses[0], first), second)
    same(twice, belief.discount(masses[0], first * second))
    same(twice.sum(), 1)


@given(mass_functions(2))
def test_pignistic_probability_lies_between_belief_and_plausibility(masses):
    combined = belief.conjunctive(masses)
    probabilities = belief.pignistic(combined)
    same(probabilities.sum(), 1)
    for state, probability in enumerate(probabilities * (1 - combined[0])):
        plausible = sum(mass for subset, mass in enumerate(combined) if subset >> state & 1)
        assert combined[1 << state] - 1e-9 <= probability <= plausible + 1e-9


def test_doubt_between_two_states_is_shared_equally():
    same(belief.pignistic(simple(0b011, 0.3)), [0.45, 0.45, 0.1])


def test_undefined_results_are_refused():
    with pytest.raises(ValueError, match="whole frame"):
        belief.cautious(simple(1, 0.0), simple(1, 0.5))
    with pytest.raises(ValueError, match="total conflict"):
        belief.pignistic(belief.conjunctive(np.array([simple(1, 0.0), simple(2, 0.0)])))
