"""A train's latest diagnostic events: enough to tell a re-sent one, and to feed the forecasts."""

from wheeltap.domain.batches import Events
from wheeltap.domain.results import Results
from wheeltap.domain.state import Stateful
from wheeltap.domain.times import Micros

_MOST_EVENTS = 4096


class RecentEvents(Stateful):
    distinct: int = 0
    duplicates: int = 0
    late: int = 0
    events: Events = Events.empty()
    _let_go_before: Micros | None = None

    @property
    def newest(self) -> Micros | None:
        return int(self.events.times[-1]) if len(self.events) else None

    @property
    def complete_since(self) -> Micros | None:
        if self._let_go_before is None and len(self.events):
            return int(self.events.times[0])
        return self._let_go_before

    def add(self, events: Events) -> Results:
        """Events older than those in memory are late. The store still keeps each of them once."""
        in_time = events.take(events.times >= (self._let_go_before or 0))
        merged = Events.join([self.events, in_time]).in_order()
        fresh = len(merged) - len(self.events)
        self.distinct += fresh
        self.duplicates += len(in_time) - fresh
        self.late += len(events) - len(in_time)
        self.events = merged
        return Results(events=[events] if fresh or len(in_time) < len(events) else [])

    def trim(self) -> None:
        if len(self.events) > _MOST_EVENTS:
            self._let_go_before = int(self.events.times[-_MOST_EVENTS - 1]) + 1
            self.events = self.events.take(self.events.times >= self._let_go_before).in_order()
