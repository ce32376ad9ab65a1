"""The sentences about remaining life that a user reads."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from math import isfinite
from typing import Any

from wheeltap.domain.batches import Series
from wheeltap.domain.plurals import counted
from wheeltap.domain.times import SECOND, format_duration
from wheeltap.evaluation.headline import rough_duration
from wheeltap.models.evipro import EviproKnn, Prognosis
from wheeltap.models.evipro.evipro_knn import SignalShift
from wheeltap.models.evipro.library import DERIVED_STATES, MAX_STATES, label_values

_FEW_UNITS = 20


def summary(row: Mapping[str, Any], prognosis: Prognosis | None) -> str:
    if prognosis is None:
        return str(row["note"])
    about = "Probably over" if prognosis.expected > prognosis.rul else "About"
    until = f", until {row['fails_at'][:10]}" if "fails_at" in row else ""
    doubts = f" {row['note']}" if "note" in row else ""
    return (
        f"{about} {life_left(row)} of life left{until} (80% interval {prognosis.low:,.0f} to "
        f"{counted(prognosis.high, 'step')}), "
        f"judging by past units such as {', '.join(row['cases'])}. "
        f"{_moved_most(prognosis.shifts[0])}{doubts}"
    )


def no_estimate(reason: Exception, worn_out_signals: Sequence[SignalShift]) -> str:
    if not worn_out_signals:
        return f"No estimate: {reason}."
    return (
        "It has worn about as far as past units had when they failed, or further; inspect it and "
        f"its sensors. {_moved_most(worn_out_signals[0])} No estimate: {reason}."
    )


def _moved_most(shift: SignalShift) -> str:
    now, new = (f"{level:.5g} {shift.unit}".strip() for level in (shift.now, shift.new))
    return f"The signal that has moved most is {shift.signal}: {now} now, against {new} when new."


def life_left(row: Mapping[str, Any]) -> str:
    """In steps, and also as a time if the unit has timestamps."""
    steps = counted(row["rul"], "step")
    if "step_seconds" not in row:
        return steps
    return f"{steps} ({rough_duration(row['rul'] * row['step_seconds'] * SECOND)})"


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
        longest = counted(horizon, "step")
        yield f"`rul` promises at most {longest}; `expected` and `high` go further."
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
