"""A component's stored history: its window means, and which values went into them.

Raw readings are not kept. To tell a late value from a repeated one, each window is cut into
`SLOTS` equal parts, and a bit for each says whether the signal had a value there.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from wheeltap.domain.arrays import Flags, Ints, Rows
from wheeltap.domain.batches import Windows
from wheeltap.domain.packing import State
from wheeltap.domain.times import Micros

SLOTS = 60

Slots: TypeAlias = NDArray[np.uint64]
Digests: TypeAlias = NDArray[np.uint16]

_UNKNOWN_SLOTS = np.iinfo(np.uint64).max
"""Release 0.1.0 stored means alone, so all of such a window counts as received."""


@dataclass(frozen=True, slots=True, eq=False)
class HistoryWindows(Windows):
    """Windows with a record of their values. `slots` and `digests` have a row for each signal."""

    slots: Slots
    digests: Digests
    """The sum of a hash of each value, which shows whether a window sent again is the same."""
    serviced: Flags
    component: str = ""
    """The component's key."""
    length: Micros = 0
    """Of one window; 0 where that was not stored."""

    @classmethod
    def blank(
        cls, starts: Ints, signals: tuple[str, ...], component: str = "", length: Micros = 0
    ) -> Self:
        shape = (len(signals), len(starts))
        return cls(
            starts,
            signals,
            np.full(shape, np.nan),
            np.full(len(starts), np.nan),
            np.full(len(starts), np.nan),
            np.zeros(shape, np.uint64),
            np.zeros(shape, np.uint16),
            np.zeros(len(starts), bool),
            component,
            length,
        )

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """One entry for each window, in order, from parts in the order in which they were made.

        Values of other slots add to a window. Values of the same slots, and scores, replace.
        """
        if len(parts) <= 1:
            return parts[0] if parts else cls.blank(np.empty(0, np.int64), ())
        starts = np.concatenate([part.starts for part in parts])
        signals = tuple(dict.fromkeys(name for part in parts for name in part.signals))
        if (starts[1:] > starts[:-1]).all() and all(part.signals == signals for part in parts):
            arrays: State = {
                name: np.concatenate([getattr(part, name) for part in parts], axis=-1)
                for name in _BY_WINDOW
            }
            return replace(parts[-1], starts=starts, **arrays)
        joined = cls.blank(np.unique(starts), signals, parts[-1].component, parts[-1].length)
        for part in parts:
            joined._merge(part)
        return joined

    def take(self, rows: Rows) -> Self:
        arrays = {name: getattr(self, name)[..., rows] for name in _BY_WINDOW}
        return replace(self, starts=self.starts[rows], **arrays)

    def between(self, start: Micros, end: Micros) -> Self:
        """The windows that start from `start` up to and including `end`."""
        return self.take(slice(*self.starts.searchsorted([start, end + 1])))

    def to_state(self) -> State:
        """Signals that come in the same rows have the same slots, which are then stored once.

        This is done for every file, and the arrays never change, so they are not copied.
        """
        state: State = {name: getattr(self, name) for name in self.__dataclass_fields__}
        if self.slots.tobytes() == self.slots[:1].tobytes() * len(self.slots):
            state["slots"] = self.slots[:1]
        return state

    @classmethod
    def from_state(cls, state: State, *settings: object, **named_settings: object) -> Self:
        means = state["means"]
        if "slots" not in state:
            state = state | {
                "slots": np.where(np.isnan(means), np.uint64(0), np.uint64(_UNKNOWN_SLOTS)),
                "digests": np.zeros(means.shape, np.uint16),
                "serviced": np.zeros(len(state["starts"]), bool),
            }
        slots = np.broadcast_to(state["slots"], means.shape)
        return super(HistoryWindows, cls).from_state(state | {"slots": slots})

    def _merge(self, part: Self) -> None:
        columns = self.starts.searchsorted(part.starts)
        cells = np.ix_(np.array([*map(self.signals.index, part.signals)], np.int64), columns)
        replaced = (self.slots[cells] & part.slots) != 0
        slots = np.where(replaced, np.uint64(0), self.slots[cells])
        before = np.where(replaced, np.nan, self.means[cells])
        added = np.bitwise_count(part.slots)
        share = added / np.maximum(np.bitwise_count(slots) + added, 1)
        mixed = before + share * (part.means - before)
        self.means[cells] = np.where(np.isnan(mixed), np.fmax(before, part.means), mixed)
        self.slots[cells] = slots | part.slots
        self.digests[cells] = np.where(replaced, np.uint16(0), self.digests[cells]) + part.digests
        self.serviced[columns] |= part.serviced
        for ours, theirs in ((self.scores, part.scores), (self.load_shares, part.load_shares)):
            ours[columns] = np.where(np.isnan(theirs), ours[columns], theirs)


_BY_WINDOW = ("means", "scores", "load_shares", "slots", "digests", "serviced")

HistoryReader: TypeAlias = Callable[[str, Micros, Micros], list[HistoryWindows]]
"""Given a component's key and a period, all parts that reach into it, in the order of writing."""


def no_history(component: str, start: Micros, end: Micros) -> list[HistoryWindows]:
    """For a monitor that is never given late values."""
    return []
