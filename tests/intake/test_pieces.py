import numpy as np
import pytest

from tests.support.streams import START, Train, between, essence, leaking
from wheeltap.domain.batches import Readings, Series
from wheeltap.domain.measurements import merged, split_where_recounted
from wheeltap.domain.records import Record
from wheeltap.domain.times import DAY, HOUR, SECOND
from wheeltap.intake.pieces import pieces
from wheeltap_sim.apu import simulate_apu
from wheeltap_sim.faults import SuddenAirLeak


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


def outcome(files, cut):
    """What a train makes of the files, each cut into records that arrive at one instant."""
    train = Train()
    for file in files:
        logged = [Record.decode(Record("T", piece).encode()).payload for piece in cut(file)]
        train.wait(SECOND).send(logged[0], after=0).restart().send(*logged[1:], after=0)
    train.wait(HOUR)
    parts = {}
    for part, rows in train.results.measurements:
        parts.setdefault(part, []).append(rows)
    counts = ("readings", "measurements", "duplicates", "late", "corrections", "part", "values")
    return (
        {name: train.status[name] for name in counts},
        essence(alarm.to_json() for alarm in train.alarms(None)),
        {part: merged(rows).values.tolist() for part, rows in parts.items()},
    )


@pytest.mark.parametrize(
    "hours",
    [
        pytest.param([(0, 48), (0, 48)], id="sent twice"),
        pytest.param([(47, 48), (0, 47)], id="history behind the first live data"),
        pytest.param([(0, 4), (47, 48), (4, 47)], id="backlog behind live data"),
    ],
)
def test_the_pieces_of_a_file_count_as_one_file(hours):
    leak = SuddenAirLeak(START + 42 * HOUR, START + 44 * HOUR)
    readings = simulate_apu(START, 48 * HOUR, seed=1, faults=[leak], period=20 * SECOND)
    files = [between(readings, START + start * HOUR, START + end * HOUR) for start, end in hours]
    counts, alarms, _ = in_pieces = outcome(files, pieces)
    assert in_pieces == outcome(files, lambda file: [file])
    assert (counts["readings"], counts["late"], len(alarms)) == (len(readings), 0, 1)


def wear(rows, seed):
    return Series.of(np.arange(1, rows + 1), {"wear": np.random.default_rng(seed).random(rows)})


OLD = wear(1000, seed=1)
NEW = wear(700, seed=2)
LONG_HISTORY = Series.join([wear(23_000, seed=3), NEW])


def spliced(series, other, rows):
    values = series.values.copy()
    values[:, rows] = other.values[:, rows]
    return Series.of(series.steps, {"wear": values[0]})


@pytest.mark.parametrize(
    ("files", "parts"),
    [
        pytest.param([LONG_HISTORY, LONG_HISTORY], [23_000, 700], id="history sent twice"),
        pytest.param([OLD, NEW.take(slice(None, None, -1))], [1000, 700], id="newest first"),
        pytest.param([OLD.take(slice(600)), NEW, OLD], [1000, 700], id="old part completed"),
        pytest.param([OLD, spliced(OLD, NEW, slice(200))], [1000], id="start corrected"),
        pytest.param([OLD, spliced(NEW, OLD, slice(200))], [1000, 700], id="start alike"),
        pytest.param([OLD, spliced(NEW, OLD, slice(250, 500))], [1000, 700], id="middle alike"),
        pytest.param(
            [OLD, NEW.take(slice(2)), NEW.take(slice(2, None))], [1000, 700], id="two rows first"
        ),
        pytest.param([OLD.take(np.arange(1000).repeat(3))], [1000], id="each row three times"),
    ],
)
def test_the_pieces_of_a_run_of_measurements_go_to_one_part(files, parts):
    in_pieces = outcome(files, pieces)
    assert [len(values[0]) for values in in_pieces[2].values()] == parts
    assert in_pieces == outcome(files, split_where_recounted)
