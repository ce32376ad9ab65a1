"""`fit life` and `predict`, as the command line and the jobs call them."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest

from wheeltap.domain.batches import Series
from wheeltap.domain.errors import BadInputError, CannotModelError
from wheeltap.domain.packing import pack, unpack
from wheeltap.domain.progress import no_progress
from wheeltap.domain.times import DAY, parse_instant
from wheeltap.evaluation.page import render_page
from wheeltap.methods.base import History
from wheeltap.methods.life import LifeMethod, LifeParams
from wheeltap.methods.summary import findings
from wheeltap_sim.lifetimes import run_to_failure, still_running

METHOD = LifeMethod()
FEW = run_to_failure(6, seed=5, usual_life=60)


def fit(series, serving=None, **params):
    return METHOD.fit(History(series=series), LifeParams(**params), no_progress, serving)


def row_of(model, series, at=None):
    return METHOD.predict(model, History(series={"0642": series}), at).rows[0]


def changed(series, **columns):
    """With these signals replaced, or dropped if None."""
    merged = dict(zip(series.signals, series.values, strict=True)) | columns
    kept = {name: values for name, values in merged.items() if values is not None}
    return Series.of(series.steps, kept, timed=series.timed)


def fitted_on(fitted):
    return set(fitted.model.evipro.reasoner.library.unit_ids)


def test_fit_finds_the_duties_and_the_wearing_signals_and_beats_the_baseline(fitted):
    assert fitted.figures["operating_conditions"] == 3
    assert {"vibration", "insulation_resistance"} <= set(fitted.figures["signals"])
    assert not {"line_voltage", "speed", "failed"} & set(fitted.figures["signals"])
    assert fitted.against_baseline.won
    assert fitted.against_baseline.score < 0.6 * fitted.against_baseline.opponent_score
    assert fitted.against_serving is None
    json.dumps([fitted.figures, fitted.data_range], allow_nan=False)


def test_the_fit_begins_with_what_its_alarms_would_have_caught(fitted):
    pattern = r"Would have caught (\d+) of 30, a median of (\d+) steps ahead, with .* false alarm.*"
    caught, lead = map(int, re.fullmatch(pattern, findings(fitted)[0]).groups())
    assert caught >= 28
    assert lead == pytest.approx(fitted.model.notice, abs=6)


def test_alarms_that_open_far_too_early_count_as_false():
    # Until wear shows, `rul` is the horizon, and this one lies within the notice.
    assert fit(FEW, horizon=5, notice=5).headline.startswith(
        "Would have caught 0 of 6, with 6 false alarms in "
    )


def test_those_at_risk_are_listed_with_the_least_life_first(model, whole_life):
    units = {name: whole_life.take(slice(-left)) for name, left in [("a", 15), ("b", 90), ("c", 4)]}
    prediction = METHOD.predict(model, History(series=units | {"failed": whole_life}))
    assert [row[0] for row in prediction.at_risk.rows] == ["c", "a"]


def test_failed_units_are_those_named_or_else_those_marked_or_else_all():
    running, _ = still_running(3, usual_life=60)
    assert fitted_on(fit(FEW | running)) == set(FEW)
    assert fitted_on(fit(FEW | running, units=list(FEW)[:5])) == set(list(FEW)[:5])
    unmarked = fit({unit: changed(life, failed=None) for unit, life in FEW.items()})
    assert fitted_on(unmarked) == set(FEW)
    assert "taken to have failed" in unmarked.notes[0]
    with pytest.raises(CannotModelError, match="no measurements of these units: ghost"):
        fit(FEW, units=["ghost"])


def test_unrelated_and_unusable_units_are_left_out_by_name():
    units = {unit: changed(life, failed=None) for unit, life in FEW.items()}
    motor = units["failed-001"]
    units["turnout"] = Series.of(np.arange(900), {"value": np.arange(900.0)})
    units["stub"] = motor.take(slice(3))
    units["jump"] = replace(motor, steps=np.append(motor.steps[:-1], 10**15))
    result = fit(units)
    assert fitted_on(result) == set(FEW)
    notes = " ".join(result.notes)
    assert "Left out: turnout" in notes
    assert "stub: it is too short" in notes
    assert "jump: it is full of gaps" in notes


@pytest.mark.parametrize(
    ("units", "reason"),
    [
        ({}, "no measurements"),
        (dict(list(FEW.items())[:2]), "at least 3 units"),
        ({u: replace(s, values=np.zeros_like(s.values)) for u, s in FEW.items()}, "constant"),
    ],
)
def test_a_history_that_supports_no_model_is_explained(units, reason):
    with pytest.raises(CannotModelError, match=reason):
        fit(units)


def frozen(series):
    return replace(series.take(np.minimum(np.arange(len(series)), 60)), steps=series.steps)


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda s: s.take(slice(5)), "too short"),
        (lambda s: s.take(slice(0)), "too short"),
        (frozen, "constant"),
        (lambda s: s.take(slice(None, None, 4)), "full of gaps"),
        (lambda s: replace(s, values=np.where(s.steps % 4, np.nan, s.values)), "full of gaps"),
        (lambda s: changed(s, vibration=s.column("vibration") + 9), "vibration above all"),
        (lambda s: changed(s, vibration=None, bearing_temperature=None), "lacks signals"),
        (lambda s: Series.of(s.steps, {"value": s.values[0]}), "none of the model's signals"),
        (lambda s: replace(s, timed=True), "it has timestamps"),
    ],
)
def test_a_unit_that_cannot_be_estimated_gets_a_statement(model, whole_life, spoil, reason):
    prediction = METHOD.predict(model, History(series={"u": spoil(whole_life.take(slice(120)))}))
    (row,) = prediction.rows
    assert (row["rul"], row["low"], row["high"]) == (None, None, None)
    assert reason in row["note"]
    assert reason in prediction.notes[0]


def test_other_signals_stand_in_for_a_dead_sensor(model, whole_life):
    series = whole_life.take(slice(-30))
    row = row_of(model, changed(series, current=np.full(len(series), np.nan)))
    assert row["rul"] == pytest.approx(row_of(model, series)["rul"], abs=5)
    assert "lacks current" in row["note"]


def test_life_starts_again_after_a_marked_failure(model, whole_life):
    assert row_of(model, whole_life)["rul"] == 0
    young = whole_life.take(slice(60))
    renewed = Series.join([whole_life, replace(young, steps=young.steps + len(whole_life))])
    assert row_of(model, renewed) == row_of(model, young)


def test_partial_labels_define_the_states(past, whole_life):
    def labelled(life):
        state = np.full(len(life), np.nan)
        state[[10, -45, -40]] = 1, 1, 2
        return changed(life, state=state)

    units = {u: labelled(life) if int(u[-1]) % 2 else life for u, life in past.items()}
    result = fit(units)
    assert result.figures["states"] == ["state 1", "state 2"]
    assert "state" not in result.model.evipro.reasoner.sensors.names
    assert row_of(result.model, whole_life.take(slice(-20)))["state"] == "state 2"
    early = result.model.evipro.predict(whole_life.take(slice(-75)))
    assert early.state == "state 1"
    assert early.rul - early.faulty_in == pytest.approx(42, abs=12)


def test_a_timed_series_is_counted_in_its_usual_interval_and_can_be_cut(model, past, whole_life):
    def daily(series):
        return replace(series, steps=series.steps * DAY, timed=True)

    timed = fit({unit: daily(life) for unit, life in past.items()}).model
    row = row_of(timed, daily(whole_life), at=130 * DAY)
    assert row["rul"] == row_of(model, whole_life.take(slice(130)))["rul"]
    assert parse_instant(row["fails_at"]) / DAY == pytest.approx(130 + row["rul"], abs=0.06)
    with pytest.raises(BadInputError, match="needs timestamps"):
        row_of(model, whole_life, at=0)


def test_the_serving_version_is_met_only_on_units_that_it_never_saw(past, model):
    assert "there are 0" in fit(FEW, serving=model).against_serving
    other = {f"old-{unit}": life for unit, life in FEW.items()}
    comparison = fit(past, serving=fit(other).model).against_serving
    assert comparison.won
    assert comparison.held_out.startswith("30 units")


@pytest.mark.parametrize("preset", ["default", "paper"])
def test_equal_seeds_and_a_restored_model_give_identical_results(preset):
    model, again = (fit(FEW, preset=preset).model for _ in range(2))
    packed = pack(model.to_state())
    assert packed == pack(again.to_state())
    running = History(series=still_running(5, usual_life=60)[0])
    rows = METHOD.predict(model, running).rows
    assert all(row["rul"] is not None for row in rows)
    assert METHOD.predict(METHOD.model_type.from_state(unpack(packed)), running).rows == rows


def test_a_stored_model_with_any_array_cut_short_is_refused(model):
    packed = pack(model.to_state())
    arrays = [
        (part, name)
        for part, fields in unpack(packed)["evipro"].items()
        if isinstance(fields, dict)
        for name, value in fields.items()
        if isinstance(value, np.ndarray)
    ]
    assert len(arrays) > 15
    for part, name in arrays:
        state = unpack(packed)
        state["evipro"][part][name] = state["evipro"][part][name][:-1]
        with pytest.raises((KeyError, TypeError, ValueError)):
            METHOD.model_type.from_state(state)


def test_reports_keep_a_users_text_as_text():
    name = "<img src=x>"
    result = fit({name + unit: life for unit, life in FEW.items()})
    running = {name: FEW["failed-001"].take(slice(40)), "new": FEW["failed-001"].take(slice(2))}
    prediction = METHOD.predict(result.model, History(series=running))
    page = render_page("Life", [*result.report(), *prediction.report()])
    assert "Both, by the cautious rule" in page
    assert "too short" in page
    assert "&lt;img src=x&gt;failed-001" in page
    assert name not in page
