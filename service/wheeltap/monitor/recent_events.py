"""A train's latest diagnostic events, and the clock by which its event forecasts move on."""

import numpy as np

from wheeltap.domain.arrays import Ints
from wheeltap.domain.batches import Events
from wheeltap.domain.packing import State
from wheeltap.domain.results import Results
from wheeltap.domain.state import Stateful
from wheeltap.domain.stray_dates import believable_span
from wheeltap.domain.times import DAY, Micros

_MOST_EVENTS = 4096


class RecentEvents(Stateful):
    """Enough events to tell a re-sent one, and to feed the forecasts.

    An event with a stray date is held like any other, but sets neither `newest` nor
    `complete_since` until more events bear it out.
    """

    distinct: int = 0
    duplicates: int = 0
    late: int = 0
    events: Events = Events.empty()
    clock: Micros | None = None
    """The train's present, for its event forecasts."""
    newest: Micros | None = None
    _oldest: Micros | None = None
    _newest_live: Micros | None = None
    """The newest event that was dated within a day of its arrival, and so is no stray."""
    _let_go_before: Micros | None = None

    def __init__(self) -> None:
        self.arrived = Events.empty()
        """Those events of the record in hand that were not held already."""
        self.redated = False
        """Whether they changed which event is the first, or showed the last to be a stray."""

    @property
    def complete_since(self) -> Micros | None:
        return self._oldest if self._let_go_before is None else self._let_go_before

    @property
    def believable(self) -> Events:
        """Without early strays. Late ones do no harm, since they lie beyond the clock."""
        if self._oldest is None or self.events.times[0] >= self._oldest:
            return self.events
        return self.events.take(self.events.times >= self._oldest)

    def add(self, events: Events, received_at: Micros) -> Results:
        """Events older than those in memory count as late.

        All go to the store, which keeps each once and so regains any that it has lost.
        """
        merged = Events.join([self.events, events]).in_order()
        self.arrived = _without(merged, self.events)
        self.events = merged
        times = self.arrived.times
        late = int((times < (self._let_go_before or 0)).sum())
        self.distinct += len(times) - late
        self.duplicates += len(events) - len(times)
        self.late += late
        if len(live := times[abs(times - received_at) <= DAY]):
            self._newest_live = max(self._newest_live or 0, int(live[-1]))
        if len(times):
            self._find_span()
        return Results(events=[events])

    def move_clock(self, now: Micros | None) -> None:
        """Events are sparse, so for a live train the passing of time also closes their steps.

        Readings do not: years of them may be loaded before the events of the same years.
        """
        if self.newest is not None:
            self.clock = max(self.clock or 0, self.newest, now or 0)

    def trim(self) -> None:
        """The record in hand has been dealt with."""
        if not len(self.arrived):
            return
        self.arrived = Events.empty()
        self.redated = False
        if len(self.events) > _MOST_EVENTS:
            oldest_kept = int(self.events.times[-_MOST_EVENTS - 1]) + 1
            self._let_go_before = max(self._let_go_before or 0, oldest_kept)
        if self._let_go_before is not None:
            self.events = self.events.take(self.events.times >= self._let_go_before).in_order()

    def _find_span(self) -> None:
        oldest, newest = believable_span(self.events.times)
        if self._newest_live is not None:
            newest = max(newest, self._newest_live)
        if self.newest is not None and newest < self.newest:
            self.clock = None
            self.redated = True
        if self._oldest not in (None, oldest) and self._let_go_before is None:
            self.redated = True
        self._oldest = oldest
        self.newest = newest

    def _restore(self, state: State) -> None:
        if "newest" not in state:  # Format 1 believed every date.
            times = state["events"]["times"].tolist() or [None]
            state = state | {"oldest": times[0], "newest": times[-1], "newest_live": None}
        super()._restore(state)


def _without(events: Events, known: Events) -> Events:
    """`events` are in order, and include all that are `known`."""

    def keys(part: Events) -> Ints:
        instants: Ints = np.searchsorted(events.times, part.times)
        return instants * len(events.codes) + part.indexes_in(events.codes)

    return events.take(~np.isin(keys(events), keys(known)))
