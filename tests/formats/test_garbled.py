"""Any bytes give sound batches or a `BadInputError`. fuzz/formats.py looks for more such cases."""

import io

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.garbled_files import SEEDS, read_every_way
from tests.support.saved_files import read, rejections
from wheeltap.domain.errors import BadInputError

TOKENS = [
    b"",
    b"\n",
    b"\0",
    b"\xff",
    b"null",
    b"1e400",
    b"\\ud800",
    *(bytes([c]) for c in b'",;[]{}(.'),
]


@settings(max_examples=150)
@given(st.sampled_from(SEEDS), st.data())
def test_garbled_files(seed, data):
    garbled = bytearray(seed)
    for _ in range(data.draw(st.integers(0, 3))):
        start, length = data.draw(st.integers(0, len(seed))), data.draw(st.integers(0, 4))
        garbled[start : start + length] = data.draw(st.sampled_from(TOKENS))
    read_every_way(bytes(garbled))


def parquet(**columns):
    file = io.BytesIO()
    pl.DataFrame(columns).write_parquet(file, compression="uncompressed", statistics=False)
    return file.getvalue()


def test_a_panic_in_polars_is_bad_input():
    whole = parquet(timestamp=[1706706300, 1706706301, 1706706302], TP2=[1.5, 2.5, 3.5])
    # The last page is made to say that it has two values, not three.
    head, _, tail = whole.rpartition(b"\2\0\0\0\6\1")
    with pytest.raises(BadInputError, match="Parquet file is damaged"):
        read(head + b"\2\0\0\0\4\1" + tail)


@pytest.mark.parametrize("kind", [pl.Datetime("ms"), pl.Datetime("us", "UTC"), pl.Date])
def test_a_parquet_time_beyond_any_calendar_is_a_bad_row(kind):
    times = pl.Series([2**31 - 1 if kind == pl.Date else 2**62]).cast(kind)
    assert "not between 1971 and 2200" in rejections(read(parquet(timestamp=times, TP2=[1])))[1]
