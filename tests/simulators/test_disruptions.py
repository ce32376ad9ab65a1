import numpy as np
import pytest

from wheeltap.domain.times import DAY, HOUR
from wheeltap_sim.disruptions import SPEED_RESTRICTION, recurring_disruptions


def restrictions(trains=2, days=700, **options):
    fleet = recurring_disruptions(trains, days, **options)
    return [events.times_of(SPEED_RESTRICTION).tolist() for events in fleet.values()]


def test_a_seed_fixes_each_train_whatever_the_fleets_size():
    assert restrictions(2) == restrictions(5)[:2] != restrictions(2, seed=1)


def test_trains_keep_their_period_and_have_their_own_phase():
    first, second = restrictions(periods=[50 * HOUR], jitter=0, reliability=1, strays_per_week=0)
    assert set(np.diff(first)) == set(np.diff(second)) == {50 * HOUR}
    assert first[0] != second[0]


def test_misses_and_strays_come_at_their_rates():
    (missing,) = restrictions(1, periods=[DAY], reliability=0.5, strays_per_week=0)
    (straying,) = restrictions(1, periods=(), strays_per_week=3.5)
    assert [len(missing), len(straying)] == pytest.approx([350, 350], rel=0.15)
