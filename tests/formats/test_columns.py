"""Which columns are read as what, for each kind of file."""

import json

import numpy as np
import pytest

from tests.support.saved_files import ROWS, assert_is_the_table, blocks_of, delimited, read
from wheeltap.domain.errors import BadInputError
from wheeltap.domain.times import parse_instant
from wheeltap.formats import (
    Failure,
    ReadOptions,
    read_events,
    read_failures,
    read_readings,
    read_series,
)

DAY = "2024-01-31"


@pytest.mark.parametrize(
    ("header", "written", "signal", "value"),
    [
        ("TP2 (kPa)", 950, "TP2", 9.5),
        ("tp3_psi", 100, "TP3", 6.894757),
        ("Reservoir pressure in MPa", 0.9, "Reservoirs", 9),
        ("Oil temperature [°F]", 212, "Oil_temperature", 100),
        ("Oil_temperature/K", 300, "Oil_temperature", 26.85),
        ("Motor current (mA)", 3500, "Motor_current", 3.5),
        ("Flowmeter (l/min)", 100, "Flowmeter", 6),
    ],
)
def test_units_are_converted(header, written, signal, value):
    parsed = read(f"timestamp,{header}\n{DAY},{written}\n")
    assert parsed.batches["T1"].column(signal)[0] == pytest.approx(value)
    assert "converted" in parsed.notes[0]


def test_a_unit_under_the_header_or_beside_a_json_value_is_converted_too():
    record = {"timestamp": DAY, "TP2": {"value": 950, "unit": "kPa"}}
    for data in (f"timestamp,TP2\n,kPa\n{DAY},950\n", json.dumps(record)):
        assert read(data).batches["T1"].values.tolist() == [[9.5]]


@pytest.mark.parametrize("header", ["TP2 (mA)", "TP2 (bara)", "TP2_psia", "Oil temp (counts)"])
def test_a_unit_that_cannot_be_converted_is_refused(header):
    with pytest.raises(BadInputError, match=r"cannot be converted.*--column"):
        read(f"timestamp,{header}\n{DAY},1\n")


def test_columns_can_be_mapped_by_name_or_number_or_left_out():
    header = ["Zeitpunkt", "Druck (kPa)", "Öl (roh)", "Ventil", "device"]
    rows = [[row[0], row[1] * 100, *row[2:], f"logger{n}"] for n, row in enumerate(ROWS)]
    ours = ["timestamp", "TP2", "Oil_temperature (°C)", "DV_eletric", "ignore"]
    theirs = ["ZEITPUNKT", "Druck", "Öl (roh)", "ventil", "device"]
    assert_is_the_table(
        read(delimited([header, *rows]), columns=dict(zip(theirs, ours, strict=True)))
    )
    assert_is_the_table(read(delimited(ROWS), columns=dict(zip("1234", ours, strict=False))))


def test_beside_an_apu_signal_other_numbers_keep_their_names_and_values():
    header = "timestamp,speed,MR_PRESS (kPa),LPS,TP3,Axle 1,level1,RECORD,lat,anomaly,spare,own"
    parsed = read(f"{header}\n{DAY},fast,910,0,9,61,4,1,41.2,0,,5\n", columns={"own": "ignore"})
    assert parsed.batches["T1"].signals == ("TP3", "LPS", "Axle 1", "level1", "MR_PRESS")
    assert parsed.batches["T1"].values[:, 0].tolist() == [9, 0, 61, 4, 910]
    assert parsed.notes[-1] == (
        "ignored columns: 'speed' (not numbers); 'RECORD' (an index); 'lat' (a position); "
        "'anomaly' (a label); 'spare' (no values); 'own' (left out)"
    )


def test_without_one_the_numeric_columns_are_monitored():
    header = (
        "Unnamed: 0,datetime,Vibration (mm/s),Current,lat,anomaly,sensor_id,driver,late,remark\n"
    )
    rows = f"0,{DAY},1.5,2,41.2,0,7,Ana,,\n" * 40 + f"1,{DAY},1.5,2,41.2,0,7,Rui,3,worn\n"
    with blocks_of(200):
        parsed = read(header + rows)
    assert (parsed.rejected, parsed.batches["T1"].signals) == (0, ("Current", "late", "Vibration"))
    assert "monitoring the numeric columns 'Current', 'late', 'Vibration'" in parsed.notes[0]


