import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.degradation import series_of, wear
from wheeltap.domain.errors import CannotModelError
from wheeltap.domain.times import DAY, HOUR
from wheeltap.methods.degradation.candidates import SLOPES, repeat
from wheeltap.methods.degradation.series import MEMORY, resample
from wheeltap.models.mlmvn import block_means, cycle_length, replace_outliers


def test_an_outlier_becomes_the_mean_of_its_neighbours():
    values = wear(60)
    spiked = values.copy()
    spiked[30] = 500
    values[30] = values[[28, 29, 31, 32]].mean()
    assert replace_outliers(spiked) == pytest.approx(values)


def test_a_service_is_not_an_outlier_once_it_has_lasted_three_values():
    values = np.concatenate([wear(100), wear(3)])
    assert replace_outliers(values) == pytest.approx(values)
    assert replace_outliers(values[:-2])[-1] > 19


def test_blocks_end_with_the_series():
    assert block_means(np.arange(8.0), 3).tolist() == [3, 6]


@given(cycle=st.integers(7, 200), seed=st.integers(0, 100))
def test_a_cycle_is_found_under_noise_and_trend(cycle, seed):
    values = np.arange(600) % cycle / cycle + wear(600, slope=0.001, seed=seed)
    assert cycle_length(values) == pytest.approx(cycle, abs=2)


@pytest.mark.parametrize("values", [wear(300), wear(300, noise=0), np.zeros(300), wear(5)])
def test_a_trend_has_no_cycle(values):
    assert cycle_length(values) is None


def test_two_bends_in_a_trend_are_not_a_cycle():
    assert cycle_length(wear(200) + np.sin(np.arange(200) / 16)) is None


def test_a_unit_with_little_more_than_one_cycle_borrows_the_fleets():
    values = np.arange(80.0) % 50
    assert repeat(values[:60], 20, fleet_cycle=48) == pytest.approx(values[60:])


def test_missed_days_are_gaps_to_bridge():
    days = np.delete(np.arange(40), [5, 20, 21])
    series = resample(series_of(days, days * DAY, timed=True), MEMORY)
    assert series.cleaned() == pytest.approx(np.arange(40))
    assert series.steps.tolist() == (np.arange(40) * DAY).tolist()
    assert series.next_steps(2).tolist() == [40 * DAY, 41 * DAY]


def test_throws_at_odd_times_count_one_step_each():
    times = np.random.default_rng(0).exponential(HOUR, 200).cumsum().astype(np.int64)
    series = resample(series_of(wear(200), times, timed=True), MEMORY)
    assert series.steps.tolist() == times.tolist()
    assert series.spacing == pytest.approx(HOUR, rel=0.2)


def test_history_starts_afresh_after_a_long_gap():
    steps = np.concatenate([np.arange(50), 10**15 + np.arange(20)])
    assert len(resample(series_of(wear(70), steps), MEMORY)) == 20


@given(
    st.lists(
        st.tuples(st.integers(1, 3) | st.just(1), st.floats(-1e9, 1e9) | st.just(np.nan)),
        min_size=30,
        max_size=80,
    )
)
def test_any_series_is_refused_with_a_reason_or_forecast_in_finite_numbers(rows):
    intervals, values = zip(*rows, strict=True)
    try:
        past = resample(series_of(values, np.cumsum(intervals)), MEMORY).cleaned()
    except CannotModelError:
        return
    for forecast in [repeat(past, 7, 25), *(rule(past, 7) for rule in SLOPES.values())]:
        assert np.isfinite(forecast).sum() == 7
