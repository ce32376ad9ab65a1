"""Rows of name, time and value give what one wide file gives."""

import json
import random

import numpy as np
import pytest

from tests.support.saved_files import (
    CSV,
    ROWS,
    SIGNALS,
    blocks_of,
    delimited,
    plain,
    read,
    rejections,
)
from wheeltap.domain.errors import TooLargeError
from wheeltap.formats import Limits, ReadOptions, read_messages

NOON = "2024-01-31 12:00:00"
LONG = [[name, row[0], value] for row in ROWS for name, value in zip(SIGNALS, row[1:], strict=True)]


def columns(batch):
    return {
        name: own[~np.isnan(own)].tolist()
        for name, own in zip(batch.signals, batch.values, strict=True)
    }


@pytest.mark.parametrize(
    "header",
    ["TagName,DateTime,Value", "sensor_id,ts,reading", "_field,_time,_value", "Was,Zeit,Wieviel"],
)
@pytest.mark.parametrize("arrange", [list, sorted, lambda rows: random.Random(1).sample(rows, 24)])
def test_any_names_and_any_order(header, arrange):
    parsed = read(delimited([[header], *arrange(LONG)]))
    assert (plain(parsed.batches), parsed.accepted) == (plain(read(CSV).batches), 24)


def test_unknown_headers_and_signals_are_told_by_their_shared_instants():
    parsed = read(f"what,time,value\nAxle 1,{NOON},61\nAxle 2,{NOON},62\n")
    assert columns(parsed.batches["T1"]) == {"Axle 1": [61], "Axle 2": [62]}


def test_units_trains_components_and_mappings():
    rows = [
        "train,component,tag,time,value,unit",
        f"T1,A,TP2,{NOON},950,kPa",
        f"T1,B,P1,{NOON},0.8,MPa",
        f"T1,A,MR_PRESS,{NOON},910,kPa",
        f"T2,,Oil temp,{NOON},212,°F",
        f"T2,,TP3,{NOON},4,mA",
        f"T2,,latitude,{NOON},41,",
        f"T2,,,{NOON},1,",
    ]
    parsed = read("\n".join(rows) + "\n", columns={"P1": "TP2"})
    assert columns(parsed.batches["T1"]) == {"TP2": [9.5, 8], "MR_PRESS": [910]}
    assert parsed.batches["T1"].component_indexes.tolist() == [0, 1]
    assert columns(parsed.batches["T2"]) == {"Oil_temperature": [pytest.approx(100)]}
    assert (list(rejections(parsed)), parsed.skipped) == ([6, 8], 1)
    assert "cannot be converted to bar" in parsed.errors[0].reason


def test_a_second_value_of_one_instant_is_kept_for_the_monitor_to_count():
    parsed = read(f"tag,time,value\na,{NOON},1\nb,{NOON},2\na,{NOON},3\n")
    assert columns(parsed.batches["T1"]) == {"a": [1, 3], "b": [2]}


def test_a_long_file_grouped_by_tag():
    with blocks_of(100):
        parsed = read(delimited([["tag", "time", "value"], *sorted(LONG)]))
    assert columns(parsed.batches["T1"]) == SIGNALS


def test_messages():
    values = [json.dumps({"name": n, "time": t, "value": v}).encode() for n, t, v in LONG]
    parsed = read_messages("readings", values, [b"T1"] * 24, ReadOptions())
    assert plain(parsed.batches) == plain(read(CSV).batches)
    nested = {"time": NOON, "values": [{"tag": "TP2", "value": 950, "unit": "kPa"}]}
    assert columns(read(json.dumps(nested)).batches["T1"]) == {"TP2": [9.5]}


@pytest.mark.parametrize("limits", [Limits(signals=9), Limits(cells=99)])
def test_pivoting_stays_within_the_limits(limits):
    rows = [[f"s{n}", f"2024-01-31 12:00:0{n}", n] for n in range(10)]
    with pytest.raises(TooLargeError):
        read(delimited([["tag", "time", "value"], *rows]), limits=limits)
