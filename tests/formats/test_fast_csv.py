import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from wheeltap.formats.sources.fast_csv import scan


def scanned(cell):
    block = f"t,{cell}\n".encode()
    values, text = np.empty((1, 1)), np.empty(len(block), np.uint8)
    length = scan(
        np.frombuffer(block, np.uint8), ord(","), ord("."), np.array([-1, 0]), values, text
    )
    return None if length < 0 else float(values[0, 0])


@settings(max_examples=500)
@given(st.from_regex(r"-?[0-9]{1,7}(\.[0-9]{1,8})?", fullmatch=True))
def test_a_short_decimal_is_read_to_the_last_bit(cell):
    assert scanned(cell).hex() == float(cell).hex()


@settings(max_examples=500)
@given(st.text("0123456789-+.e ,\n", max_size=22))
def test_anything_else_is_left_to_the_other_readers_or_read_right(cell):
    assert scanned(cell) is None or scanned(cell) == float(cell)
