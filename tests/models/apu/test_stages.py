"""Each stage decides something: these tests fail when one is knocked out."""

import numpy as np
import pytest

from tests.support.apu import altered, run, train
from wheeltap.domain.times import MINUTE
from wheeltap.models.apu.features import layout_of
from wheeltap.models.apu.first_stage import BUILT_IN
from wheeltap.models.apu.machinery import MachineBaseline


def fitted(kept):
    layout = layout_of(tuple(f"s{n}" for n in range(len(kept) // 3)), MINUTE)
    times = np.arange(kept.shape[1]) * MINUTE
    return MachineBaseline(layout, kept.astype(np.float32), times, BUILT_IN)


def noise(features, windows, seed):
    return np.random.default_rng(seed).normal(size=(features, windows)).astype(np.float32)


def test_the_trees_choose_a_minority_of_normal_windows_and_the_neighbour_clears_them():
    baseline = fitted(noise(12, 600, seed=0))
    unseen = noise(12, 600, seed=1).T.copy()
    chosen = baseline.candidates(unseen)
    assert 0.15 < chosen.mean() < 0.4
    assert (baseline.score(unseen[chosen]) > 1).mean() < 0.05


def test_a_fault_in_any_one_of_many_features_is_chosen_and_confirmed():
    baseline = fitted(noise(120, 250, seed=0))
    faulty = noise(120, 120, seed=1) + 15 * np.eye(120, dtype=np.float32)
    faulty[:, 0::3] += 8 * np.eye(120)[:, 2::3]  # A trailing mean needs its mean off too.
    assert baseline.candidates(faulty).all()
    assert (baseline.score(faulty) > 1).all()


@pytest.fixture
def trees_that_choose_nothing(monkeypatch):
    monkeypatch.setattr("wheeltap.models.apu.baseline.flag_threshold", lambda scores: np.inf)


def test_the_neighbour_raises_only_what_the_trees_choose(request):
    readings = altered(train(), 8, 10, Oil_temperature=lambda oil: oil + 18)
    assert len(run(readings).anomalies) == 1
    request.getfixturevalue("trees_that_choose_nothing")
    assert not run(readings).anomalies


def test_the_physical_limits_need_no_trees(trees_that_choose_nothing):
    assert len(run(altered(train(), 8, 10, Oil_temperature=125)).anomalies) == 1


def test_the_trees_hold_back_a_window_that_the_neighbour_alone_would_raise():
    baseline = fitted(noise(12, 600, seed=0))
    baseline.first_normal[:] = np.nan  # No limit on drift.
    unseen = noise(12, 600, seed=1).T.copy()
    is_far = 10 * baseline.distances(unseen) > 1
    raised = baseline.score(unseen, sensitivity=10) > 1
    assert is_far.mean() > 0.9
    assert raised.mean() < 0.4
