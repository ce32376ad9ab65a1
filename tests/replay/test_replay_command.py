"""`wheeltap replay` as a user runs it, and its report in a real browser."""

import json
import shutil

import pytest
from playwright.sync_api import sync_playwright

from tests.support.service import wheeltap
from wheeltap.domain.batches import Readings
from wheeltap.domain.times import HOUR, SECOND, parse_instant, rfc3339
from wheeltap.replay.run import replay
from wheeltap_sim.apu import simulate_apu
from wheeltap_sim.faults import SuddenAirLeak
from wheeltap_sim.files import encode

START = parse_instant("2025-01-06T06:00:00Z")
LEAK, END = START + 36 * HOUR, START + 38 * HOUR
MARKUP = "[bold]<i>7[/x]"


def run(*arguments):
    return wheeltap("replay", *arguments, check=False)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("replay")
    leak = [SuddenAirLeak(LEAK)]
    readings = simulate_apu(START, END - START, seed=1, faults=leak, period=10 * SECOND)
    (folder / "leak.csv").write_bytes(encode(readings) + b"never" + b",1" * 15 + b"\n")
    (folder / "failures.csv").write_text(f"start,end\n{rfc3339(LEAK)},{rfc3339(END)}\n")
    return folder


@pytest.fixture(scope="module")
def shown(folder):
    scored = ["--failures", folder / "failures.csv", "--report", folder / "report.html"]
    return run(folder / "leak.csv", "--train-id", MARKUP, *scored).stdout


def test_json_is_alone_on_standard_output(folder):
    period = ["--score-from", "2025-01-07 14:00", "--score-to", "2025-01-07T19:00Z"]
    done = run(folder / "leak.csv", "--json", "--failures", folder / "failures.csv", *period)

    result = json.loads(done.stdout)
    assert "replaying" in done.stderr
    assert [alarm["state"] for alarm in result["alarms"]] == ["open"]
    assert result["rejected"] == 1
    assert (result["scoring"]["found"], result["scoring"]["windows"]) == (1, 300)


def test_the_table_shows_alarms_scoring_and_rejected_rows_with_text_as_text(shown, folder):
    last_line = (folder / "leak.csv").read_text().count("\n")
    for expected in (MARKUP, "apu_anomaly", "still open", "Found 1 of 1 failure", f" {last_line} "):
        assert expected in shown


def test_the_report_draws_its_charts_with_no_network(shown, folder):
    chromium = shutil.which("chromium") or pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page(offline=True)
        errors = []
        page.on("pageerror", lambda error: errors.append(error))
        page.on("requestfailed", lambda request: errors.append(request.url))
        page.goto((folder / "report.html").as_uri(), timeout=120_000)
        page.wait_for_selector(".legend li", timeout=120_000)

        assert page.locator(".legend li").all_text_contents() == [
            "Anomaly alarm",
            "Listed failure",
        ]
        assert page.locator("path.measured").count() >= 8
        assert f"Signals of {MARKUP}" in page.locator("h2").all_text_contents()
        assert not errors


def test_markup_in_a_signals_name_stays_text_in_the_chart(tmp_path):
    apu = simulate_apu(START, HOUR, seed=1, period=10 * SECOND)
    readings = Readings.of(apu.times, {"<b>flow</b>": apu.column("TP3")})
    (tmp_path / "odd.csv").write_bytes(encode(readings))

    page = replay(tmp_path / "odd.csv", keep_history=True).to_html()

    assert "<b>flow" not in page
    assert "\\u003cb\\u003eflow" not in page
    assert "lt;b" in page.partition("<h1>")[2]


def test_mistakes_end_with_one_line_and_code_2(folder):
    leak = folder / "leak.csv"
    for arguments, said in [
        ([folder / "absent.csv"], "there is no file"),
        ([leak, "--score-from", "2025-01-07"], "need --failures"),
        ([leak, "--report", leak], "would be overwritten"),
    ]:
        done = run(*arguments)
        assert (done.returncode, done.stdout) == (2, "")
        assert said in done.stderr
        assert "Traceback" not in done.stderr
