"""What the readers return."""

from dataclasses import dataclass, field
from typing import Generic, TypeVar

from wheeltap.domain.times import Micros

Batch = TypeVar("Batch")

MOST_ERRORS = 100


@dataclass(frozen=True, slots=True)
class RowError:
    line: int
    """The line as an editor shows it; the record's number in a JSON array or a Parquet file."""
    reason: str


@dataclass(frozen=True)
class Parsed(Generic[Batch]):
    batches: dict[str, Batch]
    """By train or unit id. Rows are sorted by time, and repeats are kept."""
    accepted: int
    rejected: int
    errors: list[RowError] = field(default_factory=list)
    """The first hundred."""
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class Failure:
    start: Micros
    end: Micros
    train_id: str | None = None
