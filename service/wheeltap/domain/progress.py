"""How long work reports on itself."""

from collections.abc import Callable
from typing import TypeAlias

Progress: TypeAlias = Callable[[float, str], None]
"""Told the share done, from 0 to 1, and the name of the present stage."""


def no_progress(done: float, stage: str) -> None:
    """For callers that do not watch."""


def part_of(progress: Progress, start: float, end: float) -> Progress:
    """Let one stage count from 0 to 1 while the whole moves from `start` to `end`."""
    return lambda done, stage: progress(start + done * (end - start), stage)
