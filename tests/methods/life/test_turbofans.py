"""Accuracy on NASA's C-MAPSS, against the truth as it is published."""

import pytest

from benchmarks.life import measure_set
from wheeltap.methods.life import LifeParams


@pytest.mark.slow
@pytest.mark.parametrize(("name", "rulclipper"), [("FD001", 13.3), ("FD002", 22.9)])
def test_defaults_pass_the_best_published_similarity_method(public_data, name, rulclipper):
    figures = measure_set(public_data / "life", name, LifeParams())
    assert figures["RMSE, steps"] < rulclipper  # NaN, and so a failure, if any unit is refused.
    assert figures["truth within the 80% interval, share"] >= 0.7
