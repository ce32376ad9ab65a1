"""Average precision, and the test of a lead in it."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wheeltap.evaluation.comparison import compare
from wheeltap.evaluation.metrics import AveragePrecision, average_precision


@given(st.lists(st.tuples(st.integers(0, 5), st.booleans()), min_size=1, max_size=30))
def test_average_precision_is_the_mean_precision_at_each_hit(rows):
    scores, followed = (np.array(column) for column in zip(*rows, strict=True))
    precisions = [followed[scores >= score].mean() for score in scores[followed]]
    expected = math.fsum(precisions) / max(1, len(precisions))
    assert average_precision(scores.astype(float), followed) == pytest.approx(expected)


def test_a_lead_that_rests_on_one_block_is_put_down_to_chance():
    blocks = np.arange(400) // 10
    followed, flat = blocks % 8 == 0, np.zeros(400)
    for scores, won in ((followed, True), (blocks == 0, False)):
        sides = (AveragePrecision(followed), scores.astype(float), {"flat": flat})
        assert compare(*sides, blocks=blocks, blocks_are="blocks", held_out="all").won is won
