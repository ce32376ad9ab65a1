"""A fit in words: its comparisons, and the report that every method's sections go into."""

from typing import Any

from wheeltap.evaluation.comparison import describe_comparison, describe_stage
from wheeltap.evaluation.page import Section, Table, render_page
from wheeltap.methods.base import Fitted
from wheeltap.methods.versions import ModelVersion


def findings(fitted: Fitted[Any]) -> list[str]:
    comparisons = filter(None, [fitted.against_baseline, fitted.against_serving])
    return [
        fitted.headline,
        *map(describe_comparison, comparisons),
        *map(describe_stage, fitted.stages),
        *fitted.notes,
    ]


def fit_report(version: ModelVersion, fitted: Fitted[Any]) -> str:
    def table(title: str, values: dict[str, Any]) -> Table:
        return Table([title, "value"], list(values.items()))

    card = version.card
    return render_page(
        f"{version.kind.title()} model for {version.target}",
        [
            Section("Result", [*findings(fitted), f"Version {version.id}."]),
            *fitted.report(),
            Section("Inputs", [table("option", card["params"]), table("data", card["data_range"])]),
        ],
    )
