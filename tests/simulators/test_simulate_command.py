"""`wheeltap simulate`, as a user runs it."""

import json
import signal
import subprocess

import pytest

from tests.support.service import COMMAND, wheeltap
from wheeltap import clock
from wheeltap.domain.times import DAY, parse_instant
from wheeltap.formats import read_events
from wheeltap.formats.fleet_file import load_fleet
from wheeltap_sim.events import CRITICAL, PREDECESSORS


def simulate(*arguments):
    return wheeltap("simulate", *arguments, check=False)


def contents(folder):
    return {file.relative_to(folder): file.read_bytes() for file in folder.rglob("*.csv")}


def test_a_seed_writes_the_same_files_each_time_and_overwrites_none(tmp_path):
    fleet = ["--trains", 2, "--duration", "1h", "--seed", 5, "--fault", "oil-leak", "--json"]
    first, _, again = (simulate(*fleet, "--out", tmp_path / name) for name in "aba")

    run = json.loads(first.stdout)
    assert (run["files"], run["accepted"]) == (24, 7200)
    assert contents(tmp_path / "a") == contents(tmp_path / "b")
    listed = (tmp_path / "a" / "failures.csv").read_text().splitlines()
    assert listed[1:] == [f"train-01,{run['faults'][0]['start']},{run['end']},oil-leak"]
    assert again.returncode == 2
    assert "already holds a fleet" in again.stderr


def test_intercity_trains_come_with_their_description(tmp_path):
    fleet = ["--class", "intercity", "--trains", 1, "--duration", "10m", "--json"]
    run = json.loads(simulate(*fleet, "--out", tmp_path).stdout)

    assert [(each["train_id"], each["fault"]) for each in run["faults"]] == [
        ("IC-01", "warming-bearing")
    ]
    assert load_fleet(tmp_path / "fleet.toml").class_of("IC-01").name == "intercity"
    assert "MR_PRESS" in min((tmp_path / "readings" / "IC-01").iterdir()).read_text()


def test_events_fill_one_file_that_reaches_a_year_back(tmp_path):
    fleet = ["--trains", 2, "--duration", "10m", "--events", "--out", tmp_path, "--json"]
    run = json.loads(simulate(*fleet).stdout)

    parsed = read_events((tmp_path / "events.csv").read_bytes())
    assert parsed.accepted == run["events"] == run["accepted"] - 2 * 600
    assert parsed.batches.keys() == {"train-01", "train-02"}
    for log in parsed.batches.values():
        assert {CRITICAL, *PREDECESSORS} <= set(log.codes)
        assert log.times[0] + 350 * DAY < log.times[-1] < parse_instant(run["end"])


def test_ctrl_c_ends_a_live_run_with_all_its_readings_written(tmp_path):
    fleet = ["--trains", "1", "--duration", "7m", "--no-night-stops", "--live", "--json"]
    with subprocess.Popen(
        [*COMMAND, "simulate", *fleet, "--out", tmp_path],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        next(line for line in process.stderr if "runs live" in line)
        process.send_signal(signal.SIGINT)
        run = json.loads(process.communicate()[0])

    assert run["accepted"] >= 7 * 60
    assert parse_instant(run["end"]) <= clock.now()


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ([], "one of --out, --url"),
        (["--fault", "rust"], "choose from sudden-air-leak"),
        (["--fault", "warming-bearing"], "metro trains have no fault"),
        (["--start", "2200-01-01"], "in the future"),
        (["--speed", "10"], "needs --live"),
    ],
)
def test_a_mistake_is_explained(arguments, said):
    done = simulate(*arguments)
    assert done.returncode == 2
    assert said in done.stderr