@pytest.mark.parametrize(
    ("name", "cells"),
    [("Mode", ["service", "Maintenance", ""]), ("maintenance", ["0", "TRUE", ""])],
)
def test_maintenance(name, cells):
    parsed = read(delimited([["timestamp", name, "TP2"], *([DAY, cell, 1] for cell in cells)]))
    assert parsed.batches["T1"].maintenance.tolist() == [False, True, False]


def test_a_file_must_say_whose_it_is():
    with pytest.raises(BadInputError, match="no train id among"):
        read_readings(f"timestamp,TP2\n{DAY},1\n".encode())
    wrapped = {"train_id": "0642", "readings": [{"timestamp": DAY, "TP2": 1}]}
    assert list(read_readings(json.dumps(wrapped).encode()).batches) == ["0642"]


def test_ids_and_codes_are_text():
    codes = [14, 14.0, "14", "014", " 14 ", 1.5, True, 1e20, "a\0b", "x" * 200]
    records = [{"machineID": 642, "datetime": DAY, "errorID": code} for code in codes]
    parsed = read_events(json.dumps(records).encode())
    events = parsed.batches["642"]
    assert [events.codes[i] for i in events.code_indexes] == ["14", "14", "14", "014", "14", "1.5"]
    assert [error.line for error in parsed.errors] == [7, 8, 9, 10]
    assert list(read_events(f"train,time,code\n0642,{DAY},1\n642,{DAY},1\n".encode()).batches) == [
        "0642",
        "642",
    ]


def test_a_lone_measurement_keeps_its_name_and_answers_to_value():
    data = (
        b"Battery,Cycle,Capacity (Ah),state,failed\nB5,2,1.8,,true\nB5,1,1.9,3,false\nB5,1.5,1,,\n"
    )
    parsed = read_series(data)
    series = parsed.batches["B5"]
    assert (series.signals, series.timed) == (("capacity", "failed", "state"), False)
    assert (series.column("value").tolist(), series.units) == ([1.9, 1.8], {"capacity": "Ah"})
    np.testing.assert_array_equal(series.values, [[1.9, 1.8], [0, 1], [3, np.nan]])
    assert "'1.5' is not a whole number" in parsed.errors[0].reason


def test_signals_of_a_series_have_stable_names_and_order():
    series = read_series(
        b"unit_id,step,S10,Peak Force (kN),s2,RUL\n1,1,3,1,2,99\nTotal,1,3,1,2,99\n"
    )
    assert (list(series.batches), series.batches["1"].signals) == (
        ["1"],
        ("peak_force", "s2", "s10"),
    )


def test_a_measurement_is_not_taken_for_an_id_or_a_clock():
    parsed = read_series(b"step,Battery (V),T,time_s\n1,12,20,5\n", owner_id="P7")
    assert parsed.batches["P7"].signals == ("battery", "t")


def test_the_time_of_a_series_may_be_dates_or_a_count():
    dated = read_series(f"date,value\n{DAY},1\n".encode(), owner_id="P7").batches["P7"]
    counted = read_series(b"time,value\n3,1\n", owner_id="P7").batches["P7"]
    assert (dated.timed, dated.steps.tolist()) == (True, [parse_instant(DAY)])
    assert (counted.timed, counted.steps.tolist()) == (False, [3])


def test_failure_lists():
    data = (
        b"Nr.,Start Time,End Time,Train\n"
        b"2,6/5/2020 10:00,6/7/2020 14:30,\n"
        b"1,4/1/2020 0:00,4/18/2020 9:00,A\n"
    )
    assert read_failures(data, ReadOptions(zone="Europe/Lisbon")) == [
        Failure(parse_instant("2020-03-31T23:00"), parse_instant("2020-04-18T08:00"), "A"),
        Failure(parse_instant("2020-06-05T09:00"), parse_instant("2020-06-07T13:30")),
    ]
    assert read_failures(b"start,end\n") == []


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (f"{DAY},soon", "'soon' is not"),
        (f"{DAY},2024-01-01", "it ends before"),
        (DAY, "the row has 1"),
    ],
)
def test_one_bad_row_refuses_a_failure_list(row, cause):
    with pytest.raises(BadInputError, match=f"line 3 of the failure list: {cause}"):
        read_failures(f"start,end\n{DAY},{DAY}\n{row}\n".encode())
