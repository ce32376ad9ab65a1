"""The model on its own, on simulated units of several kinds."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wheeltap.domain.batches import Series
from wheeltap.domain.errors import CannotModelError
from wheeltap.models.evipro import EviproKnn, library
from wheeltap.models.evipro.conditions import Conditions
from wheeltap_sim.lifetimes import still_running


def rmse(errors):
    return np.sqrt(np.mean(np.square(errors)))


def plain_life(random, disturb):
    length = random.integers(80, 160)
    wear = np.linspace(0, 1, length) ** 2
    columns = {name: sign * wear + random.normal(0, 0.06, length) for name, sign in SIGNS.items()}
    return Series.of(np.arange(length), disturb(random, columns, length))


SIGNS = {"a": 1.0, "b": -1.5, "c": 0.7}


def varying_load(random, columns, length):
    load = random.random(length)
    return {name: values + 3 * load for name, values in columns.items()} | {"load": load}


def lasting_conditions(random, columns, length):
    condition = np.cumsum(random.random(length) < 0.05) % 3
    return {name: values + 5 * condition for name, values in columns.items()}


def seasons(random, columns, length):
    weather = np.sin(np.arange(length) / 9 + random.uniform(0, 7))
    return {name: values + weather / 2 for name, values in columns.items()} | {"outside": weather}


def glitches(random, columns, length):
    for values in columns.values():
        values[random.random(length) < 0.004] = 9999
        values[random.random(length) < 0.1] = np.nan
    return columns


def one_signal(random, columns, length):
    return {"b": columns["b"]}


@pytest.mark.parametrize(
    "disturb", [varying_load, lasting_conditions, seasons, glitches, one_signal]
)
def test_wear_is_read_through_disturbances(disturb):
    random = np.random.default_rng(0)
    model = EviproKnn.fit({str(unit): plain_life(random, disturb) for unit in range(20)})
    errors = [
        model.predict(plain_life(random, disturb).take(slice(-left))).rul - left
        for left in range(5, 50, 2)
    ]
    assert rmse(errors) < 6  # Always answering the mean would give 13.


def test_new_motors_are_predicted_well_and_the_interval_holds(model):
    units, truth = still_running(60, seed=2)
    pairs = [(model.evipro.predict(series), truth[unit]) for unit, series in units.items()]
    assert rmse([p.rul - left for p, left in pairs]) < 0.7 * np.std(list(truth.values()))
    assert 0.7 <= np.mean([p.low <= left <= p.high for p, left in pairs]) <= 0.97
    assert all(0 <= p.low <= p.rul <= p.expected <= p.high for p, _ in pairs)


def test_predicted_states_and_signals_run_on_to_the_fault(model, whole_life):
    prognosis = model.evipro.predict(whole_life.take(slice(-50)))
    assert prognosis.state in ("worn", "degrading")
    assert prognosis.states["faulty"][-1] > 0.9
    assert 0 < prognosis.faulty_in < prognosis.rul
    assert sum(case.weight for case in prognosis.cases) == pytest.approx(1)
    leading = prognosis.shifts[0]
    at_failure = prognosis.signals[leading.signal][-1]
    assert (at_failure - leading.new) / (leading.now - leading.new) > 1.5


def test_a_record_that_begins_late_is_not_taken_for_a_new_unit(model):
    units, truth = still_running(40, seed=3)
    pairs = [(model.evipro.predict(s.take(slice(-40, None))), truth[u]) for u, s in units.items()]
    assert np.mean([p.begins_late for p, _ in pairs]) > 0.9
    assert np.mean([p.low <= left <= p.high for p, left in pairs]) >= 0.7


def test_wear_at_the_first_step_shows_a_late_record_however_it_is_numbered(model, whole_life):
    tail = replace(whole_life.take(slice(-45, -15)), steps=np.arange(1, 31))
    prognosis = model.evipro.predict(tail)
    assert prognosis.begins_late
    assert prognosis.rul < 30


def test_differences_between_units_are_not_operating_conditions():
    random = np.random.default_rng(0)
    units = [random.normal(size=(100, 3)) + 50 * (unit % 2) for unit in range(20)]
    assert len(Conditions.fit(units)) == 1


def test_signals_that_show_no_wear_support_no_model():
    random = np.random.default_rng(0)
    noise = {str(u): Series.of(np.arange(90), {"a": random.normal(size=90)}) for u in range(20)}
    with pytest.raises(CannotModelError, match="no signal shows wear"):
        EviproKnn.fit(noise)


def test_a_step_between_two_labels_may_be_in_any_state_between_them():
    given_by_user = np.array([np.nan, 10, np.nan, 10, np.nan, 20, np.nan, np.nan])
    labels = library.given_labels(given_by_user, [10, 20, 30])
    assert list(labels) == [0b001, 0b001, 0b001, 0b001, 0b011, 0b010, 0b110, 0b100]


def test_derived_states_are_in_doubt_at_their_borders():
    labels = library.derived_labels(library.wear_borders(np.linspace(0, 1, 200)[:, None]), 200)
    assert list(dict.fromkeys(labels)) == [0b1, 0b11, 0b10, 0b110, 0b100, 0b1100, 0b1000]


@given(st.integers(0, 150), st.integers(0, 2**32 - 1), st.floats(0, 0.9), st.floats(-1e300, 1e300))
def test_any_damage_gives_ordered_numbers_or_a_refusal(
    model, whole_life, length, seed, share, junk
):
    series = whole_life.take(np.arange(length))
    series.values[np.random.default_rng(seed).random(series.values.shape) < share**4] = junk
    before = series.values.copy()
    try:
        prognosis = model.evipro.predict(series)
        assert 0 <= prognosis.low <= prognosis.rul <= prognosis.high < 1000
    except CannotModelError:
        pass
    assert np.array_equal(series.values, before)
