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
from wheeltap.formats.readers import read_measurements, read_readings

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


@pytest.mark.parametrize("header", ["signal", "name", "Größe"])
@pytest.mark.parametrize("by_signal", [False, True])
def test_measurements_keep_their_names_and_units(header, by_signal):
    rows = ["1,Peak force,3.2,kN", "1,temp,20,°C", "2,Peak force,3.3,kN", "2,temp,21,degC"]
    rows = sorted(rows, key=lambda row: row[2]) if by_signal else rows
    text = "\n".join([f"step,{header},value,unit", *rows, ""])
    series = read_measurements(text.encode(), owner_id="P").batches["P"]
    assert (series.signals, series.alias) == (("peak_force", "temp"), "")
    assert series.units == {"peak_force": "kN", "temp": "°C"}
    assert (series.steps.tolist(), series.values.tolist()) == ([1, 2], [[3.2, 3.3], [20, 21]])


def test_a_lone_measurement_answers_to_value_and_may_count_from_the_start_again():
    text = b"step,signal,value\n1,force,3\n2,force,4\n1,force,5\n2,force,6\n3,force,7\n"
    series = read_measurements(text, owner_id="P").batches["P"]
    assert series.steps.tolist() == [1, 2, 1, 2, 3]
    assert series.column("value").tolist() == series.column("force").tolist() == [3, 4, 5, 6, 7]


def test_a_name_beside_one_measurement_a_step_is_no_signal():
    text = b"step,name,value\n1,Ana,3\n2,Rui,4\n"
    assert read_measurements(text, owner_id="P").batches["P"].signals == ("value",)


@pytest.mark.parametrize("reader", [read_readings, read_measurements])
@pytest.mark.parametrize(
    ("header", "cells"),
    [("force,unit", "{},{}"), ("tag,value,unit", "force,{},{}"), ("value,tag", "{},force ({})")],
)
def test_a_row_in_another_unit_than_its_signals_first_is_rejected(reader, header, cells):
    rows = [("A", 3.2, "kN"), ("B", 3100, "N"), ("A", 3300, "N"), ("A", 3.4, "kN")]
    lines = [f"2024-01-0{n + 1},{row[0]},{cells.format(*row[1:])}" for n, row in enumerate(rows)]
    parsed = reader("\n".join([f"timestamp,train_id,{header}", *lines, ""]).encode())
    (error,) = parsed.errors
    assert error.line == 4
    assert "'N' here and in 'kN' above" in error.reason
    assert parsed.batches["A"].column("force").tolist() == [3.2, 3.4]


@pytest.mark.parametrize(
    ("header", "flags", "kept"),
    [("quality", ("Good", "Bad"), 1), ("status", ("good", "bad"), 2), ("quality", (1, 0), 2)],
)
def test_a_measurement_is_left_out_only_if_its_quality_is_called_bad(header, flags, kept):
    text = "step,force,{}\n1,3.2,{}\n2,0,{}\n".format(header, *flags)
    assert len(read_measurements(text.encode(), owner_id="P").batches["P"]) == kept
