"""The paired comparison, and the sentences about it."""

import numpy as np
import pytest
from scipy.stats import ttest_rel

from wheeltap.domain.times import DAY, HOUR
from wheeltap.evaluation.comparison import Stage, compare, describe_comparison, describe_stage
from wheeltap.evaluation.headline import headline
from wheeltap.evaluation.metrics import AveragePrecision, MeanLoss, RootMeanSquare

LOSS = MeanLoss("loss")


def held(metric, ours, blocks, **opponents):
    return compare(metric, ours, opponents, blocks=blocks, blocks_are="units", held_out="May")


def test_for_a_mean_loss_it_is_the_paired_t_test_over_blocks():
    random = np.random.default_rng(0)
    verdicts = set()
    for _ in range(100):
        ours, theirs = random.normal([[[0.0]], [[0.4]]], 1, (2, 8, 5))
        expected = ttest_rel(ours.mean(1), theirs.mean(1), alternative="less").pvalue < 0.05
        assert held(LOSS, ours.ravel(), np.arange(40) // 5, rule=theirs.ravel()).won == expected
        verdicts.add(expected)
    assert verdicts == {True, False}


@pytest.mark.parametrize("ranked", [False, True])
def test_an_equal_model_seldom_wins_however_alike_the_cases_of_a_block(ranked):
    random = np.random.default_rng(1)
    blocks = np.arange(300) // 10
    metric = AveragePrecision(blocks % 4 == 0) if ranked else RootMeanSquare("RMSE")
    sides = random.normal(size=(200, 2, 30))[..., blocks]
    assert sum(held(metric, ours, blocks, rule=theirs).won for ours, theirs in sides) <= 16


def test_a_lead_in_ranking_wins_unless_it_rests_on_one_block():
    blocks = np.arange(4000) // 10
    followed = blocks % 8 == 0
    metric = AveragePrecision(followed)
    clear = held(metric, followed * 1.0, blocks, rule=np.zeros(4000))
    lucky = held(metric, (blocks == 0) * 1.0, blocks, rule=np.zeros(4000))
    assert describe_comparison(clear) == (
        "It beats rule: average precision 1 against 0.125 (higher is better), on May."
    )
    assert describe_comparison(lucky).startswith("It does not beat rule by more than chance")


def test_a_model_is_held_against_the_best_baseline():
    result = held(LOSS, np.full(9, 2.0), np.arange(9), weak=np.full(9, 3.0), strong=np.ones(9))
    assert describe_comparison(result) == (
        "It does not beat strong: loss 2 against 1 (lower is better), on May."
    )
    assert describe_stage(Stage("the CRBM", False, result)).startswith("It serves without the CRBM")


def test_rounding_errors_win_nothing():
    assert not held(LOSS, np.zeros(9), np.arange(9), rule=np.full(9, 1e-13)).won


def test_too_few_blocks_is_a_reason():
    blocks = np.arange(100) // 10
    assert held(LOSS, np.zeros(100), blocks % 2, rule=np.ones(100)) == (
        "a comparison with rule needs 3 units to test on, and the held-out data has 2"
    )
    assert "with an event" in held(AveragePrecision(blocks < 2), -blocks, blocks, rule=blocks)
    assert "has 0" in held(LOSS, np.empty(0), [], rule=np.empty(0))


def test_the_headline_says_what_would_have_been_caught():
    assert headline(3, [HOUR, 5 * DAY, 9 * DAY], 1, 60 * DAY) == (
        "Would have caught 3 of 3, a median of 5 days ahead, "
        "with 0.5 false alarms a month for the fleet."
    )
    assert headline(2, [31], 1, 1200, timed=False) == (
        "Would have caught 1 of 2, a median of 31 steps ahead, "
        "with 1 false alarm in 1,200 steps of the fleet."
    )
    assert headline(2, [], 0, DAY) == "Would have caught 0 of 2, with no false alarms."
    assert "nothing to catch" in headline(0, [], 4, DAY)
