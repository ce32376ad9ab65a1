"""wheeltap as pip installs it, away from the checkout. Dependencies are borrowed, not fetched."""

import json
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from tests.support import service
from tests.support.streams import WARMUP, leaking
from wheeltap_sim.files import encode

CHECKOUT = Path(__file__).resolve().parents[2]
PIP = [sys.executable, "-m", "pip", "--disable-pip-version-check", "--quiet"]
OFFLINE = ["--no-deps", "--no-index", "--no-build-isolation"]


def output_of(*command):
    done = subprocess.run(command, env=service.environment(), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def wheel(folder):
    output_of(*PIP, "wheel", *OFFLINE, "--wheel-dir", folder, CHECKOUT)
    (built,) = folder.glob("*.whl")
    return built


def git_url(_):
    if not (CHECKOUT / ".git").exists():
        pytest.skip("the source is not a git checkout")
    return f"git+{CHECKOUT.as_uri()}"


def install(source, home):
    venv.create(home, symlinks=True)
    (packages,) = home.glob("lib/*/site-packages")
    # A folder named in a .pth file does not have its own .pth files read, so the editable
    # install of the checkout stays out of sight.
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    python = home / "bin" / "python"
    output_of(python, *PIP[1:], "install", *OFFLINE, "--no-compile", "--ignore-installed", source)
    where = (
        "import wheeltap, wheeltap_sim; print(wheeltap.__file__, wheeltap_sim.__file__, sep='\\n')"
    )
    for path in output_of(python, "-c", where).splitlines():
        assert Path(path).is_relative_to(packages)
    return home / "bin" / "wheeltap", packages / "wheeltap"


@pytest.mark.slow
@pytest.mark.parametrize("source", [wheel, git_url])
def test_replay_and_serve_work_once_installed(source, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PYTHONPATH", raising=False)
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")  # Compiling would take longer than all the rest.
    command, package = install(source(tmp_path), tmp_path / "venv")
    monkeypatch.setattr(service, "COMMAND", [command])
    Path("train.csv").write_bytes(encode(leaking()))

    replayed = json.loads(output_of(command, "replay", "train.csv", f"--warmup={WARMUP}", "--json"))
    assert [alarm["kind"] for alarm in replayed["alarms"]] == ["apu_anomaly"]

    with service.Service(tmp_path, warmup=WARMUP) as served:
        served.post("/v1/trains/train/readings", Path("train.csv").read_bytes())
        assert service.eventually(served.alarms)[0]["id"] == replayed["alarms"][0]["id"]
        assert "static/main.js" in served.http.get("/").text
        static = package / "web" / "static"
        assets = [path.relative_to(static) for path in static.rglob("*.*")]
        assert {".js", ".css", ".svg"} <= {asset.suffix for asset in assets}
        assert all(served.http.get(f"/static/{asset}").is_success for asset in assets)
        assert served.stop() == 0
