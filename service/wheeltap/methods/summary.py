"""A fit in words: its contests, and the report that every method's sections go into."""

from typing import Any

from wheeltap.methods.base import Contest, Fitted
from wheeltap.methods.versions import ModelVersion
from wheeltap.reports.page import Section, Table, render_page


def describe_contest(contest: Contest | str) -> str:
    if isinstance(contest, str):
        return contest
    verdict = "beats" if contest.won else "does not beat"
    return (
        f"It {verdict} {contest.opponent}: {contest.metric} {contest.score:.4g} against "
        f"{contest.opponent_score:.4g}, on {contest.held_out}."
    )


def findings(fitted: Fitted[Any]) -> list[str]:
    contests = filter(None, [fitted.against_baseline, fitted.against_serving])
    return [*map(describe_contest, contests), *fitted.notes]


def fit_report(version: ModelVersion, fitted: Fitted[Any]) -> str:
    def table(title: str, values: dict[str, Any]) -> Table:
        return Table([title, "value"], list(values.items()))

    card = version.card
    return render_page(
        f"{version.kind.title()} model for {version.target}",
        [
            Section("Result", [f"Version {version.id}.", *findings(fitted)]),
            *fitted.report(),
            Section("Inputs", [table("option", card["params"]), table("data", card["data_range"])]),
        ],
    )
