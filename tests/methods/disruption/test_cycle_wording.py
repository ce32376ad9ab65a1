import numpy as np
import pytest

from wheeltap.models.esn_crbm.combs import (
    COMBS,
    latest_evidence,
    period_hours,
    shortest_period_hours,
)


@pytest.mark.parametrize(("every_slots", "hours"), [(4, 24), (20, 120)])
def test_a_cycle_is_named_by_its_shortest_period(every_slots, hours):
    evidence = latest_evidence(np.arange(600) % every_slots == 0)
    five_days = next(comb for comb in range(COMBS) if period_hours(comb) == 120)
    assert shortest_period_hours(five_days, evidence) == hours
