"""A fit in words: its comparisons, and the report that every method's sections go into."""

from collections.abc import Iterable, Sequence
from typing import Any

from wheeltap.domain.description import Code
from wheeltap.evaluation.comparison import describe_comparison, describe_stage
from wheeltap.evaluation.page import Section, Table, render_page
from wheeltap.methods.base import Fitted, History
from wheeltap.methods.versions import ModelVersion


def findings(fitted: Fitted[Any]) -> list[str]:
    comparisons = filter(None, [fitted.against_baseline, fitted.against_serving])
    return [
        fitted.headline,
        *map(describe_comparison, comparisons),
        *map(describe_stage, fitted.stages),
        *fitted.notes,
    ]


def glossary(codes: Iterable[Code], history: History) -> list[Section]:
    """What the fleet description says of the codes that occur in the history, if anything."""
    occurring = {code for events in history.events.values() for code in events.codes}
    rows = [
        [each.code, each.name or "", each.advice or ""]
        for each in codes
        if each.code in occurring and (each.name or each.advice)
    ]
    return (
        [Section("What the codes mean", [Table(["Code", "Name", "Advice"], rows)])] if rows else []
    )


def fit_report(version: ModelVersion, fitted: Fitted[Any], codes: Sequence[Section] = ()) -> str:
    """`codes` is a `glossary`."""

    def table(title: str, values: dict[str, Any]) -> Table:
        return Table([title, "value"], list(values.items()))

    card = version.card
    return render_page(
        f"{version.kind.title()} model for {version.target}",
        [
            Section("Result", [*findings(fitted), f"Version {version.id}."]),
            *codes,
            *fitted.report(),
            Section("Inputs", [table("option", card["params"]), table("data", card["data_range"])]),
        ],
    )
