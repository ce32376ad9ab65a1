"""Slots, rates, cycles and the calendar."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from wheeltap.domain.times import DAY, HOUR
from wheeltap.models.esn_crbm import SLOT, Occurrences
from wheeltap.models.esn_crbm.features import (
    HALF_LIVES,
    Seasonality,
    four_week_rate,
    weighted_rates,
)
from wheeltap.models.esn_crbm.periodicity import (
    COMBS,
    Periodicity,
    fleet_prior,
    latest_evidence,
    period_hours,
    shortest_period_hours,
)
from wheeltap.models.esn_crbm.slots import whole_weeks

instants = st.builds(
    lambda hour, nudge: hour * HOUR + nudge, st.integers(-60, 60), st.integers(-1, 1)
)
SCEPTICAL = fleet_prior(np.empty((0, COMBS)))


def every(hours, days):
    times = np.arange(5 * HOUR, days * DAY, hours * HOUR)
    return Occurrences(times, 0).slots_before(days * DAY)


@given(st.lists(instants), instants, instants)
def test_a_slot_holds_its_start_and_not_its_end(times, since, end):
    starts = [start for start in range(end - 30 * SLOT, end, SLOT) if start + SLOT > since]
    expected = [any(start <= time < start + SLOT for time in times) for start in starts]
    assert Occurrences(np.array(times, np.int64), since).slots_before(end).tolist() == expected


def test_weeks_that_touch_a_gap_are_left_out():
    weeks = whole_weeks(Occurrences(np.array([0]), 0), 40 * DAY, [(15 * DAY, 32 * DAY)])
    assert (weeks.starts / DAY).tolist() == [7, 7.25, 7.5, 7.75, 8, 32, 32.25, 32.5, 32.75, 33]


@given(st.lists(st.booleans(), min_size=1, max_size=200))
def test_rates_are_weighted_means_of_the_watched_slots(slots):
    flags, origins = np.array([*slots, True]), np.array([len(slots)])
    for half_life, rate in zip(HALF_LIVES, weighted_rates(flags, origins, 0.1)[0], strict=True):
        weights = [0.5 ** (age / half_life) for age in reversed(range(len(slots)))]
        assert rate == pytest.approx(np.average([*slots, 0.1], weights=[*weights, 8]))
    assert four_week_rate(flags, origins)[0] == pytest.approx(np.mean(slots[-112:]))


@pytest.mark.parametrize("hours", [24, 31, 50, 72, 168, 240, 360])
def test_combs_find_a_period_and_carry_it_forward(hours):
    flags = every(hours, 157)
    origin = len(flags) - 28
    assert period_hours(latest_evidence(flags).argmax()) % hours == 0
    week = Periodicity.of(flags, origin).forecast(origin, SCEPTICAL)
    assert np.abs(week - flags[origin:]).mean() < 0.08
    assert (week[flags[origin:]] > 0.25).all()


def test_combs_find_nothing_in_noise():
    random = np.random.default_rng(0)
    flags = random.random(800) < 0.05
    assert Periodicity.of(flags, 800).forecast(800, SCEPTICAL).max() < 0.12


def test_a_fleets_common_period_helps_a_train_with_two_occurrences():
    prior = fleet_prior(np.array([latest_evidence(every(120, 100))] * 10))
    newcomer = every(120, 8)
    cycles = Periodicity.of(newcomer, len(newcomer))
    assert cycles.forecast(32, prior)[8] > 0.6 > 0.3 > cycles.forecast(32, SCEPTICAL)[8]


def test_the_calendar_follows_the_clock_from_any_origin():
    seasonality = Seasonality.of([np.arange(100) * DAY + 8 * HOUR], [])
    daily, _ = seasonality.calendar(np.array([0, 3 * HOUR, 9 * HOUR]))
    assert daily[:, :4].argmax(axis=1).tolist() == [1, 0, 3]
    assert_allclose(np.exp(daily).mean(axis=1), 1)


@pytest.mark.parametrize(("every_slots", "hours"), [(4, 24), (20, 120)])
def test_a_cycle_is_named_by_its_shortest_period(every_slots, hours):
    evidence = latest_evidence(np.arange(600) % every_slots == 0)
    five_days = next(comb for comb in range(COMBS) if period_hours(comb) == 120)
    assert shortest_period_hours(five_days, evidence) == hours
