"""A user's mistake ends in one line that names it, and in no traceback."""

import pytest

from tests.support.histories import example

MISTAKES = {
    # Files that are missing, or are folders.
    "fit life absent.csv --out new.model": "absent.csv: No such file",
    "fit life folder --out new.model": "folder: Is a directory",
    "fit life fit.csv --out absent/new.model": "absent/new.model cannot be written",
    "fit life fit.csv --out new.model --report folder": "folder cannot be written",
    "fit life fit.csv --out fit.csv": "would be overwritten",
    "predict absent.model predict.csv": "absent.model: No such file",
    "predict folder predict.csv": "folder: Is a directory",
    "predict life.model absent.csv": "absent.csv: No such file",
    "replay absent.csv": "absent.csv",
    "models import absent.model": "absent.model: No such file",
    "models list --data-dir folder": "folder holds no wheeltap data",
    "tokens create --scope read --data-dir fit.csv": "fit.csv",
    # The wrong kind of file.
    "fit life empty.csv --out new.model": "empty.csv",
    "fit life life.model --out new.model": "life.model",
    "fit warning fit.csv --critical 0642 --out new.model": "fit.csv",
    "fit degradation events.csv --out new.model": "events.csv",
    "predict life.model events.csv": "events.csv",
    "predict predict.csv life.model": "comes first: wheeltap predict life.model predict.csv",
    "fit life events.csv --out new.model": "this looks like an event log, not units' measurements",
    "fit disruption fit.csv --critical 1 --out new.model": "give it to `wheeltap fit degradation`",
    "fit disruption life.model --critical 1 --out new.model": "this looks like a model file",
    "predict events.csv fit.csv": "this looks like an event log, not a model file",
    "models import fit.csv": "this looks like units' measurements, not a model file",
    "replay events.csv": "events.csv: this looks like an event log, not sensor readings",
    "replay fit.csv --failures events.csv": "an event log, not a list of failures",
    "replay counted.csv": "this looks like units' measurements, not sensor readings",
    "fleet draft life.model": "this looks like a model file",
    # Damaged models.
    "predict cut.model predict.csv": "cut.model",
    "predict flipped.model predict.csv": "flipped.model",
    "predict empty.csv predict.csv": "empty.csv",
    "models import flipped.model": "flipped.model",
    # Options.
    "fit warning events.csv --out new.model": "--critical is required",
    "fit warning events.csv --out new.model --critical 0642 --horizon soon": "soon",
    "fit warning events.csv --out new.model --critical ABSENT": "ABSENT",
    "fit degradation fit.csv --out new.model --ahead 0": "--ahead must be at least 1",
    "fit degradation fit.csv --out new.model --limit nan": "--limit must be a finite number",
    "fit degradation fit.csv --out new.model --ahead few": "--ahead must be a whole number",
    "fit life fit.csv --out new.model --preset best": "--preset must be 'default' or 'paper'",
    "fit life fit.csv --out new.model --column unit_id": "unit_id",
    "fit life fit.csv --out new.model --encoding runes": "runes",
    "predict life.model predict.csv --at yesterday": "yesterday",
    "predict life.model predict.csv --timezone Mars/Olympus": "Mars/Olympus",
    "jobs submit life --param neighbours": "NAME=VALUE",
    "jobs submit life --param colour=red": "colour is not a known name",
    # Settings.
    "predict life.model predict.csv --config absent.toml": "absent.toml: No such file",
    "predict life.model predict.csv --config fit.csv": "fit.csv is not TOML",
    "serve --port 70000": "port must be at most 65535",
    "serve --window often": "often",
    "serve --role engine": "needs both kafka and database_url",
}


@pytest.fixture
def files(tmp_path, life_model):
    packed = life_model.read_bytes()
    middle = len(packed) // 2
    (tmp_path / "folder").mkdir()
    for name, content in {
        "empty.csv": b"",
        "counted.csv": b"unit_id,time,force\nA,1,4.5\nA,2,4.6\n",
        "events.csv": example("warning").to_predict,
        "cut.model": packed[:middle],
        "flipped.model": packed[:middle] + bytes([packed[middle] ^ 1]) + packed[middle + 1 :],
    }.items():
        (tmp_path / name).write_bytes(content)
    return set(tmp_path.iterdir())


@pytest.mark.parametrize(("command", "cause"), MISTAKES.items(), ids=MISTAKES)
def test_a_mistake_is_named_and_leaves_nothing_behind(run, files, tmp_path, command, cause):
    outcome = run(command)

    assert (outcome.status, outcome.stdout) == (2, "")
    last_line = outcome.stderr.splitlines()[-1]
    assert last_line.startswith("wheeltap: ")
    assert cause in last_line
    assert set(tmp_path.iterdir()) == files


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("fit weather a.csv", "weather"),
        ("fit life a.csv", "--out"),
        ("predict --fast", "--fast"),
        ("serve --port high", "'--port': must be a whole number"),
        ("alarms list --limit 0", "'--limit': must be at least 1"),
        ("tokens create --scope all", "'--scope': 'all' is not one of 'ingest'"),
    ],
)
def test_a_malformed_command_is_shown_its_usage(run, command, cause):
    outcome = run(command)

    assert outcome.status == 2
    assert "Usage" in outcome.stderr
    assert cause.removeprefix("--") in outcome.stderr
