from hypothesis import given
from hypothesis import strategies as st

from wheeltap.log.kafka_assignors import SoleReaderAssignor, share_evenly

members = st.sets(st.uuids().map(str), min_size=1, max_size=12)


@given(st.integers(0, 100), members)
def test_each_partition_has_one_reader_and_shares_differ_by_at_most_one(count, members):
    shares = share_evenly(range(count), members)
    assert sorted(p for share in shares.values() for p in share) == list(range(count))
    sizes = [len(share) for share in shares.values()]
    assert max(sizes) - min(sizes) <= 1


def test_a_joining_node_leaves_most_partitions_where_they_are():
    nodes = [f"node-{number}" for number in range(9)]
    before = share_evenly(range(96), nodes[:-1])
    after = share_evenly(range(96), nodes)
    kept = sum(len(set(before[node]) & set(after[node])) for node in before)
    assert kept >= 72  # At best 86; dealing them out in turn keeps 16.


@given(members)
def test_a_sole_reader_keeps_the_topic_when_a_standby_leaves(members):
    shares = SoleReaderAssignor.share(range(6), members)
    ((reader, partitions),) = shares.items()
    assert partitions == list(range(6))
    for standby in members - {reader}:
        assert SoleReaderAssignor.share(range(6), members - {standby}) == shares
