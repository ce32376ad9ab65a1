"""Each deployment file passes its own linter or schema, and agrees with the service."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from tests.support.cluster import CHECKOUT, required_program
from wheeltap import metrics
from wheeltap.settings import Settings

DEPLOY = CHECKOUT / "deploy"


def check(program, *arguments):
    beside_python = Path(sys.executable).with_name(program)
    command = [beside_python if beside_python.exists() else required_program(program), *arguments]
    done = subprocess.run(command, capture_output=True, text=True, cwd=CHECKOUT)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def test_the_dockerfile():
    check("hadolint", "Dockerfile")


def test_the_compose_file():
    check("check-jsonschema", "--builtin-schema", "vendor.compose-spec", "docker-compose.yml")
    for service in yaml.safe_load((CHECKOUT / "docker-compose.yml").read_text())[
        "services"
    ].values():
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ()))
        sources = [volume.split(":")[0] for volume in service.get("volumes", ())]
        assert all((CHECKOUT / source).is_dir() for source in sources if source.startswith("."))


def test_the_kubernetes_manifests():
    folder = DEPLOY / "kubernetes"
    listed = yaml.safe_load((folder / "kustomization.yaml").read_text())["resources"]
    assert {*listed, "kustomization.yaml"} == {file.name for file in folder.iterdir()}
    check("kubernetes-validate", "--strict", *(folder / name for name in listed))


def test_the_systemd_unit(tmp_path):
    unit = (DEPLOY / "systemd" / "wheeltap.service").read_text()
    installed = tmp_path / "wheeltap.service"
    installed.write_text(unit.replace("/opt/wheeltap/bin", str(Path(sys.executable).parent)))
    # An unknown directive is only a warning, so the exit status is not enough.
    assert installed.name not in check("systemd-analyze", "verify", installed).stderr


def test_the_alert_rules():
    folder = DEPLOY / "prometheus"
    check("promtool", "check", "config", "--syntax-only", folder / "prometheus.yml")
    check("promtool", "test", "rules", folder / "rules_test.yml")
    rules = set(re.findall(r"- alert: (\w+)", (folder / "rules.yml").read_text()))
    assert rules == set(re.findall(r"alertname: (\w+)", (folder / "rules_test.yml").read_text()))


@pytest.mark.parametrize(
    ("label", "receiver"), [("train_id=7", "depot"), ("alertname=WheeltapNodeDown", "operators")]
)
def test_alertmanager_tells_the_right_people(label, receiver):
    config = f"--config.file={DEPLOY / 'alertmanager' / 'alertmanager.yml'}"
    check("amtool", "config", "routes", "test", config, f"--verify.receivers={receiver}", label)


def test_every_variable_is_a_setting_and_every_metric_exists():
    files = [CHECKOUT / "Dockerfile", CHECKOUT / "docker-compose.yml", *DEPLOY.rglob("*.*")]
    text = "\n".join(file.read_text() for file in files if file.suffix != ".pyc")
    variables = {name.lower() for name in re.findall(r"WHEELTAP_([A-Z_]+)", text)}
    assert {"kafka", "host"} <= variables <= Settings.model_fields.keys()
    named = {name.removesuffix("_bucket") for name in re.findall(r"wheeltap_[a-z_]+", text)}
    assert {"wheeltap_ready"} <= named <= {metric.name for metric in metrics.CATALOGUE}
