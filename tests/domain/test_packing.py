import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from wheeltap.domain import records
from wheeltap.domain.batches import Events, Readings, Series
from wheeltap.domain.errors import DamagedDataError, NewerFormatError
from wheeltap.domain.packing import FORMAT_VERSION, pack, unpack
from wheeltap.domain.records import Record

NUMERIC = arrays.arrays(
    st.sampled_from([bool, np.uint16, np.int64, np.float32, np.float64, np.complex128]),
    arrays.array_shapes(min_side=0, max_dims=3),
)
LEAVES = st.none() | st.integers() | st.floats() | st.text() | NUMERIC
KEYS = st.text(st.characters(exclude_categories=["Cc", "Cs"]))
TREES = st.recursive(
    LEAVES, lambda tree: st.lists(tree) | st.dictionaries(KEYS, tree), max_leaves=9
)


@given(st.dictionaries(KEYS, TREES, max_size=4))
def test_a_state_comes_back_as_it_was(state):
    np.testing.assert_equal(unpack(pack(state)), state)


@given(st.data())
def test_any_cut_or_changed_byte_is_noticed(data):
    packed = bytearray(pack({"mass": np.arange(20), "name": "0642"}))
    place = data.draw(st.integers(6, len(packed) - 1))
    with pytest.raises(DamagedDataError):
        unpack(bytes(packed[:place]))
    packed[place] ^= data.draw(st.integers(1, 255))
    with pytest.raises(DamagedDataError):
        unpack(bytes(packed))


def test_a_later_format_is_refused_as_such():
    packed = pack({})
    with pytest.raises(NewerFormatError, match="upgrade"):
        unpack(packed[:4] + struct.pack("<H", FORMAT_VERSION + 1) + packed[6:])


def test_objects_cannot_be_packed():
    with pytest.raises(TypeError):
        pack({"array": np.array([object()])})


@pytest.mark.parametrize(
    "payload",
    [
        Readings.of(np.array([1, 2]), {"TP2": np.array([0.1, np.nan])}),
        Events.of([1, 1], ["0642", "642"]),
        Series.of(np.array([5]), {"value": np.array([2.0])}, timed=True),
        records.Tick(),
        records.Refresh(),
        records.Maintenance(1, None),
        records.MaintenanceOver(2),
        records.Rebaseline(),
        records.Feedback("id", "dismissed", "washed"),
    ],
)
def test_every_record_survives_the_log(payload):
    decoded = Record.decode(Record("T/1", payload, 7, {"life:measurements": "v"}).encode())
    assert (decoded.train_id, decoded.received_at) == ("T/1", 7)
    assert decoded.models == {"life:measurements": "v"}
    assert type(decoded.payload) is type(payload)
    np.testing.assert_equal(decoded.payload.to_state(), payload.to_state())
