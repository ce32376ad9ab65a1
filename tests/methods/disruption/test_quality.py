"""Fitted on the first two thirds of the time, and scored from rolling origins in the rest."""

import numpy as np
import pytest

from tests.support.disruption import cyclic_fit, cyclic_fleet, fit, small_params
from wheeltap.domain.times import DAY, HOUR
from wheeltap.formats import read_events
from wheeltap.methods.disruption import DisruptionParams
from wheeltap.methods.disruption.backtest import MODEL, TRAIN_RATE, RollingBacktest
from wheeltap.methods.disruption.fit import FleetOccurrences, fit_network
from wheeltap_sim.disruptions import SPEED_RESTRICTION, recurring_disruptions


def last_third(logs, params=None):
    params = params or small_params()
    fleet = FleetOccurrences.of(logs, params.critical)
    split = fleet.time_at(2 / 3, fleet.start)
    backtest = RollingBacktest.after(split, fleet)
    return backtest, backtest.forecasts_of(fit_network(fleet, split, params))


@pytest.mark.parametrize("hours", [(24, 72, 120, 168), (31.3, 50, 77.7)])
def test_recurring_disruptions_are_placed_in_their_slots(hours):
    periods = [round(period * HOUR) for period in hours]
    backtest, forecasts = last_third(recurring_disruptions(16, 120, periods=periods, seed=2))
    assert backtest.average_precision(forecasts) >= 0.8
    for band in (forecasts < 0.1, forecasts > 0.7):
        assert backtest.outcomes[band].mean() == pytest.approx(forecasts[band].mean(), abs=0.08)


def test_a_cycle_that_drifts_is_followed():
    logs = recurring_disruptions(12, 120, periods=[5 * DAY], drift=2 * HOUR, seed=2)
    backtest, forecasts = last_third(logs)
    assert backtest.brier(forecasts) < 0.8 * backtest.brier(backtest.four_week_rates())


@pytest.mark.slow
def test_with_no_pattern_it_says_so_and_does_not_lose_to_the_rate():
    fitted = fit(recurring_disruptions(20, 120, periods=(), strays_per_week=1, seed=2))
    assert fitted.figures["brier"][MODEL] < fitted.figures["brier"][TRAIN_RATE]
    assert not fitted.against_baseline.won
    assert "no pattern" in fitted.notes[0]
    assert fitted.figures["share_at_risk"] == 0


def test_with_a_pattern_it_wins_and_its_alarms_mean_something():
    fitted = cyclic_fit()
    assert fitted.against_baseline.won
    assert not fitted.notes
    assert fitted.headline.startswith("Would have caught")
    assert fitted.figures["disrupted_when_at_risk"] > 0.8
    assert fitted.figures["disrupted_otherwise"] < 0.1


@pytest.mark.slow
def test_the_default_model_beats_the_rate_on_real_alarms(public_data):
    batches = read_events((public_data / "events" / "telecom.csv.gz").read_bytes()).batches
    logs = {train: events.in_order() for train, events in batches.items()}
    backtest, forecasts = last_third(logs, DisruptionParams(critical="14"))
    assert backtest.brier(forecasts) < backtest.brier(backtest.four_week_rates())


def test_scores_and_comparisons_on_forecasts_of_known_worth():
    fleet = FleetOccurrences.of(cyclic_fleet(), SPEED_RESTRICTION)
    backtest = RollingBacktest.after(fleet.end - 30 * DAY, fleet)
    perfect, flat = backtest.outcomes.astype(float), np.zeros(backtest.outcomes.shape)
    assert (backtest.brier(perfect), backtest.average_precision(perfect)) == (0, 1)
    assert backtest.brier(flat) == pytest.approx(perfect.mean())
    assert backtest.average_precision(flat) == pytest.approx(perfect.mean())
    assert backtest.compare(perfect, {"flat": flat}).won
    assert not backtest.compare(flat, {"perfect": perfect}).won
    lucky_once = flat.copy()
    lucky_once.flat[perfect.argmax()] = 1
    assert not backtest.compare(lucky_once, {"flat": flat}).won
