import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.streams import START, cut, disordered
from wheeltap.domain.batches import Readings
from wheeltap.domain.packing import pack, unpack
from wheeltap.domain.times import HOUR, MINUTE, SECOND
from wheeltap.monitor.sequencer import Sequencer

HOLD = 15 * MINUTE


def at(seconds):
    seconds = np.asarray(seconds, np.int64)
    return Readings.of(START + seconds * SECOND, {"TP3": seconds.astype(float)})


def file(number):
    return at(range(300 * number, 300 * (number + 1)))


def under_way():
    sequencer = Sequencer(HOLD)
    for number in range(10):
        sequencer.push(file(number))
    return sequencer


@settings(max_examples=150)
@given(st.integers(0, 2**32), st.integers(3, 60), st.sampled_from([1, 10]), st.booleans())
def test_every_reading_comes_out_once_and_in_order(seed, files, period, with_restarts):
    random = np.random.default_rng(seed)
    seconds = np.arange(3000) * period
    seconds[2000:] += 5 * 3600
    sent = disordered(cut(at(seconds), files, random), random)
    sequencer, released = Sequencer(HOLD), []
    for readings in sent:
        release = sequencer.push(readings)
        released = [release.readings] if release.from_the_start else [*released, release.readings]
        if with_restarts:
            sequencer = Sequencer.from_state(unpack(pack(sequencer.to_state())), HOLD)
    released.append(sequencer.flush())
    assert Readings.join(released).column("TP3").tolist() == seconds.tolist()
    assert (sequencer.distinct, sequencer.late) == (3000, 0)
    assert sequencer.duplicates == sum(map(len, sent)) - 3000


def test_a_file_that_follows_on_is_not_delayed():
    assert len(under_way().push(file(10)).readings) == 300


def test_a_gap_is_given_up_on_and_what_comes_after_that_is_late():
    sequencer = under_way()
    released = [len(sequencer.push(file(number)).readings) for number in range(11, 17)]
    assert released == [0, 0, 0, 0, 1500, 300]
    assert not len(sequencer.push(file(10)).readings)
    sequencer.push(file(3))
    assert (sequencer.late, sequencer.duplicates) == (300, 300)


def test_a_quiet_train_is_released_when_the_hold_is_over():
    sequencer = under_way()
    sequencer.push(file(11))
    due = int(file(11).times[0]) + HOLD
    assert sequencer.wake_at() == due
    assert not len(sequencer.expire(due - 1))
    assert len(sequencer.expire(due)) == 300
    assert sequencer.wake_at() is None


def test_one_dropped_sample_holds_little_back():
    sequencer = under_way()
    assert len(sequencer.push(at([*range(3000, 3100), *range(3101, 3300)])).readings) == 299


def test_a_stray_timestamp_ahead_does_not_make_the_rest_late():
    sequencer = under_way()
    sequencer.push(at([3000 + HOUR // SECOND]))
    released = [len(sequencer.push(file(number)).readings) for number in range(10, 18)]
    assert (released, sequencer.late) == ([300] * 8, 0)
