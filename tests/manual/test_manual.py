"""The manual is held to the product: its examples run, its links lead somewhere."""

import json
import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.cluster import required_program
from tests.support.service import Service, environment, eventually
from tests.support.streams import WARMUP, leaking
from wheeltap import read_fleet
from wheeltap.domain.batches import Events
from wheeltap.settings import load_settings
from wheeltap_sim.disruptions import recurring_disruptions
from wheeltap_sim.events import START, planted_events
from wheeltap_sim.files import encode
from wheeltap_sim.lifetimes import run_to_failure, still_running
from wheeltap_sim.turnouts import simulate_turnouts

CHECKOUT = Path(__file__).resolve().parents[2]
DOCS = sorted((CHECKOUT / "docs").rglob("*.md"))
TUTORIAL = CHECKOUT / "docs/tutorial.md"
PAGES = [CHECKOUT / "README.md", *DOCS]


def examples(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def pages_with(*languages, slow=(), but=None):
    pages = [
        pytest.param(page, id=page.stem, marks=[pytest.mark.slow] if page in slow else [])
        for page in PAGES
        if page != but and any(examples(page, language) for language in languages)
    ]
    return pytest.mark.parametrize("page", pages)


def as_csv(fleet):
    files = [encode(batch, owner_id=id_) for id_, batch in fleet.items()]
    return b"".join([files[0], *(file.partition(b"\n")[2] for file in files[1:])])


@pytest.fixture(scope="session")
def readers_files():
    """What the examples take a reader to have."""
    planted = planted_events(6, 240)
    recurring = recurring_disruptions(6, 240, start=START)
    both = zip(planted.values(), recurring.values(), strict=True)
    return {
        "readings.csv": encode(leaking()),
        "events.csv": as_csv(
            {f"T{n}": Events.join(pair).in_order() for n, pair in enumerate(both)}
        ),
        "turnouts.csv": as_csv(simulate_turnouts(1, 500)),
        "history.csv": as_csv(run_to_failure(15, usual_life=80)),
        "running.csv": as_csv(still_running(2, usual_life=80)[0]),
    }


@pages_with("sh", "python", slow=DOCS, but=TUTORIAL)
def test_the_examples_run(page, readers_files, tmp_path):
    for name, content in readers_files.items():
        (tmp_path / name).write_bytes(content)
    script = "\n".join(examples(page, "sh"))
    service = Service(tmp_path / "service", warmup=WARMUP)
    variables = environment(data_dir=service.data_dir)
    variables["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{variables['PATH']}"

    def run(*command):
        done = subprocess.run(
            command, cwd=tmp_path, env=variables, capture_output=True, text=True, timeout=280
        )
        assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-2000:]
        assert not re.search("^ERR ", done.stdout, re.MULTILINE), done.stdout

    for program in re.findall(r"\b(curl|nc) -", script):
        required_program(program)
    try:
        if re.search(r"127\.0\.0\.1|wheeltap (jobs|models|backup|alarms)", script):
            service.start().post("/v1/trains/0642/readings", readers_files["readings.csv"])
            service.post("/v1/measurements", readers_files["turnouts.csv"])
            eventually(service.alarms)
            script = script.replace(":8080", f":{service.port}")
            script = script.replace(" 9400", f" {service.tcp_port}")
        run("bash", "-euo", "pipefail", "-c", script)
        run(sys.executable, "-c", "\n".join(examples(page, "python")))
    finally:
        service.kill()


@pytest.mark.slow
def test_the_tutorial_leads_to_an_explained_alarm(tmp_path):
    variables = environment()
    variables["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{variables['PATH']}"

    def run(script):
        command = ["bash", "-euo", "pipefail", "-c", script]
        done = subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr[-2000:]
        return done.stdout

    required_program("curl")
    *offline, sending, asking = examples(TUTORIAL, "sh")
    _, undescribed, _, described, _ = map(run, offline)
    assert "Unusual readings" in undescribed
    assert re.search("compressor-b .* Likely an air leak", described)
    drafted = (tmp_path / "fleet.toml").read_text().splitlines()
    for line in examples(TUTORIAL, "toml")[0].splitlines():
        assert any(each.startswith(line) for each in drafted), line

    assert examples(TUTORIAL, "console") == ["$ wheeltap serve --fleet fleet.toml\n"]
    with Service(tmp_path / "service", "--fleet", str(tmp_path / "fleet.toml")) as service:
        variables["WHEELTAP_URL"] = service.url
        run(sending.replace(":8080", f":{service.port}"))
        asking = asking.replace(":8080", f":{service.port}")

        def is_explained():
            summaries = {each["kind"]: each["summary"] for each in json.loads(run(asking))["items"]}
            assert summaries.keys() == {"apu_anomaly", "fault_code"}
            return "air leak" in summaries["apu_anomaly"] and "Isolate" in summaries["fault_code"]

        eventually(is_explained)


@pages_with("toml")
def test_the_example_settings_load(page, tmp_path):
    for example in examples(page, "toml"):
        (tmp_path / "wheeltap.toml").write_text(example)
        named = re.findall(r"^\[*(\w+)", example)[0]
        if named in ("classes", "codes"):
            assert read_fleet(example).digest
        else:
            assert named in load_settings(tmp_path / "wheeltap.toml").model_fields_set


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_every_link_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_reference_pages_are_current():
    for path, page in runpy.run_path(str(CHECKOUT / "scripts/reference_pages.py"))["PAGES"].items():
        assert path.read_text() == page(), "run `python scripts/reference_pages.py`"
