"""What every exported model must do, whatever its algorithm."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import pytest

import wheeltap.models as models
from tests.support import warning
from tests.support.disruption import FITTED_UNTIL, START, cyclic_fleet
from wheeltap import Readings
from wheeltap.domain.packing import pack, unpack
from wheeltap.domain.state import Stateful
from wheeltap.domain.times import DAY, HOUR, MINUTE
from wheeltap_sim.disruptions import SPEED_RESTRICTION
from wheeltap_sim.lifetimes import run_to_failure, still_running


@dataclass(frozen=True)
class Example:
    data: Callable
    """Of a size from 1 up."""
    fit: Callable
    """From the data and a seed."""
    predict: Callable
    """From the model and the data, to an array."""
    restore: Callable = lambda model, state: type(model).from_state(state)
    is_random: bool = True
    is_online: bool = False


def points(size):
    return np.random.default_rng(0).beta(2, 5, (100 * size, 3))


def fitted_trees(data, seed):
    trees = models.HalfSpaceTrees(n_trees=5, height=6, window_size=40, size_limit=4, seed=seed)
    trees.learn_many(data)
    return trees


def levels(size):
    minutes = np.arange(2000 * size)
    noise = np.random.default_rng(0).normal(size=len(minutes))
    return Readings.of(minutes * MINUTE, {"level": np.sin(minutes / 5) + noise / 10})


def fitted_detector(data, _seed):
    detector = models.ApuDetector(warmup=200)
    detector.score(data)
    return detector


def later_scores(detector, data):
    first = data.take(slice(100))
    later = Readings.of(first.times + data.times[-1] + MINUTE, {"level": first.column("level")})
    return detector.score(later).scores


def on_the_circle(_size):
    angles = np.random.default_rng(0).uniform(0, 2, (30, 2))
    return np.exp(1j * angles), np.exp(1j * angles.mean(axis=1))


def disruptions(_size):
    logs = list(cyclic_fleet().values())[:4]
    return [models.Occurrences(log.times_of(SPEED_RESTRICTION), START) for log in logs]


def followed(events, _seed):
    tracker = models.Tracker.start(warning.model(), "new", int(events.times[0]))
    tracker.advance(warning.model(), events, None, int(events.times[-1]))
    return tracker


def next_steps(tracker, events):
    return tracker.advance(warning.model(), events, None, int(events.times[-1]) + DAY).probabilities


def long_log(size):
    events = warning.LOG["T001"].in_order()
    years = [copy.deepcopy(events) for _ in range(size)]
    for number, year in enumerate(years):
        year.times[:] += number * 365 * DAY + HOUR
    return type(events).join(years)


SMALL_CHAIN = models.ChainSettings(neurons=10, components=5, hidden_units=8, epochs=1)
EXAMPLES = {
    "HalfSpaceTrees": Example(
        points, fitted_trees, lambda trees, data: trees.score_many(data), is_online=True
    ),
    "ApuDetector": Example(
        levels,
        fitted_detector,
        later_scores,
        lambda _, state: models.ApuDetector.from_state(state, warmup=200),
        is_random=False,
        is_online=True,
    ),
    "MLMVN": Example(
        on_the_circle,
        lambda data, seed: models.MLMVN((2, 3, 1), seed).fit(*data, corrections=200),
        lambda network, data: network.predict(data[0]),
        restore=None,
    ),
    "MLMVNEnsemble": Example(
        lambda _: [np.sin(np.arange(80) / 3) + np.arange(80) / 40],
        lambda data, seed: models.MLMVNEnsemble.fit(data, 6, members=2, seed=seed),
        lambda ensemble, data: ensemble.forecast(data, 5),
    ),
    "EsnCrbm": Example(
        disruptions,
        lambda data, seed: models.EsnCrbm.fit(data, FITTED_UNTIL, SMALL_CHAIN, seed=seed),
        lambda model, data: model.predict(data[1], FITTED_UNTIL),
    ),
    "EviproKnn": Example(
        lambda _: {"past": run_to_failure(8, seed=1), "now": still_running(1, seed=2)[0]},
        lambda data, seed: models.EviproKnn.fit(data["past"], models.LifeSettings(seed=seed)),
        lambda model, data: np.array([model.predict(unit).rul for unit in data["now"].values()]),
        is_random=False,
    ),
    "WarningModel": Example(
        lambda _: warning.until(warning.LOG, warning.FITTED_UNTIL),
        lambda data, seed: warning.fit(data, seed=seed).model,
        lambda model, _: model.probabilities(model.memory.patterns),
        is_random=False,
    ),
    "Tracker": Example(long_log, followed, next_steps, is_random=False, is_online=True),
}
PLAIN_VALUES = {"ChainSettings", "LifeSettings", "Occurrences", "Prognosis"}


def where(holds=lambda _: True):
    return pytest.mark.parametrize("name", [name for name in EXAMPLES if holds(EXAMPLES[name])])


def prediction(name, seed):
    example = EXAMPLES[name]
    data = example.data(1)
    return example.predict(example.fit(data, seed), data)


first_prediction = cache(prediction)


def arrays_in(value):
    if isinstance(value, Stateful):
        return value.to_state()
    if isinstance(value, dict):
        return {key: arrays_in(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [arrays_in(item) for item in value]
    return value.times.copy() if isinstance(value, models.Occurrences) else value.copy()


def test_every_exported_model_has_an_example():
    classes = {name for name in models.__all__ if isinstance(getattr(models, name), type)}
    assert classes == EXAMPLES.keys() | PLAIN_VALUES


@where()
def test_predictions_are_numbers(name):
    assert first_prediction(name, 0).size
    assert np.isfinite(first_prediction(name, 0)).all()


@where()
def test_inputs_are_untouched(name):
    example = EXAMPLES[name]
    data = example.data(1)
    before = arrays_in(data)
    example.predict(example.fit(data, 0), data)
    np.testing.assert_equal(arrays_in(data), before)


@where()
def test_equal_seeds_give_equal_models(name):
    np.testing.assert_array_equal(prediction(name, 0), first_prediction(name, 0))


@where(lambda example: example.is_random)
def test_other_seeds_give_other_models(name):
    assert not np.array_equal(prediction(name, 1), first_prediction(name, 0))


@where(lambda example: not example.is_online)
def test_predicting_changes_nothing(name):
    example = EXAMPLES[name]
    data = example.data(1)
    model = example.fit(data, 0)
    np.testing.assert_array_equal(example.predict(model, data), example.predict(model, data))


@where(lambda example: example.restore)
def test_a_saved_model_predicts_the_same(name):
    example = EXAMPLES[name]
    data = example.data(1)
    model = example.fit(data, 0)
    restored = example.restore(model, unpack(pack(model.to_state())))
    np.testing.assert_allclose(example.predict(restored, data), first_prediction(name, 0), 1e-5)


@where(lambda example: example.is_online)
def test_the_memory_of_an_online_model_levels_off(name):
    example = EXAMPLES[name]
    early, late = (len(pack(example.fit(example.data(n), 0).to_state())) for n in (8, 20))
    assert late < 1.25 * early
