"""The command's own entry point, called in this process, since starting one takes seconds."""

import json
import os
import sys
from dataclasses import dataclass

import pytest

from tests.support.histories import example
from wheeltap.cli import main


@dataclass(frozen=True)
class Outcome:
    status: int
    stdout: str
    stderr: str


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs in an empty folder. An error that would print a traceback fails the test."""
    monkeypatch.chdir(tmp_path)
    for name in [name for name in os.environ if name.startswith("WHEELTAP_")]:
        monkeypatch.delenv(name)

    def run_command(line):
        monkeypatch.setattr(sys, "argv", ["wheeltap", *line.split()])
        with pytest.raises(SystemExit) as ending:
            main()
        return Outcome(ending.value.code, *capsys.readouterr())

    return run_command


@pytest.fixture
def run_json(run):
    def one_value(line):
        outcome = run(f"{line} --json")
        assert outcome.status == 0, outcome.stderr
        return json.loads(outcome.stdout)

    return one_value


@pytest.fixture(scope="session")
def model_cache():
    return {}


@pytest.fixture
def life_model(run_json, tmp_path, model_cache):
    """Leaves `life.model`, and `fit.csv` and `predict.csv` that suit it."""
    example("life").write(tmp_path)
    model = tmp_path / "life.model"
    if "life" not in model_cache:
        run_json("fit life fit.csv --out life.model")
        model_cache["life"] = model.read_bytes()
    model.write_bytes(model_cache["life"])
    return model
