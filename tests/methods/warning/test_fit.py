"""Fitting: what it finds, what it refuses, and how it compares."""

import json
import re

import numpy as np
import pytest
from pydantic import ValidationError

from tests.support.warning import FITTED_UNTIL, LOG, fit, model, predict, until
from wheeltap.domain.batches import Events, Readings
from wheeltap.domain.errors import CannotModelError, TooLargeError
from wheeltap.domain.times import DAY, HOUR, parse_duration, parse_instant
from wheeltap.evaluation.metrics import average_precision
from wheeltap.evaluation.page import render_page
from wheeltap.formats import read_events
from wheeltap.methods.warning import WarningParams
from wheeltap.methods.warning.fit import best_smoothed_cell
from wheeltap_sim.events import CRITICAL, PREDECESSORS, START, independent_events


@pytest.fixture(scope="module")
def annealed():
    return fit(LOG, steps=[], windows=[], temperatures=30, moves=30)


def test_planted_predecessors_are_found_and_weigh_most(annealed):
    weights = annealed.figures["annealing"]["weights"]
    assert set(annealed.figures["predecessors"][:3]) == set(PREDECESSORS)
    assert set(sorted(weights, key=weights.get)[-3:]) == set(PREDECESSORS)
    assert annealed.against_baseline.won
    assert annealed.against_baseline.score > 0.6 > 0.2 > annealed.against_baseline.opponent_score
    assert annealed.against_serving is None
    opening = re.match(r"Would have caught (\d+) of (\d+)", annealed.headline)
    caught, events = map(int, opening.groups())
    assert events >= caught > 0.8 * events > 10
    json.dumps([annealed.figures, annealed.data_range], allow_nan=False)


def test_annealed_weights_are_dropped_where_they_lose_on_later_data():
    fitted = fit(LOG, windows=["8d"], temperatures=5, moves=10)
    test = fitted.figures["test"]
    assert test["annealed_weights"]["objective"] > test["equal_weights"]["objective"]
    assert set(fitted.model.weights) == {1}
    assert not fitted.stages[0].serves


def test_a_seed_repeats_its_fit_and_progress_only_rises():
    done = []
    first = fit(LOG, temperatures=5, moves=10, seed=3, progress=lambda share, _: done.append(share))
    assert first.figures == fit(LOG, temperatures=5, moves=10, seed=3).figures
    assert done == sorted(done)
    assert (done[0], done[-1]) == (0, 1)


def test_the_test_period_has_no_say_in_what_is_tuned():
    cut = START + 275 * DAY
    scrambled = {}
    for train, events in LOG.items():
        indexes = np.where(events.times > cut, events.code_indexes[::-1], events.code_indexes)
        scrambled[train] = Events(events.times, events.codes, indexes).in_order()
    honest, other = (fit(log, windows=[], temperatures=3, moves=10) for log in (LOG, scrambled))
    for figure in ("predecessors", "window"):
        assert honest.figures[figure] == other.figures[figure]
    assert honest.figures["annealing"]["weights"] == other.figures["annealing"]["weights"]
    assert not other.against_baseline.won


@pytest.mark.parametrize(("trains", "horizon"), [(1, "168h"), (8, "168h"), (8, "24h")])
def test_independent_codes_never_win(trains, horizon):
    explained = 0
    for seed in range(25):
        log = independent_events(trains, seed=seed, days_between=10)
        try:
            assert not fit(log, horizon=horizon).against_baseline.won
        except CannotModelError as error:
            explained += "nothing in this log predicts '0642'" in str(error)
    assert explained >= 23


def test_a_code_that_only_comes_in_bursts_is_not_put_forward():
    fitted = fit(independent_events(8, noise_codes=4), critical="7503", horizon="8h", steps=["1h"])
    assert "no other code predicts '7503'" in fitted.against_baseline


@pytest.mark.parametrize(
    ("days", "options", "explanation"),
    [
        (360, {"critical": "642"}, "'642' never occurs; the log has '0642'"),
        (15, {}, "too few occurrences"),
        (360, {"horizon": "60d", "steps": []}, "needs 480d; give a longer log or a shorter"),
        (360, {"trains": ["T01"]}, "train 'T01' has no events"),
        (360, {"subsystems": ["ZZ"]}, "no code begins with 'ZZ'"),
        (360, {"subsystems": ["75"]}, "nothing in this log predicts"),
        (360, {"sensors": ["TP2"]}, "'TP2' has no varying readings"),
        (-1, {}, "no diagnostic events"),
    ],
)
def test_a_log_that_supports_no_model_is_explained(days, options, explanation):
    with pytest.raises(CannotModelError, match=explanation):
        fit(until(LOG, START + days * DAY), **options)


def test_a_log_of_too_many_steps_is_refused_instead_of_filling_the_memory():
    ages = Events.of(parse_instant("0001-01-02") + np.arange(3000) * 200 * DAY, ["7500"] * 3000)
    with pytest.raises(TooLargeError, match="0001-01-02"):
        fit(LOG | {"T009": ages}, steps=["1h"])


