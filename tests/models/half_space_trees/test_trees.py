import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from river import anomaly, checks, datasets, preprocessing
from river.tree.padded import PaddedBranch, PaddedLeaf

from wheeltap.domain.packing import pack, unpack
from wheeltap.models import HalfSpaceTrees

NAMES = ["a", "b", "c"]


def rivers_trees_with_the_splits_of(ours):
    forest = ours.forest(len(NAMES))

    def node(tree, index):
        if index >= forest.splits.shape[1]:
            return PaddedLeaf(r_mass=0, l_mass=0)
        left = node(tree, 2 * index + 1)
        right = node(tree, 2 * index + 2)
        feature = NAMES[forest.features[tree, index]]
        split = forest.splits[tree, index]
        return PaddedBranch(left, right, feature, split, r_mass=0, l_mass=0)

    theirs = anomaly.HalfSpaceTrees(ours.n_trees, ours.height, ours.window_size)
    theirs.trees = [node(tree, 0) for tree in range(ours.n_trees)]
    theirs._tree_nodes = [list(tree.iter_dfs()) for tree in theirs.trees]
    return theirs


def test_scores_equal_rivers_on_the_same_trees():
    ours = HalfSpaceTrees(n_trees=5, height=7, window_size=60, size_limit=6)
    theirs = rivers_trees_with_the_splits_of(ours)
    pairs = []
    for point in np.random.default_rng(0).beta(4, 4, (250, 3)):
        x = dict(zip(NAMES, point, strict=True))
        pairs.append((ours.score_one(x), theirs.score_one(x)))
        ours.learn_one(x)
        theirs.learn_one(x)
    our_scores, their_scores = np.array(pairs).T
    assert len(set(our_scores)) > 100
    np.testing.assert_allclose(our_scores, their_scores, rtol=1e-12)


def test_river_can_wrap_our_trees():
    detector = anomaly.QuantileFilter(HalfSpaceTrees(window_size=50, size_limit=5), q=0.95)
    for value in np.random.default_rng(0).normal(0.5, 0.03, 200):
        detector.learn_one({"x": value})
    assert detector.classify(detector.score_one({"x": 0.95}))
    assert not detector.classify(detector.score_one({"x": 0.5}))


def pressures(count):
    """Simulated readings in physical units. Every fiftieth is a leak, and is labelled 1."""
    rng = np.random.default_rng(0)
    for step in range(count):
        is_leak = step % 50 == 49
        bars = rng.normal(6 if is_leak else 9, 0.1, 5)
        yield {f"gauge {index}": float(bar) for index, bar in enumerate(bars)}, int(is_leak)


def test_it_works_in_a_river_pipeline_and_so_does_a_clone():
    trees = HalfSpaceTrees(window_size=100, size_limit=10)
    model = preprocessing.MinMaxScaler() | anomaly.QuantileFilter(trees, q=0.95)
    clone = model.clone()
    for x, _ in pressures(400):
        model.learn_one(x)
    healthy, leaking = [x for x, _ in pressures(450)][-2:]
    assert model["QuantileFilter"].classify(model.score_one(leaking))
    assert not model["QuantileFilter"].classify(model.score_one(healthy))

    assert clone.score_one(leaking) == 0
    for x, _ in pressures(400):
        clone.learn_one(x)
    assert clone.score_one(leaking) == model.score_one(leaking)


@pytest.mark.parametrize(
    "model",
    [
        HalfSpaceTrees(),
        pytest.param(preprocessing.MinMaxScaler() | HalfSpaceTrees(), marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_it_passes_rivers_own_checks(model, monkeypatch):
    """river would download its data set, so it gets simulated readings scaled to [0, 1]."""

    def take(_, count):
        return (({name: bar / 12 for name, bar in x.items()}, y) for x, y in pressures(count))

    monkeypatch.setattr(datasets.CreditCard, "take", take)
    checks.check_estimator(model)


def test_every_feature_is_split_on_and_an_outlier_in_it_scores_higher():
    assert set(HalfSpaceTrees().forest(38).features.ravel()) == set(range(38))
    width = 12
    model = HalfSpaceTrees()
    model.learn_many(np.random.default_rng(0).normal(0.5, 0.02, (400, width)))
    outliers = np.full((width, width), 0.5) + 0.5 * np.eye(width)
    assert (model.score_many(outliers) > model.score_many(np.full((1, width), 0.5))).all()


def test_detectors_of_one_shape_share_their_splits():
    assert HalfSpaceTrees().forest(8) is HalfSpaceTrees().forest(8)
    assert HalfSpaceTrees(seed=1).forest(8) is not HalfSpaceTrees().forest(8)


def test_a_missing_feature_counts_as_central():
    model = HalfSpaceTrees(window_size=20, size_limit=2)
    for value in np.linspace(0.3, 0.7, 20):
        model.learn_one({"a": value, "b": value})
    assert model.score_one({"a": 0.4}) == model.score_one({"a": 0.4, "b": 0.5}) > 0


@given(cut=st.integers(0, 130))
def test_restored_trees_go_on_with_identical_scores(cut):
    points = np.random.default_rng(0).random((130, 4))
    whole, first = (HalfSpaceTrees(window_size=40, size_limit=4) for _ in range(2))
    whole.learn_many(points)
    first.learn_many(points[:cut])
    second = HalfSpaceTrees.from_state(unpack(pack(first.to_state())))
    second.learn_many(points[cut:])
    assert second.score_many(points).tolist() == whole.score_many(points).tolist()


def test_an_impossible_shape_is_refused():
    with pytest.raises(ValueError, match="height"):
        HalfSpaceTrees(height=16)


def test_an_empty_first_point_and_names_of_mixed_types_are_taken():
    trees = HalfSpaceTrees(window_size=10, size_limit=2)
    trees.learn_one({})
    for _ in range(10):
        trees.learn_one({0: 0.4, "oil": 0.5})
    assert trees.score_one({0: 0.4, "oil": 0.5}) < trees.score_one({0: 1.0, "oil": 0.0})
