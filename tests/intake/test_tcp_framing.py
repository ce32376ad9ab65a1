"""TCP framing, on sound streams and on garbled ones."""

from hypothesis import given
from hypothesis import strategies as st

from tests.support.garbled_streams import SEEDS, frame_every_way, frames_of
from wheeltap.intake.tcp_framing import Auth, FileHeader

PIECES = [line for seed in SEEDS for line in seed.splitlines(keepends=True)]


def test_a_file_is_taken_by_its_size_and_not_by_its_lines():
    assert frames_of(SEEDS[0], 5) == [
        Auth("secret"),
        *(FileHeader("readings", "train 1", 12), b"timestamp,a\n"),
        *(FileHeader("events", "t", 0), b""),
        *(FileHeader("events", "t", 3), b"abc"),
    ]


@given(st.lists(st.sampled_from(SEEDS + PIECES) | st.binary(max_size=4), max_size=8))
def test_packet_boundaries_change_nothing(pieces):
    frame_every_way(b"".join(pieces))
