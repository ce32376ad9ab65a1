"""The scores by which models are compared. Each knows which direction is better."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from wheeltap.domain.arrays import Flags, Floats, Ints


class Metric(ABC):
    """Turns one side's values, one for each held-out case, into a score."""

    name: str
    higher_is_better: ClassVar[bool] = False
    needs: ClassVar[str] = "to test on"
    """What makes a block `telling`, in words."""

    @abstractmethod
    def scorer(self, values: Floats) -> Callable[[Flags], float]:
        """A function that scores any subset of the cases."""

    def telling(self, blocks: Ints) -> Ints:
        """The blocks of those cases that can tell two models apart."""
        return blocks


@dataclass(frozen=True)
class MeanLoss(Metric):
    """The values are losses, such as the squared errors behind a Brier score."""

    name: str

    def scorer(self, values: Floats) -> Callable[[Flags], float]:
        return lambda kept: float(values[kept].mean())


@dataclass(frozen=True)
class RootMeanSquare(Metric):
    """The values are errors."""

    name: str

    def scorer(self, values: Floats) -> Callable[[Flags], float]:
        squares = np.square(values)
        return lambda kept: float(np.sqrt(squares[kept].mean()))


@dataclass(frozen=True, eq=False)
class AveragePrecision(Metric):
    """The values rank the cases, and those that an event `followed` should come first."""

    followed: Flags
    name: str = "average precision"
    higher_is_better = True
    needs = "with an event"

    def scorer(self, values: Floats) -> Callable[[Flags], float]:
        cells = _cells(values, self.followed)
        return lambda kept: _average_precision(cells, kept.astype(float))

    def telling(self, blocks: Ints) -> Ints:
        return blocks[self.followed]


def average_precision(scores: Floats, followed: Flags) -> float:
    """Precision averaged over recall. Tied scores count as one threshold."""
    return _average_precision(_cells(scores, followed), np.ones(len(scores)))


def _cells(scores: Floats, followed: Flags) -> Ints:
    cells: Ints = 2 * np.unique(-scores, return_inverse=True)[1] + followed
    return cells


def _average_precision(cells: Ints, weights: Floats) -> float:
    table = np.bincount(cells, weights, minlength=(int(cells.max()) | 1) + 1).reshape(-1, 2)
    hits = table[:, 1]
    if not hits.any():
        return 0.0
    precision = hits.cumsum() / np.maximum(table.sum(axis=1).cumsum(), 1)
    return float((precision * hits).sum() / hits.sum())
