import numpy as np
import pytest

from wheeltap import read_series
from wheeltap.domain.batches import Series
from wheeltap.domain.measurements import merged, split_where_recounted, without_strays
from wheeltap.domain.packing import pack, unpack
from wheeltap.domain.records import RemoveMeasurement
from wheeltap.domain.times import DAY
from wheeltap.monitor.measurements import Measurements


def force(first, last, seed=0):
    steps = np.arange(first, last + 1)
    values = np.random.default_rng(seed).normal(50, 1, last + 1)[steps]
    return Series(steps, ("force",), values[None], alias="force")


def file(text):
    return read_series(text.encode(), owner_id="P").batches["P"]


def pieces(series, size):
    return [series.take(slice(start, start + size)) for start in range(0, len(series), size)]


class Unit:
    """Restarts after every batch, and keeps what the store would."""

    def __init__(self, *batches):
        self.state = Measurements()
        self.stored = {}
        self.send(*batches)

    def send(self, *batches):
        for run in (run for batch in batches for run in split_where_recounted(batch)):
            for part, rows in self.state.add(run).measurements:
                self.stored[part] = merged([self.stored.get(part, Series.empty()), rows])
            self.state.trim()
            self.state = Measurements.from_state(unpack(pack(self.state.to_state())))
        return self

    @property
    def series(self):
        return self.state.by_name()["measurements"]


def assert_same(found, expected):
    assert (found.signals, found.steps.tolist()) == (expected.signals, expected.steps.tolist())
    np.testing.assert_array_equal(found.values, expected.values)


def test_signals_sent_apart_keep_their_names_and_the_first_is_the_value():
    unit = Unit(file("step,Force (kN)\n1,4\n2,5\n"), file("step,Temperature (°C)\n1,20\n2,21\n"))
    assert_same(unit.series, file("step,force,temperature\n1,4,20\n2,5,21\n"))
    assert unit.series.column("value").tolist() == [4, 5]
    assert unit.series.units == {"force": "kN", "temperature": "°C"}


def test_a_blank_cell_moves_nothing():
    blank = file("step,force,temperature\n1,,22\n")
    assert not blank.has("value")
    assert file("step,note,force\n1,,4\n").has("value")
    unit = Unit(file("step,force,temperature\n1,4,20\n"), blank)
    assert_same(unit.series, file("step,force,temperature\n1,4,22\n"))


@pytest.mark.parametrize("steps", [[1], [1, 2], [20], [20, 21, 22, 23], [40]])
def test_a_later_measurement_corrects_the_earlier(steps):
    wrong = force(1, 40)
    wrong.values[0, np.array(steps) - 1] *= 10
    for correction in (force(steps[0], steps[-1]), force(1, 40)):
        unit = Unit(wrong, correction, force(41, 41))
        assert_same(unit.series, force(1, 41))
        assert_same(unit.stored[1], force(1, 41))
        assert unit.state.counts["corrections"] == len(steps)


@pytest.mark.parametrize(
    ("old_life", "size"), [(40, 1), (40, 2), (40, 7), (40, 99), (20, 99), (7000, 500)]
)
def test_a_new_part_counts_from_one_and_the_same_files_again_change_nothing(old_life, size):
    old = force(1, old_life)
    new = force(1, 25, seed=1)
    files = pieces(Series.join([old, new]), size)
    unit = Unit(*files)
    for again in ([], files, files[:1], [old], pieces(new, 3), [force(1, 15)]):
        unit.send(*again)
        assert_same(unit.series, new)
        assert unit.state.counts["measurements"] == old_life + 25
        assert list(unit.stored) == [1, 2]
        assert_same(unit.stored[1], old)
        assert_same(unit.stored[2], new)


def test_one_row_after_a_failure_begins_a_new_part():
    unit = Unit(file("step,wear,failed\n1,1,0\n2,5,0\n3,9,1\n"), file("step,wear\n1,1.2\n"))
    assert (unit.state.part, unit.series.column("wear").tolist()) == (2, [1.2])


@pytest.mark.parametrize("seed", range(5))
def test_files_in_any_order_and_sent_twice_are_one_part(seed):
    files = pieces(force(1, 60), 4) * 2
    unit = Unit(*(files[index] for index in np.random.default_rng(seed).permutation(len(files))))
    assert_same(unit.series, force(1, 60))
    assert (unit.state.counts["measurements"], unit.state.counts["duplicates"]) == (60, 60)


@pytest.mark.parametrize("typed", [55, 410, 4_100_000, -500])
def test_a_mistyped_step_is_set_aside_and_named_until_it_is_removed(typed):
    stray = Series.of([typed], {"force": [50.0]})
    unit = Unit(force(1, 40), stray, force(41, 42))
    assert_same(unit.series, force(1, 42))
    assert f"step {typed} lies far" in unit.state.status()["notes"][0]
    unit.state.remove(RemoveMeasurement(typed))
    assert not unit.state.status()["notes"]


def test_a_stray_date_is_set_aside_and_a_long_pause_is_believed():
    days = np.array([0, *range(9000, 9030), 12_000]) * DAY
    assert len(without_strays(Series.of(days, {"force": np.ones(32)}, timed=True))) == 30
    assert len(Unit(force(1, 40), force(900, 902)).series) == 43


def test_what_the_first_release_stored_as_value_takes_the_name_that_continues_it():
    released = Series.of(force(1, 30).steps, {"value": force(1, 30).values[0]})
    unit = Unit(released, file("step,temperature\n29,5\n30,6\n"), force(31, 33))
    for series in (unit.series, unit.stored[1]):
        assert series.signals == ("force", "temperature")
        assert series.column("value").tolist() == force(1, 33).values[0].tolist()


def test_a_signal_keeps_its_first_unit():
    unit = Unit(file("step,Force (kN),Air (bar)\n1,3.2,9\n"))
    unit.send(file("step,Force (N),Air (kPa)\n2,3300,800\n"))
    for series in (unit.series, unit.stored[1]):
        assert series.units == {"air": "bar", "force": "kN", "force [N]": "N"}
        np.testing.assert_allclose(series.column("air"), [9, 8])
        np.testing.assert_array_equal(series.column("force"), [3.2, np.nan])
    (note,) = unit.state.status()["notes"]
    assert "send them again in kN" in note


def test_memory_does_not_grow_with_the_number_of_parts():
    state, sizes = Measurements(), []
    for seed in range(200):
        state.add(force(1, 5, seed))
        sizes.append(len(pack(state.to_state())))
    assert state.part == 200
    assert sizes[-1] < 1.01 * sizes[100]
    assert [part for part, _ in state.add(force(1, 5, seed=190)).measurements] == [191]
