"""Each stage against a plain transcription of its equations."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from benchmarks.perceptron import Perceptron
from wheeltap.models.esn_crbm.calibration import LogisticCalibration
from wheeltap.models.esn_crbm.chain import (
    FIRST_STEPS,
    SECOND_STEPS,
    Chain,
    ChainSettings,
    PrincipalComponents,
)
from wheeltap.models.esn_crbm.crbm import Crbm
from wheeltap.models.esn_crbm.esn import PENALTIES, Reservoir, Ridge

generators = st.integers(0, 2**32 - 1).map(np.random.default_rng)


def singles(random, *shape):
    return random.standard_normal(shape).astype(np.float32)


def logistic(value):
    return 1 / (1 + np.exp(-value))


def equation_3(reservoir, inputs):
    w_in, w, leak = reservoir.input_weights.T, reservoir.weights.T, reservoir.leak
    x = np.zeros(len(w))
    for u in inputs:
        x = (1 - leak) * x + leak * np.tanh(w_in @ u + w @ x)
    return x


def any_crbm(random, visible=3, hidden=2, context=2):
    shapes = [(visible, hidden), (visible,), (hidden,), (context, visible), (context, hidden)]
    return Crbm(*(singles(random, *shape) for shape in shapes))


def joint_weight(crbm, v, h, c):
    """exp(-E) of equations 10 and 19."""
    a = crbm.visible_bias + c @ crbm.context_to_visible
    b = crbm.hidden_bias + c @ crbm.context_to_hidden
    pairs = sum(v[i] * h[j] * crbm.weights[i, j] for i in range(len(v)) for j in range(len(h)))
    return math.exp(a @ v + b @ h + pairs)


def binary_vectors(length):
    return np.array(list(itertools.product([0, 1], repeat=length)), np.float32)


@given(generators)
def test_reservoir_follows_equation_3(random):
    reservoir, inputs = Reservoir.draw(2, 15, 0.88, random), singles(random, 9, 3, 2)
    states = reservoir.run(inputs, keep=2)
    for series in range(3):
        assert_allclose(states[0, series], equation_3(reservoir, inputs[:-1, series]), atol=1e-5)
        assert_allclose(states[1, series], equation_3(reservoir, inputs[:, series]), atol=1e-5)


def test_reservoir_is_sparse_and_forgets():
    random = np.random.default_rng(0)
    reservoir = Reservoir.draw(1, 200, 0.88, random)
    inputs = (random.random((200, 1, 1)) < 0.1).astype(np.float32)
    assert np.count_nonzero(reservoir.weights) == pytest.approx(10 * 200, rel=0.1)
    assert_allclose(reservoir.run(inputs), reservoir.run(inputs[50:]), atol=1e-3)


@given(generators)
def test_components_are_the_strongest_uncorrelated_directions(random):
    samples = singles(random, 60, 5) * np.float32([8, 4, 2, 1, 0.5]) + 3
    projected = PrincipalComponents.fit(samples, 3).project(samples)
    variances = np.linalg.svd(samples - samples.mean(axis=0), compute_uv=False) ** 2
    expected = np.diag(variances[:3] / variances[0])
    assert_allclose(projected.T @ projected / 60, expected, atol=1e-4)


@given(generators)
def test_crbm_conditionals_follow_from_its_energy(random):
    crbm, context = any_crbm(random), singles(random, 2)
    visibles, hiddens = binary_vectors(3), binary_vectors(2)
    joint = np.array([[joint_weight(crbm, v, h, context) for h in hiddens] for v in visibles])
    hidden_means = joint @ hiddens / joint.sum(axis=1, keepdims=True)
    visible_means = joint.T @ visibles / joint.sum(axis=0)[:, None]
    assert_allclose(crbm.hidden_given(visibles, context), hidden_means, atol=1e-5)
    assert_allclose(crbm.visible_given(hiddens, context), visible_means, atol=1e-5)


def test_crbm_step_averages_to_equation_15():
    random = np.random.default_rng(1)
    crbm, v, c = any_crbm(random), np.float32([1, 0, 1]), singles(random, 2)

    def chance(vector, means):
        return np.where(vector == 1, means, 1 - means).prod()

    hidden = crbm.hidden_given(v, c)
    pairs, visible_change, hidden_change = np.outer(v, hidden), v.copy(), hidden.copy()
    for h, rebuilt in itertools.product(binary_vectors(2), binary_vectors(3)):
        path = chance(h, hidden) * chance(rebuilt, crbm.visible_given(h, c))
        pairs -= path * np.outer(rebuilt, crbm.hidden_given(rebuilt, c))
        visible_change -= path * rebuilt
        hidden_change -= path * crbm.hidden_given(rebuilt, c)
    expected = {
        "weights": crbm.weights + pairs,
        "visible_bias": crbm.visible_bias + visible_change,
        "hidden_bias": crbm.hidden_bias + hidden_change,
        "context_to_visible": crbm.context_to_visible + np.outer(c, visible_change),
        "context_to_hidden": crbm.context_to_hidden + np.outer(c, hidden_change),
    }

    crbm.learn(np.tile(v, (40_000, 1)), np.tile(c, (40_000, 1)), 1.0, random)
    for name, values in expected.items():
        assert_allclose(getattr(crbm, name), values, atol=0.015)


def test_crbm_learns_what_its_context_foretells():
    random = np.random.default_rng(0)
    context = random.choice(np.float32([-1, 1]), (400, 1))
    visible = np.hstack([context > 0, context < 0]).astype(np.float32)
    crbm = Crbm.fit(visible, context, hidden_units=4, epochs=60, random=random)
    rebuilt = crbm.visible_given(crbm.hidden_given(visible, context), context)
    assert np.abs(rebuilt - visible).max() < 0.15


@pytest.mark.parametrize("hidden_units", [0, 6])
def test_chain_joins_its_stages_in_the_order_of_figure_2(hidden_units):
    random = np.random.default_rng(0)
    windows = random.random((300, 40)) < 0.2
    chain = Chain.fit(windows, ChainSettings(12, 0.88, 5, hidden_units, 2), random)
    series, drives = windows[-1].astype(np.float32), []
    for slots_left in reversed(range(SECOND_STEPS)):
        end = len(series) - slots_left
        state = equation_3(chain.first, series[-FIRST_STEPS:end, None])
        drive = chain.components.project(state)
        if hidden_units:
            drive = chain.crbm.hidden_given(series[end - len(chain.crbm.weights) : end], drive)
        drives.append((drive - chain.centre) / chain.spread)
    assert_allclose(chain.states(windows)[-1], equation_3(chain.second, drives), atol=1e-3)


@given(generators, st.sampled_from([0.01, 1.0, 10.0]))
def test_readout_follows_equation_9_with_and_without_a_fold(random, beta):
    inputs, targets = random.standard_normal((30, 4)), random.standard_normal((30, 2))
    centred, folds = inputs - inputs.mean(axis=0), np.arange(30) % 3

    def equation_9(x, y):
        return y @ x.T @ np.linalg.inv(x @ x.T + beta**2 * np.eye(4))

    readout, out_of_fold = Ridge.fit(inputs, targets, folds, [beta**2])
    assert_allclose(readout.predict(inputs).T, equation_9(centred.T, targets.T) @ centred.T)
    without_first = equation_9(centred[folds > 0].T, targets[folds > 0].T)
    assert_allclose(out_of_fold[folds == 0].T, without_first @ centred[folds == 0].T)


def test_readout_is_stiff_on_noise_and_supple_on_a_signal():
    random = np.random.default_rng(0)
    inputs, folds = random.standard_normal((200, 40)), np.arange(200) % 4
    assert Ridge.fit(inputs, random.standard_normal((200, 20)), folds)[0].penalty >= 1e3
    assert Ridge.fit(inputs, inputs[:, :2], folds)[0].penalty == PENALTIES[0]


def test_calibration_recovers_the_odds_and_does_not_extrapolate():
    random = np.random.default_rng(0)
    features, fallback = random.uniform(-2, 2, (20_000, 2)), np.full(20_000, -1.0)
    outcomes = random.random(20_000) < logistic(fallback + features @ [1.5, 0])
    calibration = LogisticCalibration.fit(features, fallback, outcomes, np.arange(20_000) % 20, 1.0)
    assert_allclose(calibration.weights, [1.5, 0], atol=0.06)
    edge, beyond = calibration.probabilities(np.array([[2.0, 0], [50.0, 0]]), fallback[:2])
    assert edge == beyond == pytest.approx(logistic(2), abs=0.03)


def test_calibration_hedges_slight_skill_that_one_train_supplies():
    random = np.random.default_rng(0)
    trains, fallback = np.arange(20_000) % 20, np.full(20_000, -2.0)

    def hedge(feature):
        outcomes = random.random(20_000) < logistic(fallback + feature)
        return LogisticCalibration.fit(feature[:, None], fallback, outcomes, trains, 1.0).hedge

    feature = random.standard_normal(20_000)
    assert hedge(feature) < 0.1
    assert hedge(feature * (trains == 0)) > 0.4


def test_perceptron_slopes_match_finite_differences():
    random = np.random.default_rng(0)
    network = Perceptron([random.standard_normal(shape) for shape in [(5, 3), (4, 3), (4, 2)]])
    windows, outcomes = random.random((6, 4)) < 0.5, random.random((6, 2)) < 0.5

    def loss():
        chances = network.predict(windows)
        return -np.log(np.where(outcomes, chances, 1 - chances)).sum() / 6

    for layer, slope in zip(network.layers, network.slopes(windows, outcomes), strict=True):
        for index in np.ndindex(layer.shape):
            unmoved = loss()
            layer[index] += 1e-7
            assert (loss() - unmoved) / 1e-7 == pytest.approx(slope[index], abs=1e-4)
            layer[index] -= 1e-7
