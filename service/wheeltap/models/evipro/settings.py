"""The choices that shape a model, as we make them and as the paper does."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, slots=True)
class LifeSettings:
    neighbours: int = 12
    """K. A small history lowers it, to a third of the units but not below 3."""
    window: int | None = None
    """W, to compare raw blocks of that length. None compares descriptions of wear instead."""
    projection: Literal["longest", "shortest"] = "longest"
    """Which neighbour ends the predicted trajectory. Those that fail earlier stay failed."""
    life_from: Literal["cases", "states"] = "cases"
    """The neighbours' own time to failure, or the predicted transition to the faulty state."""
    origins: int = 1
    """How many of the latest steps each contribute a predicted sequence of states."""
    horizon: float | None = None
    """The most life that is promised, in steps. None: as long as wear usually shows."""
    seed: int = 0

    def __post_init__(self) -> None:
        sizes = [self.neighbours, self.origins, self.window, self.horizon]
        if not all(size is None or size > 0 for size in sizes):
            raise ValueError("neighbours, window, origins and horizon must be positive")


PAPER = LifeSettings(
    neighbours=3,
    window=30,
    projection="shortest",
    life_from="states",
    origins=5,
    horizon=float("inf"),
)
