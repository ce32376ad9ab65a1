"""The quick paths, the tolerant path and any size of block all give one result."""

import gzip
import json

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.saved_files import CSV, blocks_of, delimited, outcome, plain, read
from wheeltap.domain.batches import Readings
from wheeltap.domain.errors import BadInputError
from wheeltap.formats import ReadOptions, read_events, stream_readings
from wheeltap.formats.cells.faults import sentinels
from wheeltap.formats.sources import delimited as delimited_source
from wheeltap.formats.sources import fast_csv

ODD_NUMBERS = "nan -NaN inf true null x é 1.234 1,234 2,5 +1 .5 1. -0 01 1e3 1E 1e999 0x1 --1"
ODD_SYNTAX = '[1] 1],[2 "1" "" " a"b"'
ODD_CELLS = ["", " ", "\t", " 1", "1 ", "1" * 30, *ODD_NUMBERS.split(), *ODD_SYNTAX.split()]


def is_no_sentinel(value):
    return not sentinels(np.array([value]), compare=False).any()


CLEAN_CELLS = {
    "timestamp": st.sampled_from(["2024-01-31 10:00:00", "2024-01-31 09:00:00", "1706706300"]),
    "train_id": st.sampled_from(["A", "07", "7"]),
    # Whether a number such as 999.9 is honest is told by the others in its block.
    "TP2": st.floats(-1e3, 1e3).filter(is_no_sentinel).map(repr),
    "LPS": st.sampled_from("01"),
    "code": st.sampled_from(["E1", "14"]),
}


@st.composite
def nearly_clean_files(draw):
    names = draw(st.permutations(list(CLEAN_CELLS)))
    separator = draw(st.sampled_from(",;\t"))
    rows = draw(st.lists(st.tuples(*map(CLEAN_CELLS.get, names)).map(list), min_size=1, max_size=5))
    if separator != "," and draw(st.booleans()):
        rows = [[cell.replace(".", ",") for cell in row] for row in rows]
    for _ in range(draw(st.integers(0, 2))):
        row, odd = draw(st.sampled_from(rows)), draw(st.sampled_from(ODD_CELLS))
        at = draw(st.integers(0, len(names) - 1))
        damage = draw(st.sampled_from(["cell"] * 5 + ["longer", "shorter", "all", "header"]))
        row[:] = {
            "cell": [*row[:at], odd, *row[at + 1 :]],
            "longer": [*row, odd],
            "shorter": row[:at],
            "all": [odd] * len(names),
            "header": names,
        }[damage]
    return delimited([names, *rows], separator).removesuffix(draw(st.sampled_from(["", "\n"])))


def outcomes(text):
    try:
        return outcome(read(text)), outcome(read_events(text.encode()))
    except BadInputError as error:
        return str(error)


@settings(max_examples=300)
@given(nearly_clean_files(), st.integers(1, 120))
def test_every_path_agrees_with_the_tolerant_one(text, block):
    with pytest.MonkeyPatch.context() as patch:
        as_a_small_file = outcomes(text)
        with blocks_of(block):
            in_blocks = outcomes(text)
        patch.setattr(fast_csv, "SMALL_BYTES", 0)
        as_a_large_file = outcomes(text)
        patch.setattr(fast_csv.FastCsv, "columns", lambda *_, **__: None)
        assert as_a_small_file == as_a_large_file == in_blocks == outcomes(text)


@pytest.mark.parametrize("small_bytes", [0, fast_csv.SMALL_BYTES])
@pytest.mark.parametrize("text", [CSV, CSV.replace(",", ";").replace(".", ",")])
def test_a_clean_file_takes_a_quick_path(monkeypatch, text, small_bytes):
    monkeypatch.setattr(fast_csv, "SMALL_BYTES", small_bytes)
    monkeypatch.delattr(delimited_source, "split_lines")
    assert read(text).accepted == 8


RECORDS = [
    {"timestamp": 1706706300 + n, "TP2": "1x" if n % 7 == 0 else str(n), "remark": "São\nJoão"}
    | ({"LPS": 1} if n > 50 else {})
    for n in range(60)
]
TABLE = pl.DataFrame(RECORDS)
FILES = {
    "csv": TABLE.write_csv(line_terminator="\r\n").encode(),
    "utf-16": TABLE.write_csv().encode("utf-16"),
    "gzip": gzip.compress(TABLE.write_csv().encode("cp1252")),
    "jsonl": "\n".join(map(json.dumps, RECORDS)).encode(),
}


def streamed(path):
    shares = []
    parts = list(
        stream_readings(path, default_id="T1", progress=lambda done, _: shares.append(done))
    )
    assert len(parts) > 1
    assert (shares, shares[-1]) == (sorted(shares), 1)
    batch = Readings.join([batch for part in parts for batch in part.batches.values()])
    return (
        plain({"T1": batch}),
        sum(part.accepted for part in parts),
        sum(part.rejected for part in parts),
        [error for part in parts for error in part.errors],
    )


@pytest.mark.parametrize("form", FILES)
@pytest.mark.parametrize("block", [7, 501])
def test_streaming_gives_what_reading_whole_does(tmp_path, form, block):
    (tmp_path / "file").write_bytes(FILES[form])
    whole = read(FILES[form])
    assert (whole.accepted, whole.batches["T1"].signals) == (51, ("TP2", "LPS"))
    with blocks_of(block):
        assert streamed(tmp_path / "file") == outcome(whole)


def test_a_long_parquet_file_is_streamed(tmp_path):
    path = tmp_path / "day [1].parquet"
    rows = pl.int_range(120_000, eager=True)
    frame = pl.DataFrame({"timestamp": rows + 1706706300, "TP2": 1 / (rows - 110_000)})
    frame.write_parquet(path, row_group_size=35_000)
    _, accepted, _, errors = streamed(path)
    assert (accepted, [error.line for error in errors]) == (119_999, [110_001])


def test_a_missing_file_is_bad_input(tmp_path):
    with pytest.raises(BadInputError, match="cannot read"):
        next(stream_readings(tmp_path / "absent", ReadOptions(), default_id="T1"))
