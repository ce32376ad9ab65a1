"""The model on its own, without the method around it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from tests.support.disruption import cyclic_fit
from wheeltap.domain.times import DAY, HOUR
from wheeltap.models.esn_crbm import MEMORY, SLOT, ChainSettings, EsnCrbm, Occurrences
from wheeltap.models.esn_crbm.slots import Weeks

logs = st.lists(st.integers(0, 500 * 24), max_size=80).map(
    lambda hours: np.sort(np.array(hours, np.int64)) * HOUR
)


@pytest.fixture(scope="module")
def network():
    return cyclic_fit().model.network


@given(logs, st.integers(-DAY, 500 * DAY))
def test_a_forecast_is_a_week_of_chances_from_its_memory_alone(network, times, at):
    week = network.predict(Occurrences(times, 0), at)
    assert week.shape == (28,)
    assert ((week > 0) & (week < 1)).all()
    remembered = times[(times < at) & (times >= at - MEMORY * SLOT)]
    assert_array_equal(week, network.predict(Occurrences(remembered, 0), at))


def test_the_back_test_sees_what_a_live_forecast_would(network):
    train = Occurrences(np.arange(0, 400 * DAY, 77 * HOUR), 0)
    flags = train.slots_before(400 * DAY, most=1600)
    weeks = Weeks(flags, 400 * DAY, np.array([10, 28, 300, 700, 1300, 1572]))
    live = [network.predict(train, int(start)) for start in weeks.starts]
    assert_allclose(network.predict_weeks(weeks), live, atol=1e-4)


def test_a_fit_depends_on_its_seed_and_not_on_what_follows_its_end():
    def week(days, seed):
        fleet = [Occurrences(np.arange(day, days, 3) * DAY, 0) for day in range(3)]
        fitted = EsnCrbm.fit(fleet, 60 * DAY, ChainSettings(10, hidden_units=10), seed=seed)
        return fitted.predict(fleet[0], 60 * DAY).tolist()

    assert week(60, seed=1) == week(90, seed=1) != week(60, seed=2)


def test_a_cycle_is_named_only_when_there_is_one(network):
    random = np.random.default_rng(0)
    regular = Occurrences(np.arange(0, 100, 4) * DAY, 0)
    assert network.cycle_hours(regular, 100 * DAY) == 96
    for _ in range(20):
        irregular = Occurrences(random.integers(0, 100 * DAY, 25), 0)
        assert network.cycle_hours(irregular, 100 * DAY) is None
