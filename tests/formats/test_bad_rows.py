"""A bad row is rejected with its line and reason, and the good rows are kept."""

import json
import math

import pytest

from tests.support.saved_files import (
    CSV,
    HEADER,
    RECORDS,
    ROWS,
    delimited,
    read,
    rejections,
    workbook,
)
from wheeltap.domain.times import parse_instant
from wheeltap.formats import read_readings

NOON = "2024-01-31 12:00:00"


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        (f"{NOON},high,,", "'high' in 'TP2' is not a number"),
        (f"{NOON},,inf,", "'Oil_temperature' is infinite"),
        (f"{NOON},1e999,,", "'TP2' is infinite"),
        (f"{NOON},true,60,1", "'true' in 'TP2' is not a number"),
        (f"{NOON},9.1x,60,1", "'9.1x' in 'TP2' is not a number"),
        (f"{NOON},(0.5),60,1", "not a number"),
        (f"{NOON},1_0,60,1", "not a number"),
        (f"{NOON},10²,60,1", "not a number"),
        (f"{NOON},,null,NaN", "no value for any signal"),
        (f"{NOON},9,60", "3 of the header's 4 cells"),
        (f"{NOON},9,5,60,1", "5 cells and the header only 4"),
        (f'{NOON},"9,60,1', "quotes do not pair up"),
        (",9,60,1", "timestamp is empty"),
        ("noon,9,60,1", "'noon' is not a time"),
        ("2023-02-29 12:00:00,9,60,1", "is not a time"),
        ("1970-01-01 00:00:07,9,60,1", "not between 1971 and 2200"),
        ("9999-01-01 00:00:00,9,60,1", "not between 1971 and 2200"),
        ("120,9,60,1", "too small to be seconds since 1970"),
        ("1.70671E+12,9,60,1", "lost its last digits"),
        ("45322.5,9,60,1", "spreadsheet's day number"),
        ("2025-01-01 00:00:00,9,60,1", "in the future"),
    ],
)
def test_a_bad_row_costs_only_itself(row, reason):
    data = "Report\n\n" + delimited([HEADER, *ROWS[:2], [], [row], *ROWS[2:]])
    parsed = read(data, latest=parse_instant("2024-06-01"))
    assert (parsed.accepted, parsed.rejected, list(rejections(parsed))) == (8, 1, [7])
    assert reason in parsed.errors[0].reason


@pytest.mark.parametrize("row", ["bad,a,k,v", "a", "TP2"])
def test_a_bad_first_row_is_not_taken_for_units_or_a_header(row):
    parsed = read(delimited([["timestamp", "TP2", "TP3", "LPS"], [row], *ROWS]))
    assert (parsed.accepted, list(rejections(parsed))) == (8, [2])


def test_a_space_in_a_name_does_not_shift_cells_that_spaces_separate():
    parsed = read(f"timestamp  Oil temperature  TP2\n{NOON}  60.5  9.1\n")
    assert rejections(parsed) == {2: "the row has 3 of the header's 4 cells"}


def test_an_error_in_a_sheet_is_a_missing_value():
    book = workbook(Data=[HEADER, [NOON, "=NA()", 60, 1]])
    assert math.isnan(read(book).batches["T1"].column("TP2")[0])


def test_missing_and_out_of_range_values_are_kept():
    batch = read(delimited([HEADER, [NOON, "", 999, "N/A"]])).batches["T1"]
    assert [math.isnan(value) for value in batch.values[:, 0]] == [True, False, True]
    assert batch.column("Oil_temperature")[0] == 999


def test_lines_are_counted_through_a_cell_with_line_breaks():
    parsed = read(f'timestamp,TP2,remark\n{NOON},1,"one\ntwo\nthree"\n{NOON},x,\n')
    assert (parsed.accepted, list(rejections(parsed))) == (1, [5])


def test_two_stray_quotes_do_not_swallow_the_rows_between():
    parsed = read(f'timestamp,TP2,remark\n{NOON},1,"open\n{NOON},2,\n{NOON},3,5 inch"\n')
    assert parsed.batches["T1"].values.tolist() == [[2, 3]]


def test_all_are_counted_and_the_first_hundred_described():
    parsed = read(CSV + f"ragged\n{NOON},1x,1,1\n" * 80)
    assert (parsed.accepted, parsed.rejected) == (8, 160)
    assert list(rejections(parsed)) == list(range(10, 110))


def test_bad_records_are_numbered_in_json_and_lines_in_json_lines_and_sheets():
    records = [RECORDS[0], 7, RECORDS[1] | {"TP2": [1]}, RECORDS[2] | {"TP2": math.nan}, {}]
    assert list(rejections(read(json.dumps(records)))) == [2, 3, 5]
    lines = ['{"timest', *map(json.dumps, records), "", json.dumps(RECORDS[3])[:-3]]
    parsed = read("\n".join(lines))
    assert (parsed.accepted, list(rejections(parsed))) == (2, [1, 3, 4, 6, 8])
    sheet = [[], ["Report"], HEADER, ROWS[0], [], [NOON, "9 1x", 1, 1]]
    assert list(rejections(read(workbook(Data=sheet)))) == [6]


@pytest.mark.parametrize("cut", range(2, len(f"{NOON},1,10.125\n")))
def test_a_last_line_cut_anywhere_is_not_read_as_a_shorter_number(cut):
    whole = "timestamp,COMP,TP2\n" + f"{NOON},1,9.500\n" * 6 + f"{NOON},1,10.125\n"
    parsed = read(whole[:-cut])
    assert (parsed.accepted, list(rejections(parsed))) == (6, [8])


def test_a_cut_off_timestamp_in_the_last_column_is_rejected():
    assert read(("TP2,timestamp\n" + f"1,{NOON}\n" * 7)[:-4]).rejected == 1


def test_a_row_that_names_another_train_than_the_route_is_rejected():
    data = f"train_id,timestamp,TP2\n0642,{NOON},1\n642,{NOON},2\n,{NOON},3\n".encode()
    parsed = read_readings(data, owner_id="0642")
    assert parsed.batches["0642"].values.tolist() == [[1, 3]]
    assert "'642', but the file was sent for '0642'" in rejections(parsed)[3]
    assert rejections(read_readings(data, default_id="T1")) == {4: "there is no train id"}


def test_thousands_are_not_guessed():
    data = f"timestamp;flow\n{NOON};12,5\n{NOON};1.234\n{NOON};1.234,5\n{NOON};1,234\n"
    assert read(data).batches["T1"].values.tolist() == [[12.5, 1234.5, 1.234]]
    assert "--decimal" in rejections(read(data))[3]
    assert read(data, decimal=",").batches["T1"].values.tolist() == [[12.5, 1234, 1234.5, 1.234]]
    assert "--decimal" in rejections(read(f"timestamp\tflow\n{NOON}\t1,234\n"))[2]
