"""The sections of the HTML reports of `fit life` and `predict`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from wheeltap.domain.plurals import counted
from wheeltap.evaluation.charts import Axis, Chart, dots, interval, level, line, stacked
from wheeltap.evaluation.page import Section, Table
from wheeltap.methods.life.model import LifeOutlook
from wheeltap.methods.life.wording import life_left
from wheeltap.models.evipro import EviproKnn, Prognosis

_ESTIMATES = {
    "served": "As served",
    "classified": "States of the predicted signals (CPS)",
    "projected": "States projected from the past cases (DPS)",
    "fused": "Both, by the cautious rule",
    "by_age": "Baseline: age alone",
}
_LIVES_DRAWN = 40
_UNITS_DETAILED = 5


def of_fit(model: EviproKnn, figures: Mapping[str, Any]) -> list[Section]:
    findings = [
        ("Operating conditions", figures["operating_conditions"]),
        ("Signals that show wear", ", ".join(figures["signals"])),
        ("Health indices", figures["health_indices"]),
        ("States", ", ".join(figures["states"])),
        ("Median life, steps", figures["median_life"]),
        ("Most life promised, steps", figures["horizon"] or "no limit"),
        ("Alarm at, steps left", figures["notice"]),
    ]
    timely = figures["timely_at_three_quarters"]
    rmse = figures["rmse_at_three_quarters"]
    scores = [(label, timely[name], rmse[name]) for name, label in _ESTIMATES.items()]
    return [
        Section("What the history shows", [Table(["", "Found"], findings), _wear_chart(model)]),
        Section(
            "Back-test",
            [
                "Each dot is a past unit, cut short and predicted by a model fitted without it. "
                "The band is the 80% interval, which is drawn from these errors.",
                _trials_chart(model),
            ],
        ),
        Section(
            "At three quarters of life",
            [Table(["Estimate", "Share at most 10 steps late or 13 early", "RMSE, steps"], scores)],
        ),
    ]


def at_risk(outlooks: Sequence[LifeOutlook], notice: float) -> Table:
    """The running units whose life left is within the alarm's notice, or that look worn out."""
    unknown = [
        (each.row["unit_id"], "unknown", "", "worn out", "none")
        for each in outlooks
        if each.is_worn_out_without_estimate
    ]
    due = [each.row for each in outlooks if each.prognosis and each.prognosis.rul <= notice]
    rows = [
        (
            row["unit_id"],
            life_left(row),
            f"{row['low']:,.0f} to {counted(row['high'], 'step')}",
            row["state"],
            ", ".join(row["cases"]),
        )
        for row in sorted(due, key=lambda row: row["rul"])
    ]
    return Table(["Unit", "Life left", "80% interval", "State", "Like past units"], unknown + rows)


def of_prediction(outlooks: Sequence[LifeOutlook]) -> list[Section]:
    ordered = sorted(outlooks, key=lambda o: np.inf if o.row["rul"] is None else o.row["rul"])
    keys = ["unit_id", "rul", "low", "high", "state", "note"]
    header = ["Unit", "Steps left", "Low", "High", "State", "Note"]
    table = Table(header, [[outlook.row.get(key) for key in keys] for outlook in ordered])
    details = [(o.row["unit_id"], o.prognosis) for o in ordered if o.prognosis]
    return [
        Section("Life left, shortest first", [table]),
        *(_unit_section(*detail) for detail in details[:_UNITS_DETAILED]),
    ]


def _unit_section(unit_id: str, prognosis: Prognosis) -> Section:
    ahead = Axis("Steps from now")
    states = Chart(ahead, Axis("Probability"), stacked(prognosis.ahead, prognosis.states))
    leading = prognosis.shifts[0]
    marks = [
        line("Predicted", prognosis.ahead, prognosis.signals[leading.signal], "measured"),
        level("When new", leading.new),
    ]
    signal = Chart(ahead, Axis(f"{leading.signal}, predicted"), marks)
    cases = [(case.unit_id, case.age, case.life_left, case.weight) for case in prognosis.cases]
    table = Table(["Similar past unit", "At age", "Went on for", "Weight"], cases)
    return Section(f"Unit {unit_id}", [states, signal, table])


def _wear_chart(model: EviproKnn) -> Chart:
    reasoner = model.reasoner
    units = zip(reasoner.library.unit_ids[:_LIVES_DRAWN], reasoner.library.lives(), strict=False)
    curves = [
        line(
            unit,
            np.arange(1 - len(life), 1) * reasoner.sensors.grid.steps_per_cell,
            reasoner.health.indices(life)[:, 0].round(2),
        )
        for unit, life in units
    ]
    y = Axis("First health index, in units of its noise")
    return Chart(Axis("Steps from failure"), y, curves, has_legend=False)


def _trials_chart(model: EviproKnn) -> Chart:
    expected = [trial.expected for trial in model.trials]
    truths = [trial.truth for trial in model.trials]
    notes = [f"{trial.unit_id} went on for {trial.truth:.0f} steps" for trial in model.trials]
    estimates = np.linspace(0, max(expected), 50)
    low, high = np.array([model.calibration.interval(estimate) for estimate in estimates]).T
    marks = [
        interval("80% interval", estimates, low, high),
        line("Exact", estimates, estimates, "guide"),
        dots("Held-out unit", expected, truths, "many", notes),
    ]
    return Chart(Axis("Expected life, steps"), Axis("True life, steps"), marks, height=320)
