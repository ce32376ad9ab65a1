"""The simulated compressor: repeatable, and changed by each fault in the way it claims."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wheeltap.domain.batches import Readings
from wheeltap.domain.errors import BadInputError
from wheeltap.domain.signals import APU_SIGNALS
from wheeltap.domain.times import DAY, HOUR, MINUTE, SECOND, parse_instant
from wheeltap_sim.apu import ApuSimulator, simulate_apu
from wheeltap_sim.faults import (
    FAULTS,
    DryerFault,
    FrozenLogger,
    OilLeak,
    SlowAirLeak,
    SuddenAirLeak,
)

MORNING = parse_instant("2025-01-06T06:00:00Z")


def between(readings, start, end):
    return readings.take((readings.times >= start) & (readings.times < end))


def last_hour(*faults):
    readings = simulate_apu(MORNING, 9 * HOUR, seed=1, faults=faults)
    return between(readings, MORNING + 8 * HOUR, MORNING + 9 * HOUR)


@settings(max_examples=15)
@given(st.lists(st.integers(0, 8 * HOUR), max_size=8), st.sampled_from([1, 7, 10]))
def test_the_data_is_the_same_however_it_is_cut(cuts, seconds):
    start = MORNING - 7 * HOUR  # Through a night stop.
    faults = [FrozenLogger(start + 50 * MINUTE, start + 70 * MINUTE), SuddenAirLeak(start + HOUR)]
    train = {"seed": 3, "faults": faults, "period": seconds * SECOND}
    simulator = ApuSimulator(start, **train)

    pieces = Readings.join([simulator.read_until(start + cut) for cut in [*sorted(cuts), 8 * HOUR]])

    whole = simulate_apu(start, 8 * HOUR, **train)
    assert np.array_equal(pieces.times, whole.times)
    assert np.array_equal(pieces.values, whole.values)


def test_a_longer_period_samples_the_same_train():
    fine = simulate_apu(MORNING, 2 * HOUR, seed=1)
    coarse = simulate_apu(MORNING, 2 * HOUR, seed=1, period=10 * SECOND)
    assert np.array_equal(coarse.values, fine.values[:, ::10])


def test_a_period_with_a_fraction_of_a_second_is_refused():
    with pytest.raises(BadInputError, match="whole number of seconds"):
        ApuSimulator(MORNING, seed=1, period=SECOND // 2)


def test_trains_differ_a_little_and_the_evening_is_busiest():
    days = [simulate_apu(MORNING, 17 * HOUR, seed=seed) for seed in range(5)]
    shares = [day.column("DV_eletric").mean() for day in days]
    assert 0.005 < np.ptp(shares) < 0.05
    for day in days:
        noon = between(day, MORNING + 3 * HOUR, MORNING + 8 * HOUR)
        evening = between(day, MORNING + 12 * HOUR, MORNING + 17 * HOUR)
        assert evening.column("DV_eletric").mean() > noon.column("DV_eletric").mean()


def test_without_night_stops_there_is_no_gap():
    readings = ApuSimulator(MORNING, seed=1, night_stops=False).read_until(MORNING + DAY)
    assert len(readings) == DAY // SECOND


@pytest.mark.parametrize("kind", FAULTS.values())
def test_a_fault_changes_nothing_before_it_and_stays_within_the_sensors_range(kind):
    onset = MORNING + 90 * MINUTE
    healthy = simulate_apu(MORNING, 2 * DAY, seed=2, period=10 * SECOND)
    faulty = simulate_apu(MORNING, 2 * DAY, seed=2, period=10 * SECOND, faults=[kind(onset)])

    before = healthy.times < onset
    assert np.array_equal(faulty.values[:, before], healthy.values[:, before])
    assert not np.array_equal(faulty.values, healthy.values)
    for name, values in zip(faulty.signals, faulty.values, strict=True):
        assert APU_SIGNALS[name].low <= values.min() <= values.max() <= APU_SIGNALS[name].high


def test_a_slow_leak_shows_in_the_load_long_before_the_low_pressure_switch():
    growth = 16 * HOUR
    readings = simulate_apu(MORNING, growth, seed=1, faults=[SlowAirLeak(MORNING, growth=growth)])

    tripped = readings.times[readings.column("LPS").argmax()]
    assert 0.65 < (tripped - MORNING) / growth < 0.9
    earlier = between(readings, tripped - 8 * HOUR, tripped - 7 * HOUR)
    assert earlier.column("DV_eletric").mean() > 0.4


def test_an_oil_leak_heats_the_oil_and_trips_the_level_switch():
    healthy, leaking = last_hour(), last_hour(OilLeak(MORNING))
    assert leaking.column("Oil_temperature").min() > healthy.column("Oil_temperature").max()
    assert healthy.column("Oil_level").all()
    assert not leaking.column("Oil_level").any()


def test_a_dryer_fault_stops_the_towers_and_raises_the_back_pressure():
    healthy, clogged = last_hour(), last_hour(DryerFault(MORNING))
    assert not healthy.column("Towers").all()
    assert clogged.column("Towers").all()
    assert clogged.column("TP2").max() > healthy.column("TP2").max() + 0.8


def test_a_frozen_logger_repeats_its_last_row_while_the_compressor_goes_on():
    start, end = MORNING + 30 * MINUTE, MORNING + 3 * HOUR
    frozen = simulate_apu(MORNING, 4 * HOUR, seed=1, faults=[FrozenLogger(start, end)])
    healthy = simulate_apu(MORNING, 4 * HOUR, seed=1)

    assert (
        between(frozen, start, end).values == between(healthy, start - SECOND, start).values
    ).all()
    after = frozen.times >= end
    assert np.array_equal(frozen.values[:, after], healthy.values[:, after])


def test_a_repair_ends_a_leak():
    assert last_hour(SuddenAirLeak(MORNING)).column("DV_eletric").all()
    assert last_hour(SuddenAirLeak(MORNING, MORNING + HOUR)).column("DV_eletric").mean() < 0.2
