"""The monitor's interface: windows, status, settings and size."""

import gc
import json
import subprocess
import sys
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from tests.support.apu import QUICK, START, altered, between, hour, only, restored, run, train
from wheeltap.domain.batches import Readings
from wheeltap.domain.errors import BadInputError
from wheeltap.domain.packing import pack
from wheeltap.domain.signals import APU_SIGNALS
from wheeltap.domain.times import DAY, HOUR, MINUTE, SECOND
from wheeltap.methods.anomaly.options import ApuConfig
from wheeltap.monitor.apu import ApuMonitor
from wheeltap.monitor.train import compile_loops


def test_every_closed_window_is_handed_back_with_its_means_and_load():
    readings = between(train(), 0, 5)
    result = run(readings)
    assert len(result.windows) == 299
    result.results += result.monitor.finish()
    windows = result.windows
    assert windows.starts.tolist() == list(range(START, hour(5), MINUTE))
    assert windows.signals == readings.signals
    expected = readings.values.reshape(len(readings.signals), 300, 6).mean(axis=2)
    np.testing.assert_allclose(windows.means, expected, atol=1e-12)
    assert windows.load_shares.mean() == pytest.approx(
        readings.column("DV_eletric").mean(), abs=0.01
    )
    assert np.isnan(windows.scores[:240]).all()
    assert (windows.scores[240:] < 1).all()


@pytest.mark.parametrize(
    "signal", ["TP2", "H1", "Motor_current", "DV_eletric", "COMP", "MPG", "TP3"]
)
def test_the_load_is_read_from_whichever_signal_shows_it(signal):
    shares = run(only(train(), signal)).windows.load_shares
    loaded = between(train(), 2, 18).column("DV_eletric")  # The first hours teach the levels.
    assert shares[120:].mean() == pytest.approx(
        loaded.mean(), abs=0.05 if signal == "TP3" else 0.01
    )


def test_the_status_shows_the_way_through_the_warm_up():
    result = run(Readings.empty())
    assert result.monitor.status()["phase"] == "waiting"
    assert (result.monitor.wake_at(), result.monitor.finish().windows) == (None, [])

    status = result.feed(between(train(), 0, 1.001)).monitor.status()
    assert (status["phase"], status["score"]) == ("warming_up", None)
    assert status["warmup"] == {"windows": 60, "needed": 240, "progress": 0.25}
    assert result.monitor.normal_bands() == {}

    status = result.feed(between(train(), 1.001, 5)).monitor.status()
    assert (status["phase"], status["warmup"]["progress"]) == ("monitoring", 1.0)
    assert 0 < status["score"] < 1
    assert json.loads(json.dumps(status, allow_nan=False)) == status


def test_normal_bands_hold_the_window_means_in_physical_units():
    result = run(train())
    band = result.monitor.normal_bands()["TP3"]
    assert band["unit"] == "bar"
    assert 8 < band["low"] < 8.4
    assert 9.9 < band["high"] < 10.3
    assert result.monitor.normal_bands() is result.monitor.normal_bands()


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"window": 0}, "window"),
        ({"warmup": 1}, "at least 2"),
        ({"preset": "fast"}, "no preset 'fast'"),
        ({"first_stage": "os.system"}, "choose one of half-space-trees"),
        ({"preset": "paper", "first_stage": "LODA"}, "its own first stage"),
        ({"silent_after": 0}, "silent"),
    ],
)
def test_bad_settings_are_refused_by_name(settings, words):
    with pytest.raises(BadInputError, match=words):
        ApuConfig(**settings)


@pytest.mark.filterwarnings("error")
@settings(max_examples=60)
@given(
    signals=st.lists(st.sampled_from([*APU_SIGNALS, "load_share", "x"]), max_size=5, unique=True),
    preset=st.sampled_from(["default", "paper"]),
    data=st.data(),
)
def test_any_numbers_at_any_times_give_results_that_can_be_published(signals, preset, data):
    steps = data.draw(arrays(np.int64, 40, elements=st.sampled_from([1, MINUTE, HOUR, 9 * DAY])))
    numbers = st.floats() | st.floats(0, 1) | st.floats(0, 12)
    values = data.draw(arrays(float, (len(signals), 40), elements=numbers, fill=st.nothing()))
    readings = Readings(np.cumsum(steps) - DAY, tuple(signals), values, np.zeros(40, bool))
    config = ApuConfig(warmup=3, preset=preset)
    result = run(readings, config)
    monitor = restored(result.monitor, config)
    published = [[alarm.to_state() for alarm in result.results.alarms], monitor.status()]
    assert json.dumps([*published, monitor.normal_bands()], allow_nan=False)
    assert not np.isinf(result.windows.scores).any()


@pytest.mark.parametrize(
    "config",
    [
        ApuConfig(),
        ApuConfig(window=HOUR, warmup=12),
        pytest.param(replace(QUICK, warmup=1400, preset="paper"), marks=pytest.mark.slow),
    ],
    ids=["default", "hour windows", "paper"],
)
def test_a_train_at_one_hertz_fits_in_255_kilobytes(config):
    readings = altered(train(days=2.7, period=SECOND), 60, 65, Oil_temperature=99.0)
    run(readings, config)  # What all trains share is built by the first.
    tracemalloc.start()
    try:
        monitor = ApuMonitor("T1", config)
        monitor.observe(readings)
        gc.collect()
        resident = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert monitor.status()["phase"] == "monitoring"
    assert max(resident, len(pack(monitor.to_state()))) < 255_000


def test_importing_the_monitor_loads_neither_numba_nor_river():
    code = "import sys, wheeltap.monitor.apu; print({'numba', 'river'} & sys.modules.keys())"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == "set()"


def test_a_replay_with_the_built_in_trees_does_not_import_river(tmp_path):
    readings = only(train(), "TP2", "TP3")
    table = np.c_[readings.times // SECOND, readings.values.T]
    path = tmp_path / "readings.csv"
    np.savetxt(path, table, ["%d", "%.3f", "%.3f"], ",", header="timestamp,TP2,TP3", comments="")
    command = [sys.executable, "-X", "importtime", "-m", "wheeltap", "replay", path]
    done = subprocess.run([*command, "--warmup", "600"], capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "wheeltap.models.half_space_trees.core" in imported
    assert "river" not in imported


def test_nothing_is_left_to_compile_after_compile_loops():
    from numba.core import event

    compile_loops()
    readings = altered(train(), 8, 9, Oil_temperature=99.0)
    with event.install_recorder("numba:compiler_lock") as recorder:
        for preset in ("default", "paper"):
            assert run(readings, replace(QUICK, preset=preset)).anomalies
    assert recorder.buffer == []
