"""Who goes first, on a clock that each entry moves by its size."""

from hypothesis import given
from hypothesis import strategies as st

from wheeltap.engine.fair_queue import FairQueue
from wheeltap.log.base import Entry


class Engine:
    def __init__(self):
        self.queue = FairQueue()
        self.now = 0.0
        self.added = 0

    def add(self, train_id, milliseconds):
        self.queue.add(Entry(0, self.added, train_id, bytes(milliseconds)))
        self.added += 1

    def turn(self):
        applied = []
        for entry in self.queue.turn(1.0, lambda: self.now):
            self.now += len(entry.encoded) / 1000
            applied.append(entry)
        return applied


def test_a_small_file_passes_a_whole_fleets_history():
    engine = Engine()
    for train in range(100):
        for _ in range(30):
            engine.add(f"old-{train}", 100)
    engine.add("live", 1)
    assert engine.turn()[0].train_id == "live"
    assert engine.now < 0.5


def test_a_stream_of_newcomers_does_not_starve_a_waiting_train():
    engine = Engine()
    for _ in range(5):
        engine.add("old", 100)
    for turn in range(5):
        engine.add(f"new-{turn}", 400)
        engine.turn()
    assert "old" not in engine.queue


@given(st.lists(st.lists(st.tuples(st.sampled_from("ABCD"), st.integers(1, 200)), max_size=9)))
def test_every_entry_comes_once_and_in_its_trains_order(polls):
    engine, applied = Engine(), []
    for poll in polls:
        for train_id, milliseconds in poll:
            engine.add(train_id, milliseconds)
        applied += engine.turn()
    while engine.queue.entries:
        applied += engine.turn()
    assert sorted(entry.position for entry in applied) == list(range(engine.added))
    for train_id in "ABCD":
        own = [entry.position for entry in applied if entry.train_id == train_id]
        assert own == sorted(own)
    assert (engine.queue.bytes, engine.queue.first_positions()) == (0, {})
