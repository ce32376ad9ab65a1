"""How long scores must stay high to make an excursion or an alarm, and low to end one."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from wheeltap.domain.arrays import Floats, Ints
from wheeltap.domain.state import Stateful
from wheeltap.domain.times import MINUTE, Micros

_EVIDENCE_TO_OPEN = 5 * MINUTE
# A healthy compressor's busiest spells stay anomalous for about 20 minutes, and failures for 30.
_CONFIRM_AFTER = 25 * MINUTE
_CALM_TO_CLOSE = 30 * MINUTE
# Other machinery has no load cycle to wait for, so short windows shorten the wait. Nor has it
# physical floors, so one long window a little out of line is chance. Each is (fewest, most).
_WINDOWS_TO_OPEN = (2, 12)
_WINDOWS_TO_CONFIRM = (2, 15)
_WINDOWS_TO_CLOSE = (6, 60)
_PUBLISHED_CALM = 10 * MINUTE  # The paper has no episodes; this only joins nearby flags into one.

_FADING = 0.1  # Evidence fades slowly, so that a fault seen only under load still adds up.
_CLEARLY_NORMAL = 0.8
_BORDERLINE_CALM = 1 / 6


@dataclass(frozen=True, slots=True)
class Delays:
    """The evidence that opens an excursion, the time that confirms it and the calm that ends it."""

    to_open: Micros
    to_confirm: Micros
    to_close: Micros

    @classmethod
    def usual(cls, window: Micros, *, is_apu: bool) -> Self:
        def paced(delay: Micros, fewest: int, most: int) -> Micros:
            return delay if is_apu else min(max(delay, fewest * window), most * window)

        return cls(
            paced(_EVIDENCE_TO_OPEN, *_WINDOWS_TO_OPEN),
            paced(_CONFIRM_AFTER, *_WINDOWS_TO_CONFIRM),
            paced(_CALM_TO_CLOSE, *_WINDOWS_TO_CLOSE),
        )


AS_PUBLISHED = Delays(0, 0, _PUBLISHED_CALM)


@dataclass(slots=True)
class Persistence(Stateful):
    """Opens an excursion on accumulated evidence, and closes it after a calm, in event time."""

    evidence: float = 0.0
    calm: float = 0.0
    alarmed: bool = False
    """Whether an excursion is open, be it watched or confirmed."""
    started_at: Micros = 0
    ended_at: Micros = 0
    """These two bound the anomalous windows so far."""
    lasted: float = 0.0
    """Their total length."""

    def add_anomalous(self, score: float, span: float, to_open: Micros) -> None:
        self.lasted = self.lasted + span if self.evidence else span
        self.evidence += span * min(score - 1, 1.0)
        self.alarmed = self.evidence >= to_open or self.alarmed
        self.calm = 0.0

    def add_normal(self, score: float, span: float, to_close: Micros) -> None:
        if not self.alarmed:
            self.evidence = max(self.evidence - _FADING * span, 0.0)
            return
        self.calm += span * (1.0 if score < _CLEARLY_NORMAL else _BORDERLINE_CALM)
        if self.calm >= to_close:
            self.clear()

    def clear(self) -> None:
        self.evidence = 0.0
        self.calm = 0.0
        self.alarmed = False


def excursions_in(
    starts: Ints, scores: Floats, window: Micros, delays: Delays
) -> list[tuple[Micros, Micros, float]]:
    """The start, end and highest score of each excursion that stored scores show.

    The time that each window stood for is not stored, so a borderline one may be missed or added.
    """
    anomalous = np.flatnonzero(scores > 1)
    if not len(anomalous):
        return []
    span = max(window, int(np.median(np.diff(starts)))) if len(starts) > 1 else window
    breaks = np.flatnonzero(np.diff(starts[anomalous]) - span >= delays.to_close) + 1
    return [
        (int(starts[rows[0]]), int(starts[rows[-1]]) + window, float(scores[rows].max()))
        for rows in np.split(anomalous, breaks)
        if span * np.minimum(scores[rows] - 1, 1.0).sum() >= delays.to_open
    ]
