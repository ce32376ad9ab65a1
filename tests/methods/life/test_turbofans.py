"""Accuracy on NASA's C-MAPSS, against the truth as it is published."""

import pytest

from benchmarks.life import measure_set
from wheeltap.methods.life import LifeParams


@pytest.mark.slow
@pytest.mark.parametrize(("name", "released"), [("FD001", 12.3), ("FD002", 21.0)])
def test_defaults_are_as_accurate_as_when_released(public_data, name, released):
    figures = measure_set(public_data / "life", name, LifeParams())
    assert figures["RMSE, steps"] < released  # NaN, and so a failure, if any unit is refused.
    assert figures["truth within the 80% interval, share"] >= 0.7
