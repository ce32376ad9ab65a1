"""A fleet that a release left in a killed data directory, or in PostgreSQL, opens whole."""

import json
import re
import sqlite3
import subprocess
from contextlib import closing

import pytest

from tests.released.reopening import alarms_by_train, assert_answers, send_next_files
from tests.support.released import assert_still, read_archive, recorded, service_on, write_files
from tests.support.service import wheeltap
from tests.support.services import fresh_database, fresh_prefix, kafka_servers

pytestmark = pytest.mark.slow


def for_each_release(name):
    return pytest.mark.parametrize("archive", recorded(name), ids=lambda path: path.parent.name)


@for_each_release("killed.tar.xz")
def test_a_data_directory_left_by_a_kill(archive, tmp_path):
    files = read_archive(archive)
    write_files(files, tmp_path)
    assert_whole_and_going_on(archive, tmp_path)


@for_each_release("postgresql.tar.xz")
def test_a_postgresql_dump_with_the_log_that_it_follows(archive, tmp_path):
    files = read_archive(archive)
    write_files(files, tmp_path)
    with fresh_database() as url:
        restore(files["store.sql"], url)
        assert_whole_and_going_on(archive, tmp_path, database_url=url)


@for_each_release("postgresql.tar.xz")
def test_a_postgresql_dump_with_a_new_log_in_kafka(archive, tmp_path):
    """With no record to replay, all that the trains know must come from their checkpoints."""
    files = read_archive(archive)
    kafka = {"kafka": kafka_servers(), "kafka_prefix": fresh_prefix(), "kafka_partitions": 2}
    with fresh_database() as url:
        restore(files["store.sql"], url)
        assert_whole_and_going_on(archive, tmp_path, "--forget-log", database_url=url, **kafka)


def test_the_first_releases_data_directory_moved_to_a_cluster(tmp_path):
    archive = recorded("killed.tar.xz")[0]
    write_files(read_archive(archive), tmp_path / "embedded")
    source = tmp_path / "embedded" / "data"
    written = schema_of(source / "store.db")
    kafka = {"kafka": kafka_servers(), "kafka_prefix": fresh_prefix(), "kafka_partitions": 2}
    with fresh_database() as url:
        moved = wheeltap("migrate", data_dir=source, database_url=url, **kafka)
        assert re.search(r"log records +[1-9]", moved.stdout)
        assert_whole_and_going_on(archive, tmp_path, database_url=url, **kafka)
    assert schema_of(source / "store.db") == written  # So its own release can still open it.


def schema_of(file):
    with closing(sqlite3.connect(file)) as store:
        queries = ("SELECT sql FROM sqlite_master", "SELECT * FROM alembic_version")
        return [store.execute(query).fetchall() for query in queries]


def restore(dump, url):
    command = ["psql", "--no-psqlrc", "--set", "ON_ERROR_STOP=1", url]
    subprocess.run(command, input=dump, stdout=subprocess.DEVNULL, check=True)


def assert_whole_and_going_on(archive, folder, *flags, **settings):
    files = read_archive(archive)
    expected = json.loads(files["expected.json"])
    with service_on(folder, expected["tokens"]["operate"], *flags, **settings) as service:
        assert_answers(service, expected["counts"])
        assert_answers(service, expected["answers"])
        stored = {path for path in expected["answers"] if path.startswith("/v1/alarms/")}
        assert {f"/v1/alarms/{alarm['id']}" for alarm in service.alarms()} == stored
        assert_tokens_hold(service, expected["tokens"])
        for job in service.get("/v1/jobs")["items"]:
            assert job["model_id"] in service.http.get(f"/v1/jobs/{job['id']}/report").text

        send_next_files(service, files, expected)
        assert_answers(service, expected["final_answers"])
        alarms = alarms_by_train(service)
        assert alarms.keys() == expected["final_alarms"].keys()
        released = expected["final_alarms"]
        if archive.parent.name == "0.1.0":
            released = without_latest_readings(judged_row_by_row(released))
        assert_still(released, alarms, "alarms")
        for trouble in ("train_faults", "checkpoints_damaged", "models_refused"):
            assert service.metric(f"wheeltap_{trouble}_total") == 0
        assert service.stop() == 0
    assert "ERROR" not in service.output()


def judged_row_by_row(alarms):
    """Release 0.1.0 judged a batch of measurements by its last row alone.

    These units' next files pass a failure or a service, and the rows before it now turn their
    alarms critical, with the evidence of those rows.
    """
    evidence = ("score", "signals", "details")
    for unit_id in ("motor", "turnout"):
        (alarm,) = alarms[unit_id]
        same = {key: value for key, value in alarm.items() if key not in evidence}
        alarms[unit_id] = [same | {"severity": "critical"}]
    return alarms


def without_latest_readings(alarms):
    """An open anomaly's evidence follows the readings, so it is renewed at other times."""
    for alarm in (alarm for own in alarms.values() for alarm in own):
        if alarm["kind"] == "apu_anomaly":
            del alarm["score"], alarm["signals"]
            alarm["details"].pop("compressor", None)
    return alarms


def assert_tokens_hold(service, tokens):
    def status(scope, method, path):
        headers = {"Authorization": f"Bearer {tokens[scope]}"}
        return service.http.request(method, path, headers=headers).status_code

    assert status("revoked", "GET", "/v1/alarms") == 401
    assert status("read", "GET", "/v1/alarms") == 200
    assert status("read", "POST", "/v1/trains/leaking/readings") == 403
    assert status("ingest", "POST", "/v1/trains/warming/readings") == 403
    assert status("ingest", "POST", "/v1/trains/leaking/readings") == 422  # Let in, but empty.
