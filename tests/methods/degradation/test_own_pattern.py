"""A task that only the published networks solve, and a cycle that needs none."""

import numpy as np

from tests.support.degradation import column, fit, predict, rmse, series_of
from wheeltap.methods.degradation.candidates import repeat, similar
from wheeltap.models.mlmvn import MLMVN
from wheeltap_sim.turnouts import simulate_turnouts


def fit_and_score():
    """Each value is a curved function of the one before, so no slope or cycle foretells it."""
    values = [0.3]
    for _ in range(499):
        values.append(3.9 * values[-1] * (1 - values[-1]))
    values = np.array(values)
    fitted = fit({"a": series_of(values[:300])}, ahead=1, lags=2)
    served = [
        column(predict(fitted.model, {"a": series_of(values[:end])}).rows, "value")[0]
        for end in range(300, 500, 5)
    ]
    return fitted.stages[1], rmse(np.array(served), values[300::5]) / values.std()


def test_the_networks_learn_a_rule_that_is_not_linear():
    stage, error = fit_and_score()
    assert stage.serves
    assert error < 0.5


def test_networks_that_learn_nothing_fail_at_it_and_do_not_serve(monkeypatch):
    monkeypatch.setattr(MLMVN, "_correct", lambda *_: None)
    stage, error = fit_and_score()
    assert not stage.serves
    assert error > 0.9


def test_similar_moments_beat_the_last_cycle_where_services_are_irregular():
    errors = []
    for seed in range(100, 120):
        (series,) = simulate_turnouts(irregularity=0.1, seed=seed).values()
        past, truth = np.split(series.column("value")[:637], [537])
        errors.append([rmse(rule(past, 100, 187), truth) for rule in (similar, repeat)])
    ours, last_cycle = np.mean(errors, axis=0)
    assert ours < 0.85 * last_cycle
