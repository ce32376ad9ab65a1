"""Each kind of model, from a file to its predictions, in processes of their own."""

import re
from collections import Counter

import pytest

from tests.support.histories import KINDS, example
from tests.support.service import wheeltap_json
from wheeltap_sim.disruptions import SPEED_RESTRICTION

COLUMNS = {
    "warning": {"train_id", "timestamp", "probability", "warning"},
    "disruption": {"train_id", "timestamp", "probability"},
    "degradation": {"unit_id", "ahead", "value", "low", "high"},
    "life": {"unit_id", "rul", "low", "high"},
}
ROWS_FOR_EACH = {
    "disruption": {"T001": 28, "T002": 28},
    "degradation": {"turnout-01": 10, "turnout-02": 10},
    "life": {"running-001": 1, "running-002": 1, "running-003": 1},
}


@pytest.mark.parametrize(
    "kind",
    [kind if kind == "life" else pytest.param(kind, marks=pytest.mark.slow) for kind in KINDS],
)
def test_a_fitted_model_predicts_and_both_commands_report(kind, tmp_path):
    past, present = example(kind).write(tmp_path)
    model, fitting, predicting = (tmp_path / name for name in ("model", "a.html", "b.html"))
    options = example(kind).options.split()

    card = wheeltap_json("fit", kind, past, "--out", model, "--report", fitting, *options)
    rows = wheeltap_json("predict", model, present, "--report", predicting)

    assert card["kind"] == kind
    assert card["backtest"]["baseline"]
    assert all(row.keys() >= COLUMNS[kind] for row in rows)
    if kind == "warning":
        assert {row["warning"] for row in rows} == {True, False}
    else:
        owners = Counter(row.get("train_id") or row["unit_id"] for row in rows)
        assert owners == ROWS_FOR_EACH[kind]
    for row in rows:
        if "probability" in row:
            assert 0 <= row["probability"] <= 1
        else:
            assert row["low"] <= row.get("rul", row.get("value")) <= row["high"]
    for report in (fitting, predicting):
        page = report.read_text("utf-8")
        assert card["id"] in page
        assert not re.search(r"<(script|link)[^>]* (src|href)=.http", page)


def test_without_json_the_commands_speak_to_people(run, life_model):
    said = run("fit life fit.csv --out new.model").stdout
    assert said.startswith("Would have caught ")
    assert re.search(r"Wrote life-\w+ to new.model", said)
    assert life_model.with_name("new.model").read_bytes() == life_model.read_bytes()
    assert re.search(r"running-003 +\d", run("predict new.model predict.csv").stdout)


def test_in_a_terminal_predict_shows_only_who_is_at_risk(run, run_json, life_model, monkeypatch):
    left = {row["unit_id"]: row["rul"] for row in run_json("predict life.model predict.csv")}
    notice = int(max(left.values())) - 1
    due = [unit for unit in sorted(left, key=left.get) if left[unit] <= notice]
    assert due
    run_json(f"fit life fit.csv --out life.model --notice {notice}")
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    shown = run("predict life.model predict.csv").stdout
    assert "At risk now" in shown
    assert re.findall(r"running-\d+", shown) == due


def test_predict_gives_no_all_clear_if_it_could_judge_nothing(run, life_model, tmp_path):
    (tmp_path / "other.csv").write_text("unit_id,step,colour\nA,1,4.5\nA,2,4.6\n")
    outcome = run("predict life.model other.csv --report report.html")
    assert (outcome.status, "Unit A: " in outcome.stderr) == (0, True)
    assert "at risk" not in outcome.stdout + (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.slow
def test_reports_say_what_the_described_codes_mean(run_json, tmp_path):
    fitting = example("disruption")
    fitting.write(tmp_path)
    described = (
        f'codes."{SPEED_RESTRICTION}" = {{ name = "<b>Overcurrent", advice = "Isolate it." }}'
    )
    (tmp_path / "fleet.toml").write_text(f'{described}\ncodes.absent.name = "Never seen"')
    flags = "--fleet fleet.toml --report report.html"
    for line in (f"fit disruption fit.csv --out m {fitting.options}", "predict m predict.csv"):
        run_json(f"{line} {flags}")
        report = (tmp_path / "report.html").read_text()
        assert "&lt;b&gt;Overcurrent" in report
        assert "Never seen" not in report
