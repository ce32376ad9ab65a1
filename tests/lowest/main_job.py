"""The product's main job on the oldest libraries that pyproject.toml allows: `make test-lowest`.

The file's name keeps it out of the other test runs.
"""

import gzip
import io
import re
import tomllib
from importlib.metadata import version
from pathlib import Path

import polars as pl
import pytest
from packaging.requirements import Requirement
from packaging.version import Version

from tests.support.histories import example
from tests.support.service import Service, eventually, wheeltap, wheeltap_json
from tests.support.services import fresh_database, fresh_prefix, kafka_servers
from tests.support.streams import WARMUP, leaking
from wheeltap import read_readings
from wheeltap_sim.files import encode

PROJECT = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]


def test_each_library_is_at_its_lower_bound():
    """A bound that another library overrules would never be tested."""
    needed = [Requirement(line) for line in PROJECT["dependencies"]]
    bounds = {
        each.name: Version(bound.version)
        for each in needed
        for bound in each.specifier
        if bound.operator == ">="
    }
    assert {each.name: Version(version(each.name)) for each in needed} == bounds


@pytest.mark.parametrize("form", ["parquet", "excel", "ndjson"])
def test_each_format_is_read(form):
    table = pl.DataFrame({"train_id": ["T1"], "timestamp": ["2025-01-06T06:00:00Z"], "TP2": [8.5]})
    file = io.BytesIO()
    getattr(table.cast({"train_id": pl.Categorical}), f"write_{form}")(file)
    assert read_readings(file.getvalue()).batches["T1"].column("TP2") == [8.5]


def test_a_leak_is_replayed_and_reported(tmp_path):
    (tmp_path / "train.csv").write_bytes(encode(leaking()))
    report = tmp_path / "report.html"
    replayed = wheeltap_json("replay", tmp_path / "train.csv", "--report", report, warmup=WARMUP)

    assert [alarm["kind"] for alarm in replayed["alarms"]] == ["apu_anomaly"]
    assert "air leak" in report.read_text()


@pytest.mark.parametrize("is_cluster", [False, True], ids=["embedded", "cluster"])
def test_a_leak_that_is_sent_raises_an_alarm(tmp_path, is_cluster):
    with fresh_database() as database:
        servers = {"database_url": database, "kafka": kafka_servers()} if is_cluster else {}
        settings = {"warmup": WARMUP, "kafka_prefix": fresh_prefix(), "kafka_partitions": 1}
        with Service(tmp_path, allowed_hosts="a,b", **settings, **servers) as service:
            (tmp_path / "train.csv.gz").write_bytes(gzip.compress(encode(leaking())))
            wheeltap("send", tmp_path / "train.csv.gz", "--train-id=T1", "--url", service.url)
            (alarm,) = eventually(lambda: service.alarms(kind="apu_anomaly"))
            service.post(f"/v1/alarms/{alarm['id']}/ack", json={"note": "seen"})
            service.post("/v1/trains/T2/readings", files={"file": b"time,TP2\n2025-01-06,8\n"})

            assert service.metric("wheeltap_rows_accepted_total") == len(leaking()) + 1
            assert "/v1/alarms" in service.get("/openapi.json")["paths"]
            assert service.stop() == 0
            assert not re.search(r"Traceback|\w+Warning", service.output()), service.output()


def test_a_model_is_fitted_and_predicts(tmp_path):
    past, present = example("life").write(tmp_path)
    model = tmp_path / "life.model"
    wheeltap("fit", "life", past, "--out", model, "--report", tmp_path / "report.html")

    assert [row["rul"] > 0 for row in wheeltap_json("predict", model, present)] == [True] * 3
    assert "Predictions" in wheeltap("predict", model, present).stdout


def test_help_and_usage_errors():
    assert "--objective balanced|few-false-alarms" in wheeltap("fit", "warning", "--help").stdout
    assert "MODEL  Made by" in wheeltap("predict", "--help").stdout
    refused = wheeltap("tokens", "create", "--scope=all", check=False)
    assert refused.returncode == 2
    assert "'all' is not one of" in refused.stderr
