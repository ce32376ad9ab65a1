"""Stray dates and respelled codes in the logs that `fit` and `predict` are given."""

import pytest

from tests.support import disruption, warning
from wheeltap.domain.batches import Events
from wheeltap.domain.times import DAY, MINUTE
from wheeltap.methods.base import History
from wheeltap.methods.event_logs import respelled_codes, without_strays
from wheeltap.methods.warning import WarningMethod
from wheeltap_sim.events import START

YEAR = 365 * DAY


def with_events(logs, train, times, code):
    added = Events.of(times, [code] * len(times))
    return logs | {train: Events.join([logs.get(train, Events.empty()), added]).in_order()}


@pytest.mark.parametrize(
    ("train", "times"),
    [
        ("T001", [START + 10 * YEAR]),
        ("new", [START - 10 * YEAR, START + 3 * YEAR]),
        ("T002", [minute * MINUTE for minute in range(9)]),
    ],
)
def test_strays_change_no_fit_and_no_prediction(train, times):
    past_events = warning.until(warning.LOG, warning.FITTED_UNTIL)
    past = disruption.before(disruption.FITTED_UNTIL, disruption.cyclic_fleet())
    for method, fit, logs, clean, code in (
        (WarningMethod(), warning.fit, past_events, warning.past_fit(), "0642"),
        (disruption.METHOD, disruption.fit, past, disruption.cyclic_fit(), "SPEED_RESTRICTION"),
    ):
        strayed = with_events(logs, train, times, code)
        fitted = fit(strayed)
        assert (fitted.figures, fitted.data_range) == (clean.figures, clean.data_range)
        prediction = method.predict(fitted.model, History(strayed))
        assert prediction.rows == method.predict(clean.model, History(logs)).rows
        assert "dated far from the rest" in fitted.notes[0]
        assert "dated far from the rest" in prediction.notes[0]


def test_a_sparse_log_and_a_lone_event_among_the_fleets_are_believed():
    sparse = {"A": Events.of([day * DAY for day in (0, 50, 170, 200, 450)], "XXXXX")}
    assert without_strays(sparse)[1] == []
    withdrawn = warning.until({"T001": warning.LOG["T001"]}, START + 50 * DAY)
    logs = warning.LOG | with_events(withdrawn, "T001", [START + 300 * DAY], "X")
    assert without_strays(logs)[1] == []


@pytest.mark.parametrize(
    ("code", "other"),
    [("0640", "640"), ("0640", "640.0"), ("0A8C", "0xa8c"), ("12E3", "1.20E+04"), ("E-07", "e7")],
)
def test_a_look_alike_is_noticed_only_if_it_takes_over(code, other):
    def found(*codes):
        return respelled_codes(Events.of(range(len(codes)), codes), [code])

    assert found(code, code, other) == found(other) == {code: other}
    assert found(code, other, code, other, code, other) == found(code, "6400", "E-70") == {}


def test_predict_says_when_codes_are_respelled():
    events = warning.LOG["T001"]
    later = events.take(events.times > START + 300 * DAY)
    stripped = Events(later.times, tuple(c.lstrip("0") for c in later.codes), later.code_indexes)
    log = Events.join([events.take(events.times <= START + 300 * DAY), stripped]).in_order()
    notes = WarningMethod().predict(warning.model(), History({"T001": log})).notes
    assert notes[0].startswith("T001: The model's codes have stopped")
    assert "'0A8C' is now 'A8C'" in notes[0]
