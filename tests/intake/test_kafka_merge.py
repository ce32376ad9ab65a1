"""However partitions are fetched, messages leave the merge in the order they were produced."""

from hypothesis import given
from hypothesis import strategies as st

from wheeltap.intake.kafka_merge import ConsumedMessage, PartitionMerge

BUDGET = 20_000  # Some twenty messages for each of four partitions.


def topic_of(stamped_partitions):
    """Each message's value is its place in the order of production."""
    topic = {partition: [] for partition in range(4)}
    for number, (stamp, partition) in enumerate(stamped_partitions):
        held = topic[partition]
        held.append(ConsumedMessage(partition, len(held), stamp, None, b"%d" % number))
    return topic


def rounds(topic, random, start=None):
    """Yields each round's numbers, and the positions that would then be committed."""
    fetched = dict(start or dict.fromkeys(topic, 0))
    ends = {partition: len(messages) for partition, messages in topic.items()}
    merge = PartitionMerge(fetched, grace=2, budget=BUDGET)
    for now in range(sum(ends.values()) + 4):
        merge.note_ends(ends, now)
        while wanted := merge.wanted():
            partition = random.choice(wanted)
            messages = topic[partition][fetched[partition] :][: random.randint(1, 9)]
            fetched[partition] += len(messages)
            merge.add(messages)
        yield sorted(int(message.value) for message in merge.release()), merge.positions()


@st.composite
def sticky_topics(draw):
    """Runs of messages go to one partition after another, five in each millisecond."""
    runs = draw(st.lists(st.tuples(st.integers(0, 3), st.integers(1, 150)), max_size=12))
    partitions = [partition for partition, length in runs for _ in range(length)]
    return topic_of((number // 5, partition) for number, partition in enumerate(partitions))


@given(sticky_topics(), st.randoms(use_true_random=True))
def test_a_backlog_far_larger_than_the_buffer_comes_out_in_order(topic, random):
    released = [numbers for numbers, _ in rounds(topic, random)]
    assert [n for numbers in released for n in numbers] == list(
        range(sum(map(len, topic.values())))
    )
    assert max(map(len, released)) < 200


@given(sticky_topics(), st.randoms(use_true_random=True), st.integers(0, 3))
def test_a_reader_resuming_from_any_commit_misses_and_repeats_nothing(topic, random, crash):
    before = list(rounds(topic, random))[: crash + 1]
    after = list(rounds(topic, random, start=before[-1][1]))
    numbers = [n for numbers, _ in before + after for n in numbers]
    assert numbers == list(range(sum(map(len, topic.values()))))


@given(
    st.lists(st.tuples(st.sampled_from([-1, 0, 7, 10**12]), st.integers(0, 3)), min_size=150),
    st.randoms(use_true_random=True),
)
def test_senseless_stamps_never_hold_a_message_for_ever(stamped_partitions, random):
    numbers = [n for numbers, _ in rounds(topic_of(stamped_partitions), random) for n in numbers]
    assert sorted(numbers) == list(range(len(stamped_partitions)))


def test_a_message_waits_for_an_earlier_one_that_is_still_on_its_way():
    earlier = ConsumedMessage(0, 0, 100, None, b"earlier")
    later = ConsumedMessage(1, 0, 101, None, b"later")
    merge = PartitionMerge({0: 0, 1: 0}, grace=2, budget=BUDGET)

    merge.note_ends({0: 0, 1: 1}, now=0)
    merge.add([later])
    assert merge.release() == []
    assert merge.positions() == {0: 0, 1: 0}

    merge.note_ends({0: 1, 1: 1}, now=2)
    merge.add([earlier])
    assert merge.release() == [earlier, later]


def test_transaction_markers_are_passed_over():
    merge = PartitionMerge({0: 0}, grace=0, budget=BUDGET)
    merge.note_ends({0: 2}, now=0)
    merge.add([ConsumedMessage(0, 0, 100, None, b"{}")])
    merge.note_positions({0: 2})
    assert merge.wanted() == []
    assert len(merge.release()) == 1
    assert merge.positions() == {0: 2}
