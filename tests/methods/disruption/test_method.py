"""`fit` and `predict`: what they return, refuse and say."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from tests.support.disruption import (
    FITTED_UNTIL,
    METHOD,
    START,
    before,
    cyclic_fit,
    cyclic_fleet,
    fit,
    small_params,
)
from wheeltap.domain.batches import Events
from wheeltap.domain.errors import BadInputError, CannotModelError
from wheeltap.domain.packing import pack, unpack
from wheeltap.domain.times import DAY, HOUR, MINUTE, parse_instant, rfc3339
from wheeltap.evaluation.page import render_page
from wheeltap.methods.base import History
from wheeltap.models.esn_crbm import SLOT
from wheeltap_sim.disruptions import SPEED_RESTRICTION, recurring_disruptions


def log(restrictions, days=120, heard_from=0):
    """A train that is heard daily, and disrupted at the given days."""
    heard = range(heard_from, days)
    times = [START + round(day * DAY) for day in [*restrictions, *heard]]
    return Events.of(
        times, [SPEED_RESTRICTION] * len(restrictions) + ["OK"] * len(heard)
    ).in_order()


def predict(logs, at=None, model=None):
    return METHOD.predict(model or cyclic_fit().model, History(logs), at)


def test_each_train_gets_28_slots_from_the_origin():
    at = FITTED_UNTIL + 97 * MINUTE
    rows = predict(cyclic_fleet(), at).rows
    assert [(row["train_id"], row["timestamp"]) for row in rows] == [
        (train, rfc3339(at + slot * SLOT)) for train in cyclic_fleet() for slot in range(28)
    ]
    assert list(rows[0]) == ["train_id", "timestamp", "probability"]


def test_the_default_origin_is_the_last_event():
    last = max(events.times[-1] for events in cyclic_fleet().values())
    assert predict(cyclic_fleet()).rows == predict(cyclic_fleet(), int(last)).rows


def test_neither_the_future_nor_other_trains_change_a_forecast():
    at = FITTED_UNTIL + 5 * HOUR
    alone = before(at, {"T001": cyclic_fleet()["T001"]})
    assert predict(alone, at).rows == predict(cyclic_fleet(), at).rows[:28]


def test_a_stored_model_gives_the_same_rows():
    restored = METHOD.model_type.from_state(unpack(pack(cyclic_fit().model.to_state())))
    assert predict(cyclic_fleet(), model=restored).rows == predict(cyclic_fleet()).rows


@pytest.mark.parametrize(
    "damage",
    [
        lambda state: state["network"].pop("readout"),
        lambda state: state["network"].update(width=32),
        lambda state: state["network"]["readout"].update(weights=np.zeros((3, 28))),
        lambda state: state["network"]["habits"].update(comb_prior=np.ones(5)),
        lambda state: state["network"]["calibration"]["weights"].fill(np.nan),
        lambda state: state["rule"].update(notice_slots=0),
    ],
)
def test_parts_that_do_not_fit_together_are_refused(damage):
    state = unpack(pack(cyclic_fit().model.to_state()))
    damage(state)
    with pytest.raises((KeyError, TypeError, ValueError)):
        METHOD.model_type.from_state(state)


@pytest.mark.parametrize(
    ("logs", "cause"),
    [
        ({}, "no events"),
        ({"A": log([])}, "never occurs; the log has OK"),
        ({"A": log(range(10), days=10)}, "too short"),
        ({"A": log([20, 50, 90])}, "too few occurrences: 3"),
        ({"A": log(np.arange(0, 120, 0.25))}, "constant"),
    ],
)
def test_data_that_supports_no_model_is_explained(logs, cause):
    with pytest.raises(CannotModelError, match=cause):
        fit(logs)


@pytest.mark.parametrize(
    ("events", "doubt"),
    [
        (log([118], heard_from=117), "Less than a week"),
        (log([130], days=140, heard_from=125), "Less than a week"),
        (log([20, 40], days=100), "without any event"),
        (log([]), "on record"),
        (log(np.arange(0, 120, 0.25)), "every slot"),
        (log(np.arange(0, 120, 0.3)), "far more often"),
    ],
)
def test_a_doubtful_train_is_named_with_the_reason(events, doubt):
    prediction = predict({"odd": events, "T004": cyclic_fleet()["T004"]}, START + 120 * DAY)
    (note,) = prediction.notes
    assert note.startswith("odd: ")
    assert doubt in note


def test_an_unheard_train_gets_the_fleets_rate():
    chances = [row["probability"] for row in predict({"A": log([])}, START - DAY).rows]
    assert chances == pytest.approx([cyclic_fit().figures["fleet_rate"]] * 28, abs=1e-6)


def test_a_week_past_the_end_of_the_calendar_is_refused():
    with pytest.raises(BadInputError, match="cannot start after"):
        predict(cyclic_fleet(), parse_instant("9999-12-30T00:00:00Z"))


def test_a_gap_in_the_fleets_logs_is_not_taken_for_good_health():
    logs = {
        train: events.take(np.abs(events.times - START - 50 * DAY) > 20 * DAY)
        for train, events in cyclic_fleet().items()
    }
    fitted = fit(logs)
    assert "on 40 days" in fitted.notes[0]
    assert fitted.figures["fleet_rate"] == pytest.approx(
        cyclic_fit().figures["fleet_rate"], rel=0.1
    )


def test_a_history_too_short_to_hold_out_gives_a_model_and_no_comparison():
    fitted = fit(before(START + 18 * DAY, cyclic_fleet()))
    assert "no back-test is possible" in fitted.against_baseline
    assert "fewer than eight weeks" in fitted.notes[0]
    assert [section.heading for section in fitted.report()] == ["Cycles"]


def test_a_comparison_with_the_serving_model_needs_data_it_has_not_seen():
    serving = cyclic_fit().model
    fitted = fit(before(FITTED_UNTIL + 5 * DAY, cyclic_fleet()), serving)
    assert "two weeks of later data" in fitted.against_serving
    assert cyclic_fit().against_serving is None


def test_a_model_of_another_fleet_loses_on_later_data():
    patternless = recurring_disruptions(6, 100, periods=(), strays_per_week=1, start=START)
    serving = fit(patternless).model
    comparison = fit(cyclic_fleet(), serving).against_serving
    assert comparison.won
    assert parse_instant(comparison.held_out.split()[0]) >= serving.fitted_until


def test_a_model_that_shows_no_pattern_cannot_replace_even_a_worse_one():
    patternless = recurring_disruptions(6, 120, periods=(), strays_per_week=1, start=START)
    fitted = fit(patternless, cyclic_fit().model)
    assert "no pattern" in fitted.notes[0]
    assert not fitted.against_baseline.won
    assert "must first beat the baselines" in fitted.against_serving


def test_the_trains_at_risk_are_those_with_a_risky_slot_within_the_notice():
    prediction = predict(cyclic_fleet())
    soon = np.reshape([row["probability"] for row in prediction.rows], (-1, 28))[:, :8].max(axis=1)
    risky = [list(cyclic_fleet())[index] for index in np.argsort(-soon)]
    count = (soon >= cyclic_fit().model.rule.alarm_at).sum()
    assert 0 < count < len(soon)
    assert [train for train, _ in prediction.at_risk.rows] == risky[:count]


def test_the_reports_show_the_rivals_and_keep_names_as_text():
    name = "<img src=x>"
    sections = [*cyclic_fit().report(), *predict({name: cyclic_fleet()["T001"]}).report()]
    page = render_page("Disruption", sections)
    for shown in ("without the CRBM", "every stage", "28-day rate", "Calibration", ">7d</td>"):
        assert shown in page
    assert name not in page


def test_progress_rises_to_the_end():
    shares = []
    history = History(before(START + 40 * DAY, cyclic_fleet()))
    METHOD.fit(history, small_params(), lambda done, _: shares.append(done))
    assert shares == sorted(shares)
    assert shares[-1] == 1


@pytest.mark.parametrize("option", [{"notice": "1h"}, {"notice": "8d"}, {"alarm_at": 1}])
def test_options_out_of_range_are_refused(option):
    with pytest.raises(ValidationError):
        small_params(**option)


@pytest.mark.slow
@settings(max_examples=15)
@given(st.lists(st.tuples(st.integers(1, 70), st.floats(0, 1)), min_size=1, max_size=3))
def test_any_small_fleet_gets_a_model_or_an_explanation(trains):
    random = np.random.default_rng(0)
    logs = {
        str(index): log(np.flatnonzero(random.random(4 * days) < share) / 4, days)
        for index, (days, share) in enumerate(trains)
    }
    try:
        fitted = fit(logs)
    except CannotModelError:
        return
    json.dumps([fitted.figures, fitted.data_range], allow_nan=False)
    assert all(0 <= row["probability"] <= 1 for row in predict(logs, model=fitted.model).rows)
