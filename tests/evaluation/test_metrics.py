"""Average precision, and the bootstrap of a lead in it."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wheeltap.evaluation.metrics import average_precision, leads_beyond_chance


@given(st.lists(st.tuples(st.integers(0, 5), st.booleans()), min_size=1, max_size=30))
def test_average_precision_is_the_mean_precision_at_each_hit(rows):
    scores, followed = (np.array(column) for column in zip(*rows, strict=True))
    precisions = [followed[scores >= score].mean() for score in scores[followed]]
    expected = math.fsum(precisions) / max(1, len(precisions))
    assert average_precision(scores.astype(float), followed) == pytest.approx(expected)


def test_a_lead_that_rests_on_one_block_is_put_down_to_chance():
    blocks = np.arange(400) // 10
    followed, flat = blocks % 8 == 0, np.zeros(400)
    assert leads_beyond_chance(followed.astype(float), flat, followed, blocks)
    assert not leads_beyond_chance((blocks == 0).astype(float), flat, followed, blocks)
