import json

import numpy as np
import pytest

from tests.support.degradation import METHOD, column, cut, fit, predict, rmse, series_of, wear
from wheeltap.domain.batches import Series
from wheeltap.domain.errors import BadInputError, CannotModelError
from wheeltap.domain.packing import pack, unpack
from wheeltap.domain.times import DAY
from wheeltap.evaluation.page import render_page
from wheeltap.methods.degradation import DegradationParams
from wheeltap.methods.degradation.backtest import run_backtest
from wheeltap.methods.degradation.candidates import SLOPES
from wheeltap.methods.degradation.series import resample
from wheeltap.methods.degradation.wording import summary
from wheeltap_sim.turnouts import simulate_turnouts

UNITS = {"0642": series_of(wear(60)), "642": series_of(wear(50, seed=1))}
TURNOUTS = simulate_turnouts(2, 260, cycle=40, irregularity=0)
UNUSABLE = {
    "too short": series_of(wear(6)),
    "constant at 3": series_of(np.full(60, 3.0)),
    "full of gaps": series_of(np.where(np.arange(90) % 3, np.nan, wear(90))),
    "too large": series_of(wear(60) * 1e200),
}


@pytest.fixture(scope="module")
def rising():
    return fit(UNITS, ahead=10, limit=16.45)


@pytest.fixture(scope="module")
def cyclic():
    return fit(cut(TURNOUTS, 160), ahead=30)


def test_rows_carry_the_trend_on_inside_an_interval(rising):
    rows = predict(rising.model, UNITS).rows
    assert [(row["unit_id"], row["ahead"]) for row in rows] == [
        (unit_id, ahead) for unit_id in UNITS for ahead in range(1, 11)
    ]
    assert column(rows[:10], "step").tolist() == list(range(61, 71))
    assert column(rows[:10], "value") == pytest.approx(wear(70, noise=0)[60:], abs=0.15)
    assert all(row["low"] < row["value"] < row["high"] for row in rows)
    assert {row["served"] for row in rows} == {rising.figures["served"]}
    assert json.loads(json.dumps([rows, rising.figures], allow_nan=False)) == [rows, rising.figures]
    assert rising.data_range == {"start": 1, "end": 60, "units": 2, "rows": 110}


@pytest.mark.parametrize(("slope", "limit"), [(0.1, 16.45), (-0.1, 3.55)])
def test_the_limit_is_crossed_on_time_whichever_way_the_series_runs(slope, limit):
    units = {"a": series_of(wear(60, slope, noise=0.001))}
    ((unit_id, steps, note),) = predict(fit(units, ahead=10, limit=limit).model, units).at_risk.rows
    assert (unit_id, steps) == ("a", 6)
    assert f"expected to reach the limit of {limit} in 6 steps" in note


def test_the_direction_can_be_stated():
    units = {"a": series_of(wear(30))}
    model = fit(units, ahead=5, limit=50, direction="falling").model
    ((_, _, note),) = predict(model, units).at_risk.rows
    assert "the limit of 50 has been reached" in note


def test_the_next_peak_is_placed_at_the_next_service(cyclic):
    work = TURNOUTS["turnout-01"].column("value")
    peak = 180 + int(np.diff(work[180:222]).argmin())
    series = resample(cut(TURNOUTS, peak - 14)["turnout-01"], 1000)
    found = cyclic.model.outlook(series).details()["peak"]
    assert found["ahead"] == pytest.approx(15, abs=2)
    assert "This assumes a service in 1" in summary(cyclic.model.outlook(series))
    assert found["value"] == pytest.approx(work[peak], rel=0.1)


def test_a_timed_series_is_forecast_from_the_time_asked_for(rising):
    days = {"a": series_of(wear(60), np.arange(60) * DAY, timed=True)}
    rows = predict(rising.model, days, at=29 * DAY).rows
    assert rows == predict(rising.model, cut(days, 30)).rows
    assert rows[0]["timestamp"] == "1970-01-31T00:00:00Z"
    with pytest.raises(BadInputError, match="numbered by step"):
        predict(rising.model, UNITS, at=DAY)


@pytest.mark.parametrize("reason", UNUSABLE)
def test_an_unusable_series_gets_a_statement_and_no_number(rising, reason):
    with pytest.raises(CannotModelError, match=reason):
        fit({"bad": UNUSABLE[reason]})
    prediction = predict(rising.model, {"bad": UNUSABLE[reason], "good": UNITS["642"]})
    assert {row["unit_id"] for row in prediction.rows} == {"good"}
    assert reason in prediction.notes[0]


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        (wear(60) + 1000, "unlike any in the history"),
        (wear(60, noise=50), "unlike any in the history"),
        (np.concatenate([wear(30), np.full(60, 13.0)]), "lately been constant"),
    ],
)
def test_a_strange_unit_gets_a_statement_and_no_number(rising, values, reason):
    prediction = predict(rising.model, {"odd": series_of(values)})
    assert not prediction.rows
    assert reason in prediction.notes[0]


