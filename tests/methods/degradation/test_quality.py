"""Accuracy on what followed each origin. `python -m benchmarks degradation` has more origins."""

import numpy as np
import pytest

from benchmarks.degradation import forecast_from, forecast_unseen, public_series
from tests.support.degradation import column, cut, fit, predict, rmse
from wheeltap.methods.degradation import DegradationModel
from wheeltap_sim.turnouts import simulate_turnouts


@pytest.mark.slow
@pytest.mark.usefixtures("public_data")
def test_the_turbochargers_last_five_values():
    units = public_series("turbocharger")
    trials = [forecast_from(units, 35, ahead=5, seed=seed)[0] for seed in range(10)]
    errors = [trial.nrmse(trial.served) for trial in trials]
    assert np.median(errors) <= 0.012
    assert max(errors) <= 0.03


@pytest.mark.slow
@pytest.mark.usefixtures("public_data")
@pytest.mark.parametrize(
    ("name", "origins"), [("batteries", range(60, 139, 10)), ("long-batteries", (300, 700))]
)
def test_batteries_are_forecast_no_worse_than_by_a_line(name, origins):
    units = public_series(name)
    trials = [trial for origin in origins for trial in forecast_from(units, origin, ahead=30)]
    assert sum(t.rmse(t.served) for t in trials) <= sum(t.rmse(t.line(30)) for t in trials)
    assert np.mean([trial.held for trial in trials]) >= 0.7


@pytest.mark.slow
@pytest.mark.usefixtures("public_data")
def test_unseen_filters_are_forecast_with_half_a_lines_error():
    units = public_series("filters")
    trials = forecast_unseen(units, sorted(units, key=int)[::2])
    assert sum(t.rmse(t.served) for t in trials) <= sum(t.rmse(t.line(10)) for t in trials) / 2
    assert 0.7 <= np.mean([trial.held for trial in trials]) <= 0.9


@pytest.mark.slow
@pytest.mark.usefixtures("public_data")
def test_a_fleet_that_has_not_yet_shown_what_comes_shares_the_forecast_with_slopes():
    units = public_series("long-batteries")
    model = fit(cut(units, 850)).model
    assert model.plan.names == ("mlmvn_fleet", *model.short_plan.names)
    rows = predict(DegradationModel.from_state(model.to_state()), cut(units, 850)).rows
    truth = np.concatenate([units[name].column("value")[850:880] for name in sorted(units)])
    alone = model.fleet.forecast([units[name].column("value")[:850] for name in sorted(units)])
    assert rmse(column(rows, "value"), truth) < rmse(alone.ravel(), truth)


@pytest.mark.parametrize("options", [{"lags": 187}, {}])
def test_the_networks_halve_a_lines_error_on_a_turnout(options):
    (trial,) = forecast_from(simulate_turnouts(), 537, ahead=100, **options)
    half = trial.rmse(trial.line(100)) / 2
    assert trial.rmse(trial.networks["mlmvn"]) <= half
    assert trial.rmse(trial.served) <= half
