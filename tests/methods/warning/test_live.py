"""One train in the service: batches, restarts, swaps and the alarm's life."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.warning import FITTED_UNTIL, LOG, QUICK, fit, model, predict, until
from wheeltap.domain.alarms import AlarmKind, AlarmState, Severity
from wheeltap.domain.batches import Events, Readings
from wheeltap.domain.forecasts import ModelKind
from wheeltap.domain.packing import pack, unpack
from wheeltap.domain.records import Record
from wheeltap.domain.results import Results
from wheeltap.domain.times import DAY, HOUR, parse_instant
from wheeltap.methods.forecaster import Recent
from wheeltap.methods.versions import ModelVersion
from wheeltap.methods.warning import WarningParams
from wheeltap.methods.warning.live import PUBLISHED_STEPS, WarningForecaster
from wheeltap.monitor.config import MonitorConfig
from wheeltap.monitor.train import TrainMonitor
from wheeltap_sim.events import CRITICAL, PREDECESSORS, START, planted_events

NOW = FITTED_UNTIL + 10 * DAY


def recent(events, clock, since=None, sensors=None):
    since = int(events.times[0]) if since is None else since
    kept = events.take((events.times >= since) & (events.times <= clock))
    return Recent(kept, since, int(clock), sensors or Readings.empty(), {}, 0)


def restarted(forecaster):
    return WarningForecaster.from_state(
        unpack(pack(forecaster.to_state())), forecaster.train_id, CRITICAL
    )


def signs_at(*hours):
    """A new train that logs every predecessor at the given hours after NOW."""
    times = [NOW - DAY] + [NOW + hour * HOUR for hour in hours for _ in PREDECESSORS]
    return Events.of(times, ["7500", *PREDECESSORS * len(hours)]).in_order()


def latest_by_id(alarms):
    return list({alarm.id: alarm for alarm in alarms}.values())


@settings(max_examples=15)
@given(
    st.sampled_from(["T001", "new"]),
    st.dictionaries(st.integers(0, 110 * 24), st.booleans(), max_size=25),
)
def test_cuts_and_restarts_change_nothing_and_predict_agrees(train, restart_after_hour):
    events = LOG["T001"]
    end = int(events.times[-1])
    whole = WarningForecaster(train, CRITICAL).update(model(), "v1", recent(events, end))

    forecaster, cut = WarningForecaster(train, CRITICAL), Results()
    for hour, restart in sorted(restart_after_hour.items()):
        cut += forecaster.update(model(), "v1", recent(events, FITTED_UNTIL + (hour + 8) * HOUR))
        forecaster = restarted(forecaster) if restart else forecaster
    cut += forecaster.update(model(), "v1", recent(events, end))

    assert whole.alarms
    assert cut.alarms == whole.alarms
    assert cut.forecasts[-1] == whole.forecasts[-1]
    rows = predict(model(), {train: events})
    assert cut.forecasts[-1].rows == rows[-PUBLISHED_STEPS:]
    assert cut.forecasts[-1].headline == rows[-1]["probability"]


def test_a_trains_monitor_serves_what_predict_gives():
    fitted = fit(until(LOG, FITTED_UNTIL))
    version = ModelVersion.from_fit(ModelKind.WARNING, WarningParams(**QUICK), fitted)
    events, monitor, results = LOG["T003"], TrainMonitor("T003", MonitorConfig()), Results()
    for start in range(0, len(events), 37):
        batch = events.take(slice(start, start + 37))
        record = Record("T003", batch, models={version.slot: version.id})
        results += monitor.apply(record, {version.id: version})
    rows = predict(fitted.model, {"T003": events})
    assert results.forecasts[-1].rows == rows[-PUBLISHED_STEPS:]
    assert {alarm.model_version for alarm in results.alarms} == {version.id}


def test_old_events_and_readings_are_not_needed_again():
    hours = START + np.arange(360 * 24) * HOUR
    hourly = Readings.of(hours, {"TP2": np.sin(np.arange(len(hours)) / 50)})
    sensors = dict.fromkeys(LOG, hourly)
    fitted = fit(until(LOG, FITTED_UNTIL), sensors_by_train=sensors, sensors=["TP2"]).model
    events, forecaster = LOG["T002"], WarningForecaster("T002", CRITICAL)
    forecaster.update(fitted, "v1", recent(events, FITTED_UNTIL, sensors=hourly))
    for clock in range(FITTED_UNTIL + DAY, FITTED_UNTIL + 60 * DAY, DAY):
        lately = hourly.take((hours > clock - 2 * DAY) & (hours < clock))
        results = forecaster.update(fitted, "v1", recent(events, clock, clock - 2 * DAY, lately))
    rows = predict(fitted, {"T002": events}, clock - 1, sensors)
    assert results.forecasts[0].rows == rows[-PUBLISHED_STEPS:]


def test_an_alarm_says_how_likely_when_why_and_like_what():
    results = WarningForecaster("new", CRITICAL).update(
        model(), "v1", recent(signs_at(1, 2, 3), NOW + 5 * HOUR)
    )
    (alarm,), (forecast,) = results.alarms, results.forecasts
    assert (alarm.kind, alarm.severity) == (AlarmKind.EVENT_WARNING, Severity.CRITICAL)
    assert alarm.started_at == alarm.raised_at == forecast.as_of == NOW + 4 * HOUR
    assert alarm.score == forecast.headline == alarm.details["probability"]
    assert alarm.model_version == forecast.model_version == "v1"
    assert alarm.signals
    assert all(s.name in PREDECESSORS and s.observed == 3 > s.expected for s in alarm.signals)
    assert 0 < parse_instant(alarm.details["likely_at"]) - alarm.raised_at < 48 * HOUR
    by_then = [point["probability"] for point in alarm.details["distribution"]]
    assert by_then == sorted(by_then)
    assert by_then[-1] == pytest.approx(alarm.score, abs=1e-4)
    case = alarm.details["similar_cases"][0]
    waits = LOG[case["train_id"]].times_of(CRITICAL) - parse_instant(case["timestamp"])
    assert 0 <= case["followed_within_hours"] - waits[waits > 0][0] / HOUR < 4
    json.dumps([alarm.to_json(), forecast.details, forecast.rows], allow_nan=False)


def test_a_short_lull_does_not_split_an_episode():
    results = WarningForecaster("new", CRITICAL).update(
        model(), "v1", recent(signs_at(1, 33, 200, 201, 202), NOW + 12 * DAY)
    )
    warnings = "".join("W" if row["warning"] else " " for row in results.forecasts[0].rows)
    assert len(warnings.split()) == 3
    first, second = latest_by_id(results.alarms)
    assert (first.started_at, first.ended_at) == (NOW + 4 * HOUR, NOW + 60 * HOUR)
    assert second.state is AlarmState.RESOLVED


def test_an_open_episode_keeps_its_id_through_a_swap_and_a_rollback():
    forecaster, seen = WarningForecaster("new", CRITICAL), recent(signs_at(1, 2), NOW + 9 * HOUR)
    (opened,) = forecaster.update(model(), "v1", seen).alarms
    for fitted, version in ((model("8h", "48h"), "v2"), (model(), "v1")):
        forecaster = restarted(forecaster)
        results = forecaster.update(fitted, version, seen)
        assert [(alarm.id, alarm.model_version) for alarm in results.alarms] == [
            (opened.id, version)
        ]
        assert results.forecasts[0].rows == predict(fitted, {"new": seen.events}, seen.clock - 1)
        assert forecaster.update(fitted, version, seen) == Results()


def test_a_swap_raises_nothing_for_the_past_but_judges_the_present():
    events, deaf = signs_at(1, 240), replace(model(), threshold=0.999999)
    forecaster = WarningForecaster("new", CRITICAL)
    assert not forecaster.update(deaf, "v1", recent(events, NOW + 5 * DAY)).alarms
    assert not forecaster.update(model(), "v2", recent(events, NOW + 6 * DAY)).alarms
    seen = recent(events, NOW + 250 * HOUR)
    assert not forecaster.update(deaf, "v1", seen).alarms
    (alarm,) = forecaster.update(model(), "v2", seen).alarms
    assert (alarm.started_at, alarm.raised_at) == (NOW + 248 * HOUR, seen.clock)


def test_a_swap_misses_nothing_in_the_record_that_brings_it():
    events, forecaster = signs_at(30), WarningForecaster("new", CRITICAL)
    forecaster.update(model(), "v1", recent(events, NOW))
    results = forecaster.update(model("8h", "48h"), "v2", recent(events, NOW + 9 * DAY))
    assert [alarm.started_at for alarm in latest_by_id(results.alarms)] == [NOW + 32 * HOUR]


@settings(max_examples=15)
@given(st.lists(st.tuples(st.integers(0, 60), st.booleans()), min_size=10, max_size=40))
def test_swaps_never_overlap_or_reopen_episodes(moves):
    events, clock = signs_at(*range(1, 2000, 70)), NOW
    forecaster, open_id, resolved = WarningForecaster("new", CRITICAL), None, {}
    for hours, second in moves:
        clock += hours * HOUR
        served = (model("8h", "48h"), "v2") if second else (model(), "v1")
        for alarm in forecaster.update(*served, recent(events, clock)).alarms:
            assert alarm.id not in resolved
            assert open_id in (None, alarm.id)
            assert alarm.started_at >= max(resolved.values(), default=0)
            open_id = alarm.id if alarm.ended_at is None else None
            if alarm.ended_at is not None:
                resolved[alarm.id] = alarm.ended_at


def test_history_that_the_model_was_fitted_on_raises_no_alarm():
    seen = recent(LOG["T001"], START + 359 * DAY)
    alarms = WarningForecaster("T001", CRITICAL).update(model(), "v1", seen).alarms
    assert min(alarm.started_at for alarm in alarms) >= model().data_end


def test_a_train_with_no_closed_step_says_so():
    forecaster, events = WarningForecaster("new", CRITICAL), Events.of([NOW + HOUR], ["7500"])
    silent = Recent(Events.empty(), None, NOW, Readings.empty(), {}, 0)
    assert forecaster.update(model(), "v1", silent) == Results()
    (forecast,) = forecaster.update(model(), "v1", recent(events, NOW + HOUR)).forecasts
    assert (forecast.rows, forecast.headline) == ([], None)
    assert "No step has passed" in forecast.summary


def test_a_logger_that_once_woke_in_1970_catches_up():
    events = Events.join([Events.of([0], ["7500"]), signs_at(1, 2, 3)]).in_order()
    forecaster = WarningForecaster("new", CRITICAL)
    forecaster.update(model(), "v1", recent(events, DAY))
    results = forecaster.update(model(), "v1", recent(events, NOW + 5 * HOUR))
    assert results.forecasts[0].as_of == NOW + 4 * HOUR
    assert results.forecasts[0].rows[-1]["warning"]


def test_state_stays_small_with_the_most_codes_and_steps_that_defaults_give():
    state = model().to_state()
    codes = (*model().layout.codes, *(f"750{n:X}" for n in range(13)))[:13]
    extra = len(codes) - len(model().layout.codes)
    wide = type(model()).from_state(
        state
        | {name: np.append(state[name], np.ones(extra)) for name in ("weights", "usual")}
        | {
            "layout": state["layout"] | {"codes": codes, "horizon_steps": 30},
            "memory": state["memory"]
            | {"patterns": np.pad(state["memory"]["patterns"], [(0, 0), (0, extra)])},
            "threshold": 1e-6,
        }
    )
    events = planted_events(1, 1000)["T001"]
    forecaster = WarningForecaster("new", CRITICAL)
    forecaster.update(wide, "v1", recent(events, events.times[-1]))
    assert forecaster.episode.is_open
    assert len(pack(forecaster.to_state())) < 15 * 1024
