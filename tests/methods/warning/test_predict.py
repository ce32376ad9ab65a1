"""Prediction from a file, and what a train learns on the way."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.warning import FITTED_UNTIL, LOG, model, predict, until
from wheeltap.domain.batches import Events
from wheeltap.domain.packing import pack, unpack
from wheeltap.domain.times import DAY, HOUR, MINUTE, parse_instant, rfc3339
from wheeltap.evaluation.page import render_page
from wheeltap.methods.base import History
from wheeltap.methods.warning import WarningMethod
from wheeltap.models.similarity import Tracker
from wheeltap_sim.events import CRITICAL, START

ONE_TRAIN = {"T001": LOG["T001"]}


def test_rows_run_from_each_trains_first_event_to_the_end_of_the_file():
    log = {
        "0642": Events.of([START + HOUR], ["unheard of"]),
        "B": Events.of([START + 8 * HOUR, START + 13 * HOUR], ["0A8C", "7500"]),
    }
    rows = predict(model(), log)
    steps = [("0642", 4), ("0642", 8), ("0642", 12), ("B", 8), ("B", 12)]
    assert [(row["train_id"], row["timestamp"]) for row in rows] == [
        (train, rfc3339(START + hour * HOUR)) for train, hour in steps
    ]
    assert list(rows[0]) == ["train_id", "timestamp", "probability", "warning"]
    assert rows[3]["probability"] > 10 * rows[1]["probability"]
    assert all(row["warning"] is (row["probability"] >= model().threshold) for row in rows)


@given(st.integers(1, len(LOG["T001"])))
def test_cutting_off_the_future_changes_no_earlier_row(kept):
    rows = predict(model(), {"T001": LOG["T001"].take(slice(kept)).in_order()})
    assert rows == predict(model(), ONE_TRAIN)[: len(rows)]


def test_at_is_the_same_as_a_log_that_stops_there():
    at = START + 300 * DAY
    rows = predict(model(), LOG, at)
    assert rows[-1]["timestamp"] == rfc3339(at)
    assert rows == predict(model(), until(LOG, at), at)


def test_other_trains_change_nothing():
    alone = predict(model(), ONE_TRAIN)
    assert alone == predict(model(), LOG)[: len(alone)]


def test_each_case_is_held_once_by_the_model_or_by_its_train():
    fitted, end, learned = model(), START + 270 * DAY, 0
    for train, events in LOG.items():
        tracker = Tracker.start(fitted, train, events.times[0])
        tracker.advance(fitted, events, None, end + 1)
        learned += tracker.own.cases
    last_known = (end - 48 * HOUR) // (4 * HOUR)
    cases = sum(last_known + 1 - fitted.layout.step_of(each.times[0]) for each in LOG.values())
    assert learned > 0
    assert fitted.memory.outcomes.sum() + learned == cases


def test_a_new_train_starts_from_the_fleet_and_learns_its_own_ways():
    weeks = FITTED_UNTIL + np.arange(30) * 7 * DAY
    signs = Events.of(weeks, ["0A8C"] * 30)
    fails = Events.join([signs, Events.of(weeks + 40 * HOUR + MINUTE, [CRITICAL] * 30)]).in_order()

    def at_each_sign(events):
        rows = predict(model(), {"new": events}, int(weeks[-1]))
        return [row["probability"] for row in rows if parse_instant(row["timestamp"]) in weeks]

    harmless, harmful = at_each_sign(signs), at_each_sign(fails)
    assert harmless[0] == harmful[0]
    assert harmless[-1] < harmless[0] / 3
    assert harmful[-1] > 0.8 > harmful[0]


def test_doubtful_predictions_are_noted_and_reported():
    method = WarningMethod()
    assert "no test of it" in method.predict(model(), History(ONE_TRAIN)).notes[0]
    foreign = History({"A": Events.of([START], ["x"]), "B": Events.of([START + DAY], ["y"])})
    prediction = method.predict(model(), foreign)
    assert "None of the model's codes" in prediction.notes[0]
    assert "first event of B" in prediction.notes[1]
    assert ">A</td>" in render_page("Prediction", prediction.report())
    assert method.predict(model(), History()).rows == []


def test_the_trains_at_risk_are_those_whose_latest_step_warns():
    signs = Events.of([START + HOUR] * 3, ["0A8C", "0FAE", "0242"])
    log = {"calm": Events.of([START, START + 9 * HOUR], ["7500"] * 2), "warned": signs}
    ((train, _, summary),) = WarningMethod().predict(model(), History(log)).at_risk.rows
    assert train == "warned"
    assert re.search(r"Code 0642 has a chance of \d+% within 48 hours.*1 event of 0", summary)


def test_a_stored_model_predicts_the_same():
    method = WarningMethod()
    restored = method.model_type.from_state(unpack(pack(model().to_state())))
    assert predict(restored, ONE_TRAIN) == predict(model(), ONE_TRAIN)


@pytest.mark.parametrize(
    ("part", "spoil"),
    [
        ("weights", lambda weights: weights[1:]),
        ("weights", lambda weights: weights * np.nan),
        ("threshold", lambda _: 2),
        ("trains", lambda _: []),
        ("layout", lambda layout: layout | {"step": 0}),
        ("layout", lambda layout: layout | {"codes": []}),
        ("memory", lambda memory: memory | {"outcomes": -memory["outcomes"]}),
        ("memory", lambda memory: memory | {"patterns": 7}),
        ("memory", lambda _: {}),
    ],
)
def test_a_model_whose_parts_do_not_fit_is_refused(part, spoil):
    state = model().to_state()
    with pytest.raises((KeyError, TypeError, ValueError)):
        WarningMethod().model_type.from_state(state | {part: spoil(state[part])})
