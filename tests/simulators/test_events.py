"""The simulated diagnostic logs."""

import numpy as np
import pytest

from wheeltap.domain.times import DAY, HOUR
from wheeltap_sim.events import CRITICAL, PREDECESSORS, independent_events, planted_events


@pytest.mark.parametrize("simulate", [planted_events, independent_events])
def test_a_seed_gives_one_ordered_log_within_its_dates(simulate):
    log = simulate(["A", "B"], 30, seed=4, start=0)
    assert list(log) == ["A", "B"]
    times = log["B"].times
    assert times.tolist() == sorted(simulate(["A", "B"], 30, seed=4, start=0)["B"].times)
    assert times.tolist() != simulate(["A", "B"], 30, seed=5, start=0)["B"].times.tolist()
    assert 0 <= times[0] < times[-1] < 30 * DAY


def test_only_the_predecessors_gather_before_the_critical_code():
    (events,) = planted_events(1, 3000, lead=12 * HOUR).values()
    struck = events.times_of(CRITICAL)
    gathering = set()
    for code in set(events.codes) - {CRITICAL}:
        waits = struck - events.times_of(code)[:, None]
        if np.mean(((waits >= 0) & (waits <= 12 * HOUR)).any(axis=1)) > 0.5:
            gathering.add(code)
    assert gathering == set(PREDECESSORS)
