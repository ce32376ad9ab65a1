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
    """A file's usable rows, and an account of the others.

    Parameters
    ----------
    batches
        By train or unit id. Rows are sorted by time, and repeats are kept.
    accepted, rejected
        Counts of rows.
    errors
        The `line` and `reason` of the first hundred rejected rows.
    notes
        What the reader assumed or left out, such as ignored columns.
    skipped
        The count of sound rows that were left out, such as those in which a fault is cleared.
    """

    batches: dict[str, Batch]
    accepted: int
    rejected: int
    errors: list[RowError] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    skipped: int = 0


@dataclass(frozen=True, slots=True)
class Failure:
    """A known failure, against which `replay` scores its alarms. See `read_failures`.

    Parameters
    ----------
    start, end
        In microseconds since 1970, UTC.
    train_id
        None if the list names no train.

    Examples
    --------
    >>> Failure(start=0, end=3_600_000_000).train_id is None
    True
    """

    start: Micros
    end: Micros
    train_id: str | None = None
