"""A new model against a baseline, or against the model that serves."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Comparison:
    """Two scores on the same data, which neither side was fitted on."""

    metric: str
    score: float
    opponent: str
    opponent_score: float
    held_out: str
    """The period or the units, in words."""
    won: bool
    """Whether the new model is better, by more than chance where the method can tell."""


def describe_comparison(comparison: Comparison | str) -> str:
    if isinstance(comparison, str):
        return comparison
    verdict = "beats" if comparison.won else "does not beat"
    return (
        f"It {verdict} {comparison.opponent}: {comparison.metric} {comparison.score:.4g} against "
        f"{comparison.opponent_score:.4g}, on {comparison.held_out}."
    )
