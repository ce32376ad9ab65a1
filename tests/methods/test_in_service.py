"""Both methods on events judge each train only while it was in service."""

import numpy as np
import pytest

from tests.support import disruption, warning
from wheeltap.domain.batches import Events
from wheeltap.domain.in_service import service_periods
from wheeltap.domain.times import DAY
from wheeltap_sim.disruptions import recurring_disruptions
from wheeltap_sim.events import START


def periods_in_days(*logs):
    fleet = service_periods([np.array(days) * DAY for days in logs])
    return [[(start // DAY, end // DAY) for start, end in periods] for periods in fleet]


def test_a_period_ends_with_a_silence_that_is_too_long_for_the_train_and_the_fleet():
    assert periods_in_days(
        range(365),
        range(360),
        range(100),
        range(200, 365),
        [*range(100), 250, *range(300, 365)],
        range(0, 340, 40),
    ) == [
        [(0, 364)],
        [(0, 364)],
        [(0, 99)],
        [(200, 364)],
        [(0, 99), (250, 250), (300, 364)],
        [(0, 364)],
    ]


def with_others(logs, start, days):
    """Beside copies that were withdrawn early, one of which is heard of once more."""
    copies = {f"old {train}": log.take(log.times < start + 30 * DAY) for train, log in logs.items()}
    once = Events.of([start + (days - 20) * DAY], ["7500"])
    copies["old T001"] = Events.join([copies["old T001"], once])
    return logs | {train: events.in_order() for train, events in copies.items()}


def test_withdrawn_trains_do_not_flatter_a_warning_model():
    whole = warning.fit(warning.LOG)
    fitted = warning.fit(with_others(warning.LOG, START, 360))
    assert fitted.figures["test"]["baseline"] == whole.figures["test"]["baseline"]
    assert fitted.figures["base_rate"] == pytest.approx(whole.figures["base_rate"], rel=0.1)
    assert "6 of 12 trains" in fitted.notes[0]


def test_a_silence_of_years_does_not_stretch_the_warnings_test():
    later = Events.of(START + (3000 + np.arange(4)) * DAY, ["7500"] * 4)
    whole = warning.fit(warning.LOG).against_baseline
    stretched = warning.fit(warning.LOG | {"new": later}).against_baseline
    assert stretched.score == pytest.approx(whole.score, rel=0.1)
    assert stretched.opponent_score == pytest.approx(whole.opponent_score, rel=0.1)


def test_withdrawn_trains_do_not_pass_for_a_pattern_of_disruptions():
    logs = recurring_disruptions(12, 120, periods=(), strays_per_week=3, start=disruption.START)
    fitted = disruption.fit(with_others(logs, disruption.START, 120))
    assert fitted.figures["fleet_rate"] == pytest.approx(1 - np.exp(-3 / 28), rel=0.1)
    assert fitted.against_baseline.opponent == "the fleet's rate"
    assert not fitted.against_baseline.won
