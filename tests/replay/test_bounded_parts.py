"""The sort on disk and the thinned history, against doing the same in memory."""

import io
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wheeltap.domain.batches import Readings, Windows
from wheeltap.replay.disk_sort import DiskSort
from wheeltap.replay.thinning import ThinnedHistory


@given(st.lists(st.tuples(st.integers(1, 20_000), st.integers(1, 50_000)), min_size=1, max_size=8))
def test_the_disk_sort_is_a_stable_sort(shapes):
    rng, sort, batches = np.random.default_rng(0), DiskSort(io.BytesIO()), []
    for rows, instants in shapes:
        times = np.sort(rng.integers(instants, size=rows))
        batches.append(Readings.of(times, {"row": rng.random(rows)}))
        sort.add("t", batches[-1])

    merged = Readings.join([readings for _, readings in sort.in_order()])

    whole = Readings.join(batches)
    assert np.array_equal(merged.values, whole.values[:, np.argsort(whole.times, kind="stable")])


@pytest.mark.parametrize("order", ["reversed", "shuffled"])
def test_the_disk_sort_holds_a_small_part_of_its_data(tmp_path, order):
    times = np.arange(1_000_000)[::-1]
    times = np.random.default_rng(0).permutation(times) if order == "shuffled" else times
    with (tmp_path / "pages").open("w+b") as scratch:
        sort = DiskSort(scratch)
        for piece in np.split(times, 20):
            sort.add("t", Readings.of(np.sort(piece), dict.fromkeys("abc", piece)))
        tracemalloc.start()
        rows = sum(len(readings) for _, readings in sort.in_order())
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()

    assert rows == len(times)
    assert peak < (tmp_path / "pages").stat().st_size / 3


@given(st.lists(st.integers(1, 999), unique=True, max_size=10))
def test_a_thinned_history_keeps_means_and_peaks_however_it_arrives(cuts):
    rng = np.random.default_rng(0)
    means, scores = rng.random((1, 1024)), rng.random(1024)
    means[0, ::3] = scores[:5] = np.nan
    windows = Windows(np.arange(1024) * 60, ("TP3",), means, scores, means[0] / 2)
    history = ThinnedHistory(60, most_points=100)

    for rows in np.split(np.arange(1024), sorted(cuts)):
        history.add(windows.take(rows))

    points = history.points()
    assert np.array_equal(points.starts, windows.starts[::16])
    assert np.allclose(points.means[0], np.nanmean(means.reshape(-1, 16), axis=1))
    assert np.allclose(points.load_shares, points.means[0] / 2)
    assert np.array_equal(points.scores, np.nanmax(scores.reshape(-1, 16), axis=1))


def test_a_signal_that_appears_later_has_no_earlier_history():
    history = ThinnedHistory(60)
    history.add(Windows(np.array([0]), ("a",), np.array([[1.0]]), np.ones(1), np.ones(1)))
    history.add(Windows(np.array([60]), ("b",), np.array([[2.0]]), np.ones(1), np.zeros(1)))

    points = history.points()
    assert points.signals == ("a", "b")
    assert np.array_equal(points.means, [[1, np.nan], [np.nan, 2]], equal_nan=True)
    assert points.load_shares.tolist() == [1, 0]
