"""Opens an alarm on accumulated evidence, and closes it lower and later."""

from dataclasses import dataclass
from enum import Enum, auto

from wheeltap.domain.times import HOUR, Micros

_FADING = 0.1  # Evidence fades slowly, so that a fault seen only under load still adds up.
_FORGOTTEN_AFTER = 2 * HOUR  # Evidence fades across a gap too.
_CLEARLY_NORMAL = 0.8
_BORDERLINE_CALM = 1 / 6


class Step(Enum):
    """What one judged window means for the alarm."""

    NORMAL = auto()
    """Fit to be learned."""
    DOUBTFUL = auto()
    """Not anomalous, but too soon after a window that was."""
    FIRST = auto()
    """Anomalous, after none that still counts."""
    FURTHER = auto()
    CLOSES = auto()


@dataclass(slots=True)
class Persistence:
    """All amounts are event time, so they mean the same for windows of a second and of an hour."""

    evidence: float = 0.0
    calm: float = 0.0
    alarmed: bool = False
    started_at: Micros = 0
    ended_at: Micros = 0
    """These two bound the anomalous windows so far."""

    def step(
        self, score: float, span: float, start: Micros, end: Micros, patience: tuple[Micros, Micros]
    ) -> Step:
        """`patience` is the evidence that opens an alarm and the calm that closes one."""
        to_open, to_close = patience
        if not self.alarmed and start - self.ended_at > _FORGOTTEN_AFTER:
            self.evidence = 0.0
        if score > 1:
            step = Step.FURTHER if self.evidence else Step.FIRST
            if step is Step.FIRST:
                self.started_at = start
            self.evidence += span * min(score - 1, 1.0)
            self.alarmed = self.evidence >= to_open or self.alarmed
            self.calm, self.ended_at = 0.0, end
            return step
        if self.alarmed:
            self.calm += span * (1.0 if score < _CLEARLY_NORMAL else _BORDERLINE_CALM)
            if self.calm < to_close:
                return Step.DOUBTFUL
            self.clear()
            return Step.CLOSES
        self.evidence = max(self.evidence - _FADING * span, 0.0)
        return Step.DOUBTFUL if self.evidence else Step.NORMAL

    def clear(self) -> None:
        self.evidence, self.calm, self.alarmed = 0.0, 0.0, False
