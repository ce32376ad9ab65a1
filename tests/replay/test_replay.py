"""Replays of simulated files, through the Python API."""

import os
import random
import threading
from dataclasses import replace

import numpy as np
import pytest

from wheeltap.domain.alarms import AlarmKind
from wheeltap.domain.errors import BadInputError
from wheeltap.domain.times import HOUR, MINUTE, SECOND, parse_instant
from wheeltap.formats import Failure
from wheeltap.replay.run import replay
from wheeltap_sim.apu import simulate_apu
from wheeltap_sim.faults import SuddenAirLeak
from wheeltap_sim.files import encode

START = parse_instant("2025-01-06T06:00:00Z")
LEAK, END = START + 36 * HOUR, START + 38 * HOUR


def leaking(period):
    return simulate_apu(START, END - START, seed=1, faults=[SuddenAirLeak(LEAK)], period=period)


def saved(path, content):
    path.write_bytes(content)
    return path


@pytest.fixture(scope="module")
def readings():
    return leaking(10 * SECOND)


@pytest.fixture(scope="module")
def clean_file(readings, tmp_path_factory):
    return saved(tmp_path_factory.mktemp("replay") / "clean.csv", encode(readings))


@pytest.fixture(scope="module")
def clean(clean_file):
    return replay(clean_file)


def test_a_leak_raises_one_alarm_that_is_still_open(clean, readings):
    (alarm,) = clean.alarms
    assert (alarm.train_id, alarm.kind, alarm.ended_at) == ("train", AlarmKind.APU_ANOMALY, None)
    assert LEAK < alarm.raised_at <= LEAK + 30 * MINUTE
    assert (clean.readings, clean.rejected) == (len(readings), 0)


@pytest.mark.parametrize("shuffled", [False, True])
def test_many_files_continue_one_train_in_any_order(clean, readings, tmp_path, shuffled):
    pieces = [readings.take(rows) for rows in np.array_split(np.arange(len(readings)), 9)]
    files = [saved(tmp_path / f"{n}.csv", encode(piece)) for n, piece in enumerate(pieces)]
    if shuffled:
        random.Random(0).shuffle(files)

    assert replay(files if shuffled else tmp_path).to_json() == clean.to_json()


def test_a_file_given_twice_counts_once(clean, clean_file):
    twice = replay([clean_file, clean_file])
    assert twice.alarms == clean.alarms
    assert twice.readings == twice.duplicates == clean.readings


def test_a_large_reversed_file_gives_the_sorted_files_result(tmp_path):
    readings, stages = leaking(SECOND), set()
    forwards = saved(tmp_path / "forwards.csv", encode(readings))
    backwards = saved(tmp_path / "backwards.csv", encode(readings.take(slice(None, None, -1))))

    result = replay(backwards, progress=lambda _, stage: stages.add(stage))

    assert result.alarms
    assert result.to_json() == replay(forwards).to_json()
    assert "sorting" in stages


def test_a_pipe_survives_starting_over(clean, readings, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    late, early = encode(readings.take(slice(5000, None))), encode(readings.take(slice(5000)))
    threading.Thread(target=pipe.write_bytes, args=[late], daemon=True).start()

    assert replay([pipe, saved(tmp_path / "early.csv", early)]).to_json() == clean.to_json()


def test_trains_are_judged_and_scored_apart(readings, tmp_path):
    healthy = simulate_apu(START, END - START, seed=2, period=10 * SECOND)
    rows = encode(healthy, owner_id="642").partition(b"\n")[2]
    file = saved(tmp_path / "fleet.csv", encode(readings, owner_id="0642") + rows)
    failures = [Failure(LEAK, END, "0642"), Failure(START, START + HOUR, "642")]

    result = replay(file, failures=[*failures, Failure(LEAK, END, "absent")])

    assert [alarm.train_id for alarm in result.alarms] == ["0642"]
    assert (result.scoring.found, len(result.scoring.outcomes)) == (1, 1)
    assert result.scoring.f1 > 0.9
    assert any("no readings: absent" in note for note in result.notes)
    assert any("outside the scored period, and not counted: 1" in note for note in result.notes)


def test_empty_rows_are_not_windows_with_data(readings, tmp_path):
    blanked = readings.take(np.arange(len(readings)))
    blanked.values[:, blanked.times >= END - HOUR] = np.nan
    file = saved(tmp_path / "blank.csv", encode(blanked))

    assert replay(file, failures=[], score_from=LEAK).scoring.windows == 60


def test_bad_rows_are_named_and_the_rest_are_kept(clean, clean_file, tmp_path):
    lines = clean_file.read_bytes().splitlines(keepends=True)
    lines.insert(40, b"yesterday" + b",1" * 15 + b"\n")

    result = replay(saved(tmp_path / "bad.csv", b"".join(lines)))

    assert [(error.file, error.line) for error in result.errors] == [(f"{tmp_path}/bad.csv", 41)]
    assert (result.rejected, result.alarms) == (1, clean.alarms)


def test_an_unfinished_warm_up_is_stated_and_nothing_is_scored(readings, tmp_path):
    file = saved(tmp_path / "short.csv", encode(readings.take(slice(600))))

    notes = "\n".join(replay(file, failures=[Failure(START, END)]).notes)

    assert "Warm-up never finished" in notes
    assert "needs 1,400 windows of 1m and got 100" in notes
    assert "Nothing was scored" in notes


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (None, "there is no file"),
        (b"a,b\nx,y\n", "odd.csv"),
        (b"timestamp,TP3\nnever,9\n", "odd.csv"),
        (b"timestamp,TP3\n", "no readings|odd.csv"),
    ],
)
def test_a_file_without_readings_is_an_error_that_names_it(tmp_path, content, said):
    if content is not None:
        saved(tmp_path / "odd.csv", content)
    with pytest.raises(BadInputError, match=said):
        replay(tmp_path / "odd.csv")


def test_a_clock_that_goes_back_between_two_files_is_no_leak(tmp_path):
    readings = simulate_apu(START, 32 * HOUR, seed=1, period=10 * SECOND)
    later = readings.times >= START + 30 * HOUR
    second = readings.take(later)
    saved(tmp_path / "a.csv", encode(readings.take(~later)))
    saved(tmp_path / "b.csv", encode(replace(second, times=second.times - 50 * MINUTE + SECOND)))
    result = replay(tmp_path)
    assert (result.alarms, result.rejected) == ([], 300)
    assert "the clock goes back" in result.errors[0].reason
