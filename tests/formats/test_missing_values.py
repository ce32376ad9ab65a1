"""Error texts, sentinels and quality flags make one value missing, and spare honest ones."""

import json

import numpy as np
import pytest

from tests.support.saved_files import blocks_of, delimited, read, rejections
from wheeltap.formats import ReadOptions, read_messages

NOON = 1706702400


def file_of(header, *columns):
    rows = ([NOON + row, *cells] for row, cells in enumerate(zip(*columns, strict=True)))
    return delimited([[f"timestamp,{header}"], *rows])


def missing(parsed, signal):
    return np.flatnonzero(np.isnan(parsed.batches["T1"].column(signal))).tolist()


def as_message(**fields):
    value = json.dumps({"timestamp": NOON} | fields).encode()
    return read_messages("readings", [value], [b"T1"], ReadOptions())


TEXTS = ["I/O Timeout", "Comm Fail", "Err 12", "#VALUE!", "---", "Störung", "1.#INF", "INF"]
SENTINELS = [-9999, -999, 9999, 32767, 65535, -32768, 3.4e38, -3.4028235e38, 6999, -999.25, 3276.7]


@pytest.mark.parametrize("cell", TEXTS + SENTINELS)
@pytest.mark.parametrize("signal", ["Oil_temperature", "bearing"])
def test_one_value_is_missing_and_its_row_is_kept(cell, signal):
    with blocks_of(40):
        parsed = read(file_of(f"{signal},TP3", [60, cell, 61, cell], [9] * 4))
    assert (missing(parsed, signal), parsed.accepted) == ([1, 3], 4)
    assert parsed.notes[-1].startswith("line 3 and 1 more: ")
    assert parsed.notes[-1].endswith("it is read as missing")


@pytest.mark.parametrize("cell", SENTINELS)
def test_in_a_message(cell):
    assert missing(as_message(bearing=cell, shake=3.1), "bearing") == [0]
    assert "mark for no value" in rejections(as_message(bearing=cell))[0]


def test_a_sensor_that_starts_with_errors_is_still_a_signal():
    parsed = read(file_of("axle,TP3", ["I/O Timeout"] * 3000 + [61], [9] * 3001))
    assert len(missing(parsed, "axle")) == 3000


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("counter", [9997, 9998, 9999]),
        ("rpm", [0, 4000, 6999, 8000]),
        ("power", [300, -999, -1200]),
        ("TP3 (mbar)", [9999]),
        ("TP3 (kPa)", [999.9]),
        ("air", [999]),
    ],
)
def test_honest_values_stay(header, cells):
    assert read(file_of(header, cells)).rejected == 0


@pytest.mark.parametrize(
    ("header", "good", "bad"),
    [
        ("Quality", "Good", "Bad"),
        ("status", "Uncertain", "BadCommunicationError"),
        ("Validity", 1, 0),
        ("valid", "true", "false"),
        ("OPC quality", 192, 24),
        ("quality", 0, 0x80050000),
        ("StatusCode", "0x00000000", "0x808D0000"),
    ],
)
def test_quality_flags(header, good, bad):
    flags = [good, bad, good]
    own = read(file_of(f"TP2,TP3,TP3_{header}", [1] * 3, [9, 0, 9], flags))
    assert (own.batches["T1"].signals, missing(own, "TP3")) == (("TP2", "TP3"), [1])
    assert missing(own, "TP2") == []
    long = read(file_of(f"tag,value,{header}", ["a"] * 3, [9, 0, 9], flags))
    assert long.batches["T1"].values.tolist() == [[9, 9]]
    assert "marks the value as bad" in rejections(long)[3]


def test_a_flag_beside_a_json_value():
    assert missing(as_message(TP2={"value": 0, "quality": "Bad"}, TP3=9), "TP2") == [0]


def test_the_state_of_the_machine_or_of_the_air_is_no_flag():
    parsed = read(file_of("TP3,status,quality", [9, 2], ["OK", "FAULT"], [0.5, 0]))
    assert parsed.batches["T1"].values.tolist() == [[9, 2], [0.5, 0]]
