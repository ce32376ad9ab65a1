"""A task that only the networks solve: wear that quickens at a level that others have shown."""

import numpy as np
import pytest

from tests.support.degradation import METHOD, column, fit, predict, rmse, series_of, straight_line
from wheeltap.domain.packing import pack, unpack
from wheeltap.models.mlmvn import MLMVN

AHEAD = 12


def clogging(seed):
    """Rises steadily to 30, and then six times as fast to 200."""
    random = np.random.default_rng(seed)
    steady = np.arange(0, 200, random.uniform(0.8, 1.4))
    values = steady + 5 * np.maximum(steady - 30, 0)
    values = values[values < 200]
    return values + random.normal(0, 0.3, len(values))


FLEET = {f"F{seed}": series_of(clogging(seed)) for seed in range(8)}


@pytest.fixture(scope="module")
def fitted():
    return fit(FLEET, ahead=AHEAD, limit=150)


def error_against_a_line(model):
    """On new units, just before the bend, of which their own past shows no sign."""
    errors = []
    for values in map(clogging, range(100, 106)):
        origin = int(np.argmax(values > 26))
        truth = values[origin : origin + AHEAD]
        served = column(predict(model, {"new": series_of(values[:origin])}).rows, "value")
        errors.append([rmse(served, truth), rmse(straight_line(values[:origin], 10, AHEAD), truth)])
    ours, line = np.sum(errors, axis=0)
    return ours / line


def test_the_networks_foresee_a_bend_that_other_units_have_shown(fitted):
    assert error_against_a_line(fitted.model) < 0.4
    assert [stage.serves for stage in fitted.stages] == [True, False]
    assert "each held out whole" in fitted.against_baseline.held_out
    assert fitted.against_baseline.won
    assert fitted.headline.startswith("Would have caught 8 of 8, a median of 1")


def test_networks_that_learn_nothing_fail_at_it_and_do_not_serve(monkeypatch):
    monkeypatch.setattr(MLMVN, "_correct", lambda *_: None)
    knocked_out = fit(FLEET, ahead=AHEAD, limit=150)
    assert not any(stage.serves for stage in knocked_out.stages)
    assert error_against_a_line(knocked_out.model) > 0.9


def test_a_unit_past_all_others_is_served_by_slopes(fitted):
    prediction = predict(fitted.model, {"new": series_of(np.arange(100.0, 260, 6) ** 1.01)})
    assert "mlmvn" not in prediction.rows[0]["served"]
    assert "has not been at this level" in prediction.at_risk.rows[0][2]


def test_the_fleets_networks_are_stored_and_checked(fitted):
    state = unpack(pack(fitted.model.to_state()))
    restored = METHOD.model_type.from_state(state)
    assert predict(restored, FLEET).rows == predict(fitted.model, FLEET).rows
    with pytest.raises(ValueError, match="unknown forecasts"):
        METHOD.model_type.from_state(state | {"fleet": None})
