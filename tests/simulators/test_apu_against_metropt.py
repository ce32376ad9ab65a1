"""The simulator beside the real Metro do Porto train, both sampled every ten seconds."""

import numpy as np
import pytest

from wheeltap.domain.batches import Readings
from wheeltap.domain.times import DAY, HOUR, SECOND, parse_instant
from wheeltap.formats import read_readings
from wheeltap_sim.apu import simulate_apu
from wheeltap_sim.faults import SuddenAirLeak

START = parse_instant("2020-08-29T18:00:00Z")
REAL_LEAK = parse_instant("2020-08-31T20:15:20Z")
PERIOD = 10 * SECOND
STOPPED, UNLOADED, LOADED = range(3)


def read(path):
    return read_readings(path.read_bytes(), default_id="real").batches["real"]


@pytest.fixture(scope="module")
def real(public_data):
    return read(public_data / "apu" / "healthy.csv.gz")


@pytest.fixture(scope="module")
def simulated():
    """Six trains, one after another."""
    trains = [simulate_apu(START + n * 2 * DAY, 2 * DAY, seed=n, period=PERIOD) for n in range(6)]
    return Readings.join(trains)


def phases(readings):
    running = np.where(readings.column("DV_eletric") == 1, LOADED, UNLOADED)
    return np.where(readings.column("Motor_current") < 1, STOPPED, running)


def median_seconds(readings, phase):
    edges = np.diff((phases(readings) == phase).astype(int), prepend=0, append=0)
    return np.median(np.flatnonzero(edges < 0) - np.flatnonzero(edges > 0)) * 10


def test_it_has_the_same_signals(real, simulated):
    assert set(simulated.signals) == set(real.signals)


@pytest.mark.parametrize("phase", [STOPPED, UNLOADED, LOADED])
def test_each_phase_is_as_long_and_as_common(real, simulated, phase):
    assert median_seconds(simulated, phase) == pytest.approx(median_seconds(real, phase), rel=0.15)
    assert (phases(simulated) == phase).mean() == pytest.approx(
        (phases(real) == phase).mean(), rel=0.15
    )


@pytest.mark.parametrize("phase", [STOPPED, UNLOADED, LOADED])
def test_each_signal_has_the_same_level_in_each_phase(real, simulated, phase):
    tolerances = {"Oil_temperature": 2.5, "TP2": 0.3, "TP3": 0.2, "H1": 0.2, "Reservoirs": 0.2}
    for name in real.signals:
        ours, theirs = (r.column(name)[phases(r) == phase].mean() for r in (simulated, real))
        assert ours == pytest.approx(theirs, abs=tolerances.get(name, 0.1)), name


@pytest.mark.parametrize(("name", "tolerance"), [("TP3", 0.15), ("Oil_temperature", 3)])
def test_pressure_and_oil_swing_as_widely(real, simulated, name, tolerance):
    ours, theirs = (np.percentile(r.column(name), [5, 50, 95]) for r in (simulated, real))
    assert ours == pytest.approx(theirs, abs=tolerance)


def test_nights_are_gaps_after_which_the_oil_is_cool_and_the_compressor_fills_up(real, simulated):
    for readings in (real, simulated):
        gaps = np.diff(readings.times)
        at_night = readings.times[:-1] % DAY < 2 * HOUR
        assert at_night[gaps > HOUR].mean() >= 0.75  # The real logger also drops out once.
        morning = (gaps * at_night).argmax() + 1
        assert 3 * HOUR < gaps[morning - 1] < 5 * HOUR
        assert readings.column("Oil_temperature")[morning] < 60
        assert phases(readings)[morning] == LOADED


@pytest.mark.parametrize("month", ["april", "june"])
def test_a_sudden_leak_looks_like_the_real_ones(public_data, month):
    recorded = read(public_data / "apu" / f"healthy-then-{month}-leak.csv.gz")
    recorded = recorded.take(recorded.times >= REAL_LEAK)
    ours = simulate_apu(START, DAY, seed=0, faults=[SuddenAirLeak(START)], period=PERIOD)

    tolerances = {"Oil_temperature": 3, "DV_pressure": 0.2, "Motor_current": 0.4, "H1": 0.01}
    for name in recorded.signals:
        level = np.median(recorded.column(name))
        assert np.median(ours.column(name)) == pytest.approx(
            level, abs=tolerances.get(name, 0.8)
        ), name
