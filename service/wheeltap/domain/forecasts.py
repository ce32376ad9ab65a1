"""Fitted models, and what they say of one train or unit."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

from wheeltap.domain.state import Stateful
from wheeltap.domain.times import Micros


class ModelKind(StrEnum):
    WARNING = "warning"
    DISRUPTION = "disruption"
    DEGRADATION = "degradation"
    LIFE = "life"


@dataclass(frozen=True, slots=True)
class Forecast(Stateful):
    """The latest forecast of one kind and target. It replaces the one before."""

    kind: ModelKind
    target: str
    """What is forecast: a critical code, or a series, with a signal and a class if it has them."""
    model_version: str
    as_of: Micros
    summary: str
    """One sentence for a fitter. Where no forecast can be made, it says why."""
    rows: list[dict[str, Any]]
    """The rows that `predict` gives for the same data; empty where no forecast can be made."""
    headline: float | None = None
    """One number for a gauge: a probability, or the steps left."""
    details: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class ModelFile:
    """A model version as the store keeps it."""

    id: str
    """From the content, so a file has the same id wherever it is imported."""
    kind: ModelKind
    target: str
    card: dict[str, Any]
    """JSON values: `params`, `seed`, `data_range`, `backtest` and `notes`."""
    packed: bytes

    @property
    def slot(self) -> str:
        return slot_of(self.kind, self.target)


def series_of(target: str) -> str:
    """A target such as `measurements/force/turnouts` begins with the name of its series."""
    return target.partition("/")[0]


def slot_of(kind: str, target: str) -> str:
    """The place that one model version serves at a time."""
    return f"{kind}:{target}"


def headline_of(card: Mapping[str, Any]) -> str:
    """What a version would have caught. The cards of release 0.1.0 do not say."""
    return str(card["backtest"].get("headline", ""))