def test_units_of_other_methods_are_passed_over():
    engine = {"engine": Series.of(np.arange(50), {"s1": wear(50)})}
    with pytest.raises(CannotModelError, match="no unit has a signal named 'value'"):
        fit(engine)
    fitted = fit(engine | {"a": series_of(wear(30)), "b": UNUSABLE["too short"]}, ahead=3)
    assert fitted.data_range["units"] == 1
    assert [note[:13] for note in fitted.notes[1:]] == ["b is left out"]


def test_a_forecast_longer_than_the_history_is_doubted_or_refused():
    units = {"a": series_of(wear(35))}
    fitted = fit(units, ahead=60)
    assert "extrapolated" in fitted.notes[-1]
    assert "Doubtful" in predict(fitted.model, units).notes[0]
    with pytest.raises(CannotModelError, match="these options need 125"):
        fit(units, ahead=500)


def test_a_unit_too_new_to_show_its_cycle_is_served_by_slopes(cyclic):
    assert set(cyclic.model.plan.names).isdisjoint(SLOPES)
    prediction = predict(cyclic.model, cut(TURNOUTS, 25))
    assert set(prediction.rows[0]["served"].split(" + ")) <= set(SLOPES)
    assert "its pattern needs" in prediction.notes[0]


def test_block_means_serve_a_series_of_single_throws():
    throws = simulate_turnouts(steps=3300, cycle=600, irregularity=0)
    fitted = fit(cut(throws, 3000), ahead=300, block=25)
    forecast = column(predict(fitted.model, cut(throws, 3000)).rows, "value")
    assert fitted.figures["rmse"]["mlmvn"] < fitted.figures["rmse"]["line"] / 2
    assert rmse(forecast, throws["turnout-01"].column("value")[3000:]) < 40


def test_the_back_test_does_not_see_the_future():
    values = wear(60)
    changed = np.concatenate([values[:52], values[52:] + 30])
    params = DegradationParams(ahead=5)
    before, after = (
        run_backtest({"a": resample(series_of(each), 100)}, params, 20, lambda *_: None)
        for each in (values, changed)
    )
    earlier = np.array([origin.end <= 52 for origin in before.origins])
    assert earlier.sum() > 5
    for name, forecasts in before.forecasts.items():
        assert np.array_equal(forecasts[earlier], after.forecasts[name][earlier])
        assert not np.array_equal(forecasts, after.forecasts[name])


def test_the_line_is_beaten_on_cycles_and_not_on_a_line(cyclic):
    assert cyclic.against_baseline.won
    assert cyclic.against_baseline.score < cyclic.against_baseline.opponent_score / 2
    assert not fit({"a": series_of(wear(60, noise=0))}, ahead=10).against_baseline.won


def test_a_serving_model_is_met_only_on_data_new_to_both(cyclic):
    assert cyclic.against_serving is None
    same_data = fit(cut(TURNOUTS, 160), cyclic.model, ahead=30)
    assert "new measurements to test on, and the held-out data has 0" in same_data.against_serving

    serving = fit({"a": series_of(400 + 30 * wear(60, seed=3))}, ahead=20).model
    comparison = fit(cut(TURNOUTS, 160), serving, ahead=30).against_serving
    assert comparison.won
    assert comparison.metric == "RMSE up to 20 steps ahead"


def test_a_stored_model_predicts_the_same(cyclic):
    restored = METHOD.model_type.from_state(unpack(pack(cyclic.model.to_state())))
    assert predict(restored, TURNOUTS).rows == predict(cyclic.model, TURNOUTS).rows


@pytest.mark.parametrize(
    "damage",
    [
        lambda state: state.pop("limit"),
        lambda state: state["plan"].update(names=["oracle"]),
        lambda state: state["short_plan"].update(half_widths=np.ones(3)),
        lambda state: state["networks"].pop("mlmvn_drift"),
        lambda state: state.update(block=0),
        lambda state: state["networks"]["mlmvn"].update(sizes=[4, 2, 32, 1]),
    ],
)
def test_parts_that_do_not_fit_are_refused(rising, damage):
    state = unpack(pack(rising.model.to_state()))
    damage(state)
    with pytest.raises((KeyError, TypeError, ValueError)):
        METHOD.model_type.from_state(state)


def test_reports_name_the_candidates_and_keep_ids_as_text(rising):
    prediction = predict(rising.model, {"<b>tap</b>": UNITS["0642"]})
    page = render_page("Degradation", [*rising.report(), *prediction.report()])
    assert "mlmvn_drift" in page
    assert "&lt;b&gt;tap&lt;/b&gt;" in page
    assert "<b>tap" not in page
