"""The sentences about remaining life that a user reads."""

from collections.abc import Iterable, Iterator, Mapping
from math import isfinite
from typing import Any

from wheeltap.domain.batches import Series
from wheeltap.domain.times import format_duration
from wheeltap.models.evipro import EviproKnn, Prognosis
from wheeltap.models.evipro.library import DERIVED_STATES, MAX_STATES, label_values

_FEW_UNITS = 20


def summary(row: Mapping[str, Any], prognosis: Prognosis | None) -> str:
    if prognosis is None:
        return str(row["note"])
    amount = f"{prognosis.rul:.0f}"
    amount = f"Probably over {amount}" if prognosis.expected > prognosis.rul else f"About {amount}"
    until = f", until {row['fails_at'][:10]}" if "fails_at" in row else ""
    doubts = f" {row['note']}" if "note" in row else ""
    return (
        f"{amount} steps of life left{until} (80% interval {prognosis.low:.0f} to "
        f"{prognosis.high:.0f}), judging by past units such as {', '.join(row['cases'])}.{doubts}"
    )


def caveats(prognosis: Prognosis) -> Iterator[str]:
    if prognosis.begins_late:
        yield "Its record begins part way through its life, so the estimate is rougher."
    if prognosis.imputed:
        absent = ", ".join(prognosis.imputed)
        yield f"It lacks {absent}; the other signals stand in, so the interval may be too narrow."


def fit_notes(model: EviproKnn, lives: Mapping[str, Series]) -> Iterator[str]:
    reasoner = model.reasoner
    for reason in dict.fromkeys(model.left_out.values()):
        units = some_of(unit for unit, why in model.left_out.items() if why == reason)
        yield f"Left out {units}: {reason}."
    if reasoner.sensors.grid.timed:
        yield f"Life is counted in steps of {format_duration(reasoner.sensors.grid.step)}."
    if isfinite(horizon := reasoner.horizon):
        yield f"`rul` promises at most {horizon:g} steps; `expected` and `high` go further."
    labels = label_values(lives.values())
    if labels and reasoner.library.states == DERIVED_STATES:
        yield (
            f"`state` is ignored: it needs 2 to {MAX_STATES} distinct values and has {len(labels)}."
        )
    if len(lives) < _FEW_UNITS:
        yield f"With only {len(lives)} past units, estimates and intervals are rough."


def some_of(names: Iterable[str], shown: int = 5) -> str:
    listed = list(names)
    more = f" and {len(listed) - shown} more" if len(listed) > shown else ""
    return ", ".join(listed[:shown]) + more
