import cmath

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wheeltap.domain.packing import pack, unpack
from wheeltap.models.mlmvn import MLMVN, Circle, MLMVNEnsemble


def weighted_sum(neuron, inputs):
    return neuron[0] + sum(w * x for w, x in zip(neuron[1:], inputs, strict=True))


def outputs_of(layer, inputs):
    return [z / abs(z) for z in (weighted_sum(neuron, inputs) for neuron in layer)]


def correct_as_published(layers, inputs, desired, rate):
    """Equations 2 to 6, on lists of neurons. Equation 3's bias takes its own neuron's error."""
    sums = []
    signal = inputs
    for layer in layers:
        sums.append([weighted_sum(neuron, signal) for neuron in layer])
        signal = outputs_of(layer, signal)

    m = len(layers) - 1
    s = [1] + [len(layer) + 1 for layer in layers]
    delta = {m: [(desired - signal[0]) / s[m]]}
    for j in reversed(range(m)):
        later = list(zip(delta[j + 1], layers[j + 1], strict=True))
        delta[j] = [sum(d / w[k + 1] for d, w in later) / s[j] for k in range(len(layers[j]))]

    signal = inputs
    for j, layer in enumerate(layers):
        for k, neuron in enumerate(layer):
            step = rate / (len(signal) + 1) * delta[j][k]
            neuron[0] += step
            for i, y in enumerate(signal, start=1):
                neuron[i] += step / (1 if j == m else abs(sums[j][k])) * y.conjugate()
        signal = outputs_of(layer, signal)


@given(
    sizes=st.lists(st.integers(1, 6), min_size=2, max_size=4),
    rate=st.floats(0.1, 1.0),
    seed=st.integers(0, 1000),
)
def test_learning_follows_the_papers_equations(sizes, rate, seed):
    ours = MLMVN([*sizes, 1], seed)
    theirs = [layer.tolist() for layer in ours.layers]
    samples = np.exp(2j * np.pi * np.random.default_rng(seed + 1).random((5, sizes[0] + 1)))
    for *inputs, desired in samples.tolist():
        ours.learn_one(np.array(inputs), desired, rate)
        correct_as_published(theirs, inputs, desired, rate)

    signal = samples[0, :-1].tolist()
    for our_layer, their_layer in zip(ours.layers, theirs, strict=True):
        np.testing.assert_allclose(our_layer, their_layer, atol=1e-7)
        signal = outputs_of(their_layer, signal)
    np.testing.assert_allclose(ours.predict(samples[:1, :-1]), signal, atol=1e-6)


def test_the_circle_is_equation_7_with_a_fifth_to_spare():
    circle = Circle.around(np.array([10.0, 20.0]))
    assert circle == Circle(8.0, 22.0)
    assert circle.encode(np.array([11.5]))[0] == pytest.approx(cmath.exp(0.5j * cmath.pi))


@given(st.lists(st.floats(-1e6, 1e6).map(lambda value: round(value, 3)), min_size=1))
def test_values_come_back_from_the_circle(values):
    circle = Circle.around(np.array(values))
    assert circle.decode(circle.encode(np.array(values))) == pytest.approx(values, abs=1e-6)


def test_a_forecast_is_the_network_fed_its_own_outputs():
    values = np.sin(np.arange(80) / 3)
    fitted = MLMVNEnsemble.fit([values], lags=6, members=1)
    alone = MLMVN(fitted.sizes)
    circle = Circle.around(values)
    alone.weights = fitted.weights[0]
    points = circle.encode(values)
    for _ in range(8):
        points = np.append(points, alone.predict(points[None, -6:]))
    assert fitted.forecast([values], 8)[0] == pytest.approx(circle.decode(points[-8:]))


def test_with_drift_a_trend_is_followed_far_past_the_range_seen():
    values = np.arange(150.0)
    forecast = MLMVNEnsemble.fit([values[:50]], lags=10, drift=True).forecast([values[:50]], 100)
    assert forecast[0] == pytest.approx(values[50:], rel=0.02)


@pytest.mark.parametrize("drift", [False, True])
def test_an_ensemble_is_seeded_restorable_and_blind_to_units_of_measure(drift):
    values = np.sin(np.arange(80) / 3)
    values.flags.writeable = False
    first, again, other = (
        MLMVNEnsemble.fit([values], lags=6, drift=drift, members=2, seed=seed) for seed in (1, 1, 2)
    )
    restored = MLMVNEnsemble.from_state(unpack(pack(again.to_state())))
    forecast = first.forecast([values], 5)
    assert np.array_equal(forecast, restored.forecast([values], 5))
    assert not np.array_equal(forecast, other.forecast([values], 5))
    assert first.forecast([values, 7 + 50 * values], 5)[1] == pytest.approx(7 + 50 * forecast[0])


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda: MLMVN((3, 2)), "sizes must be"),
        (lambda: MLMVN((3, 2, 1)).fit(np.ones((4, 2)), np.ones(4)), "one row of 3 inputs"),
        (lambda: MLMVN((1, 2, 1)).learn_one(np.array([np.nan]), 1), "finite"),
        (lambda: MLMVNEnsemble.fit([np.arange(5.0)], lags=5), "longer than the 5 lags"),
    ],
)
def test_misuse_is_named(misuse, message):
    with pytest.raises(ValueError, match=message):
        misuse()