def test_trains_and_subsystems_can_be_chosen():
    fitted = fit(LOG, trains=["T002", "T003", "T005"], subsystems=["0A", "0F"])
    assert set(fitted.figures["predecessors"]) == {"0A8C", "0FAE"}
    assert fitted.model.trains == ("T002", "T003", "T005")
    assert fitted.data_range["rows"] == sum(len(LOG[train]) for train in fitted.model.trains)


def test_a_sensor_predicts_where_no_code_does():
    log, sensors = independent_events(6, days_between=15, noise_codes=3), {}
    hours = START + np.arange(1, 365 * 24) * HOUR
    for number, (train, events) in enumerate(log.items()):
        struck = np.append(events.times_of(CRITICAL), START + 999 * DAY)
        hot = struck[np.searchsorted(struck, hours)] - hours < 48 * HOUR
        oil = np.random.default_rng(number).normal(60 + 12 * hot, 3)
        oil[::7] = np.nan
        sensors[train] = Readings.of(hours, {"Oil_temperature": oil})
    fitted = fit(log, sensors_by_train=sensors, sensors=["Oil_temperature"], windows=["8h"])
    assert fitted.against_baseline.won
    assert fitted.against_baseline.score > 0.6
    assert any(row["warning"] for row in predict(fitted.model, log, sensors=sensors))


def test_the_serving_model_is_met_on_data_that_neither_has_seen():
    serving = fit(until(LOG, START + 300 * DAY), steps=["8h"], predecessors=1).model
    comparison = fit(LOG, serving=serving).against_serving
    assert comparison.won
    assert parse_instant(comparison.held_out.split()[0]) > serving.data_end
    assert not fit(LOG, predecessors=1, serving=model()).against_serving.won


def test_a_serving_model_that_has_seen_everything_cannot_be_compared():
    refit = fit(until(LOG, FITTED_UNTIL), serving=model())
    assert "no period that neither model has seen" in refit.against_serving


def test_the_report_has_its_charts_and_keeps_names_as_text(annealed):
    assert render_page("Fit", annealed.report()).count("<figure ") == 4
    marked = {
        f"<b>{train}": Events(log.times, tuple(f"<b>{c}" for c in log.codes), log.code_indexes)
        for train, log in LOG.items()
    }
    sections = fit(marked, critical=f"<b>{CRITICAL}", temperatures=2, moves=2).report()
    body = render_page("Fit", sections).partition("<h1>")[2]
    assert "&lt;b&gt;0A8C" in body
    assert "<b>" not in body
    assert "\\u003cb\\u003e" not in body


def test_a_broad_valley_is_preferred_to_a_lone_best_cell():
    costs = np.full((3, 7), 0.5)
    costs[1, 1] = 0.18
    costs[:, 4:] = 0.22
    costs[1, 5] = 0.2
    assert best_smoothed_cell(costs) == (1, 5)
    assert best_smoothed_cell(np.array([[0.3]])) == (0, 0)
    assert best_smoothed_cell(np.array([[0.3, 0.3, 0.299, 0.299]])) == (0, 0)


@pytest.mark.parametrize("horizon", ["1m", "7m", "90m", "7h", "37h", "168h", "1000h", "366d"])
def test_any_horizon_has_a_grid(horizon):
    steps = WarningParams(critical="x", horizon=horizon).grid_steps()
    parts = [parse_duration(horizon) / step for step in steps]
    assert parts
    assert all(part.is_integer() and 4 <= part <= 30 for part in parts)


@pytest.mark.parametrize(
    "options", [{"steps": ["5h"]}, {"steps": ["1m"]}, {"horizon": "90s"}, {"windows": ["9000d"]}]
)
def test_an_impossible_grid_is_refused(options):
    with pytest.raises(ValidationError, match=r"horizon|window"):
        WarningParams(critical="x", **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "critical", "horizon", "least"),
    [("machines.csv", "comp2", "48h", 0.47), ("telecom.csv.gz", "14", "24h", 0.17)],
)
def test_precision_on_the_last_third_of_public_logs(public_data, name, critical, horizon, least):

    log = read_events((public_data / "events" / name).read_bytes()).batches
    start = min(events.times[0] for events in log.values())
    end = max(events.times[-1] for events in log.values())
    cut = start + (end - start) * 2 // 3
    defaults = {"steps": [], "windows": [], "temperatures": 200}
    fitted = fit(until(log, cut), critical=critical, horizon=horizon, **defaults)
    probabilities, followed = [], []
    struck = {train: events.times_of(critical) for train, events in until(log, end).items()}
    for row in predict(fitted.model, until(log, end)):
        if (time := parse_instant(row["timestamp"])) > cut:
            waits = struck[row["train_id"]] - time
            followed.append(((waits > 0) & (waits <= parse_duration(horizon))).any())
            probabilities.append(row["probability"])
    assert average_precision(np.array(probabilities), np.array(followed)) >= least
