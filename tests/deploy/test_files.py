"""Each deployment file passes its own linter or schema, and agrees with the service."""

import re
import subprocess
import sys
import tomllib
from importlib.metadata import version
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.version import Version

from tests.support.cluster import CHECKOUT, required_program
from wheeltap import metrics
from wheeltap.settings import Settings
from wheeltap.store.postgresql_url import connection_parameters

DEPLOY = CHECKOUT / "deploy"


def check(program, *arguments):
    beside_python = Path(sys.executable).with_name(program)
    command = [beside_python if beside_python.exists() else required_program(program), *arguments]
    done = subprocess.run(command, capture_output=True, text=True, cwd=CHECKOUT)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def test_an_install_without_the_lock_gets_the_aiokafka_whose_internals_we_use():
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]
    (allowed,) = (
        each.specifier
        for each in map(Requirement, project["dependencies"])
        if each.name == "aiokafka"
    )
    tested = Version(version("aiokafka"))
    assert tested in allowed
    assert f"{tested.major}.{tested.minor + 1}" not in allowed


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
    named = {name.removesuffix("_bucket") for name in re.findall(r"wheeltap_(?!sim)[a-z_]+", text)}
    assert {"wheeltap_ready"} <= named <= {metric.name for metric in metrics.CATALOGUE}


def pod():
    deployment = yaml.safe_load((DEPLOY / "kubernetes" / "deployment.yaml").read_text())
    return deployment["spec"]["template"]["spec"]


def compose_services():
    return yaml.safe_load((CHECKOUT / "docker-compose.yml").read_text())["services"]


def test_a_pod_stays_in_service_while_it_takes_uploads(service):
    (container,) = pod()["containers"]
    path = container["readinessProbe"]["httpGet"]["path"]
    assert path == "/readyz/intake"
    assert service.get(path) == {"status": "ready"}


def test_a_revoked_scrape_token_stops_no_node():
    assert "--allow-revoked" in pod()["initContainers"][0]["args"]
    assert "--allow-revoked" in compose_services()["scrape-token"]["command"][0].split()


def test_the_compose_password_is_kept_out_of_the_url():
    services = compose_services()
    node = services["node-1"]["environment"]
    assert "password" not in connection_parameters(node["WHEELTAP_DATABASE_URL"])
    assert node["PGPASSWORD"] == services["postgres"]["environment"]["POSTGRES_PASSWORD"]


def test_systemd_gives_libpq_a_home_that_it_may_look_in():
    lines = (DEPLOY / "systemd" / "wheeltap.service").read_text().splitlines()
    assert {"ProtectHome=tmpfs", "Environment=HOME=/var/lib/wheeltap"} <= set(lines)
