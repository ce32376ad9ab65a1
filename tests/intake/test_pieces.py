import numpy as np
import pytest

from tests.support.streams import START, Train, essence, leaking
from wheeltap.domain.batches import Readings
from wheeltap.domain.times import DAY, HOUR, SECOND
from wheeltap.intake.pieces import pieces


@pytest.mark.parametrize(
    ("interval", "signals", "count"), [(SECOND, 8, 1), (HOUR, 8, 50), (DAY, 8, 50), (DAY, 48, 300)]
)
def test_a_file_is_cut_by_the_work_in_it_and_loses_no_row(interval, signals, count):
    times = START + interval * np.arange(15_000)
    readings = Readings.of(times, {f"s{n}": np.arange(15_000.0) for n in range(signals)})
    cut = list(pieces(readings))
    assert len(cut) == count
    assert np.array_equal(Readings.join(cut).times, times)


def test_the_cut_changes_no_alarm():
    cut = list(pieces(leaking()))
    whole, in_pieces = Train().send(leaking()).alarms(), Train().send(*cut).alarms()
    assert len(cut) > len(whole) == 1
    assert essence(a.to_json() for a in in_pieces) == essence(a.to_json() for a in whole)
