"""The second class of simulated train."""

import numpy as np
import pytest

from wheeltap.domain.batches import Readings
from wheeltap.domain.times import HOUR, MINUTE, SECOND, parse_instant
from wheeltap.formats.fleet_file import read_fleet
from wheeltap_sim.faults import OilLeak, SlowAirLeak, SuddenAirLeak, WarmingBearing
from wheeltap_sim.intercity import CUT_IN_KPA, CUT_OUT_KPA, DESCRIPTION, IntercitySimulator

START = parse_instant("2025-01-06T06:00:00Z")
END = START + 8 * HOUR


def simulator(*faults):
    return IntercitySimulator(START, seed=4, faults=faults, period=10 * SECOND)


def last_hours(*faults):
    train = simulator(*faults)
    train.read_until(END - 2 * HOUR)
    return train.read_until(END)


def test_the_compressors_take_turns_between_their_two_pressures():
    readings = simulator().read_until(END)
    working = readings.column("COMP_A_RUN") + 2 * readings.column("COMP_B_RUN")
    turns = working[1:][np.diff(working) > 0]

    assert len(turns) > 15
    assert set(turns[::2]) | set(turns[1::2]) == {1, 2}
    assert (np.diff(turns) != 0).all()
    pressure = readings.column("MR_PRESS")
    assert [pressure.min(), pressure.max()] == pytest.approx([CUT_IN_KPA, CUT_OUT_KPA], abs=20)


def test_readings_do_not_depend_on_how_they_are_cut():
    train = simulator()
    parts = [train.read_until(end) for end in [*range(START, END, 47 * MINUTE), END]]
    assert np.array_equal(Readings.join(parts).values, simulator().read_until(END).values)


def test_one_compressor_just_holds_a_sudden_leak_and_two_lose_to_a_wide_crack():
    def running(readings):
        return (readings.column("COMP_A_RUN") + readings.column("COMP_B_RUN")).mean()

    assert running(last_hours()) < 0.25
    assert running(last_hours(SuddenAirLeak(START))) == 1
    cracked = last_hours(SlowAirLeak(START, growth=HOUR))
    assert running(cracked) == 2
    assert cracked.column("MR_PRESS").max() < 600


@pytest.mark.parametrize(
    ("fault", "signal", "rise"),
    [
        (WarmingBearing(START, growth=HOUR, axle=2), "Axle 2", 47),
        (OilLeak(START, growth=HOUR), "T_OIL_A", 33),
    ],
)
def test_a_fault_heats_its_own_part_alone(fault, signal, rise):
    sound = last_hours()
    rises = dict(zip(sound.signals, (last_hours(fault).values - sound.values).mean(1), strict=True))
    assert rises.pop(signal) == pytest.approx(rise, abs=6)
    assert all(abs(each) < 2 for name, each in rises.items() if name.startswith(("Axle", "T_")))


def test_the_description_covers_every_signal():
    components = read_fleet(DESCRIPTION).class_of("IC-01").components
    described = {signal.name for component in components for signal in component.signals}
    assert described == set(IntercitySimulator.signals)
