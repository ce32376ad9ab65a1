"""The commands that work on a store. With `--json`, each prints exactly one value."""

from contextlib import closing

import pytest

from tests.support.stored import alarm, publish
from wheeltap.domain.alarms import AlarmKind
from wheeltap.store import Store
from wheeltap.store.database import STORE_FILE, sqlite_url


@pytest.fixture
def store(tmp_path):
    (tmp_path / "wheeltap-data").mkdir()
    with closing(Store(sqlite_url(tmp_path / "wheeltap-data" / STORE_FILE))) as store:
        yield store


def test_models(run, run_json, life_model, tmp_path):
    second = run_json("fit life fit.csv --neighbours 3 --out second.model")["id"]
    first = run_json("models import life.model --promote")["id"]
    assert not run_json("models import second.model")["serving"]
    assert f"It replaces {first}" in run(f"models promote {second}").stderr
    assert run_json(f"models promote {second}")["serving"]
    listed = run_json("models list")
    assert {model["id"]: model["serving"] for model in listed} == {first: False, second: True}
    assert run_json(f"models show {second}")["params"]["neighbours"] == 3
    assert first in run("models list").stdout

    assert run_json(f"models rollback {second}")["serving"]["id"] == first
    assert run_json(f"models rollback {first}") == {"serving": None}
    assert run_json(f"models export {first} --out copy.model")["id"] == first
    assert (tmp_path / "copy.model").read_bytes() == life_model.read_bytes()


def test_jobs(run, run_json, store):
    assert run_json("jobs list") == []
    job = run_json("jobs submit warning --param critical=0642 --param horizon=48h")
    assert (job["state"], job["params"]["critical"]) == ("queued", "0642")
    assert run_json("jobs list") == [run_json(f"jobs show {job['id']}")] == [job]
    assert job["id"] in run("jobs list").stdout
    assert run_json(f"jobs cancel {job['id']}")["cancelled"]


def test_alarms(run, run_json, store):
    publish(store, "A", alarms=[alarm("leak", "A", summary="[red]A leak\x1b[2J")])
    publish(store, "B", alarms=[alarm("frozen", "B", kind=AlarmKind.DATA_QUALITY)])

    def listed(flags):
        return [each["id"] for each in run_json(f"alarms list {flags}")]

    assert listed("") == ["frozen", "leak"]
    assert listed("--train A") == listed("--kind apu_anomaly") == ["leak"]
    assert listed("--limit 1") == ["frozen"]
    assert listed("--state resolved") == []
    assert run_json("alarms ack leak --note seen")["acknowledged"]
    assert run_json("alarms show leak")["note"] == "seen"
    for command in ("alarms list", "alarms show leak"):
        assert "[red]A leak\\x1b[2J" in run(command).stdout


def test_tokens(run, run_json):
    token = run_json("tokens create --scope ingest --train A")
    (listed,) = run_json("tokens list")
    assert (listed["id"], listed["scope"], listed["train_id"]) == (token["id"], "ingest", "A")
    assert token["token"] not in str(listed) + run("tokens list").stdout
    assert run_json(f"tokens revoke {token['id']}")["revoked_at"]
    (secret,) = run("tokens create --scope read").stdout.split()
    assert len(secret) == len(token["token"])


@pytest.mark.parametrize("command", ["models promote", "jobs show", "alarms ack", "tokens revoke"])
def test_an_unknown_id_prints_no_json(run, store, command):
    outcome = run(f"{command} nothing-like-it --json")

    assert (outcome.status, outcome.stdout) == (2, "")
    assert outcome.stderr.startswith("wheeltap: ")


def test_a_revoked_secret_need_not_stop_a_deployment(run, run_json, store):
    register = "tokens create --scope read --secret-file scrape.token"
    token = run_json(register)
    assert run("tokens create --scope ingest --secret-file scrape.token --allow-revoked").status
    run_json(f"tokens revoke {token['id']}")

    assert run(register).status == 2
    again = run(f"{register} --allow-revoked")
    assert again.status == 0
    assert "was revoked, and stays so" in again.stderr
    assert [each["revoked_at"] is not None for each in run_json("tokens list")] == [True]
