"""The habits of particular loggers and pipelines, and what could be misread in silence."""

import json

import pytest

from tests.support.saved_files import delimited, read, rejections, times_of
from wheeltap.domain.errors import BadInputError
from wheeltap.domain.times import HOUR, parse_instant
from wheeltap.formats import ReadOptions, read_events, read_failures, read_messages, read_series
from wheeltap.formats.messages import kind_of_record

NOON = "2024-01-31 12:00:00"
RECORD = {"timestamp": NOON, "TP3": 9.1}
CHANGE = {"before": RECORD | {"TP3": 1}, "after": RECORD, "op": "u", "source": {"ts_ms": 5}}


def test_toa5():
    header = "TOA5,s,CR1000\nTIMESTAMP,RECORD,TP3,T1,T2\nTS,RN,kPa,Deg C,Deg C\n,,Smp,Avg,Avg\n"
    parsed = read(f"{header}{NOON},0,910,61,62\n")
    assert (parsed.batches["T1"].signals, parsed.rejected) == (("TP3", "T1", "T2"), 0)
    assert parsed.batches["T1"].values[:, 0].tolist() == pytest.approx([9.1, 61, 62])


def test_labview_is_refused_for_its_relative_times():
    with pytest.raises(BadInputError, match="times are relative"):
        read("LabVIEW Measurement\t\nTime\t06:00:00\nX_Value\tPressure\n0.0\t9.0\n")


@pytest.mark.parametrize("written", ["TimeString", "Stempel"])
def test_written_dates_win_over_a_count_from_another_day(written):
    parsed = read(f"{written};TP3;Time_ms\n31.01.2024 12:00:00;9,1;45322500000,0000\n")
    assert times_of(parsed) == ["2024-01-31T12:00:00Z"]


@pytest.mark.parametrize(
    "wrapped",
    [
        {"schema": {"fields": [{"field": "TP3"}]}, "payload": RECORD},
        CHANGE,
        {"schema": {}, "payload": CHANGE},
        {"table": "t", "type": "update", "data": RECORD, "old": {"TP3": 1}},
    ],
)
def test_envelopes_and_change_events(wrapped):
    text = json.dumps(wrapped)
    files = [read(form) for form in (text, f"[{text}]", f"{text}\n{text}\n")]
    for parsed in [*files, read_messages("readings", [text.encode()], [b"T1"])]:
        assert parsed.batches["T1"].values[:, 0].tolist() == [9.1]


def test_a_deleted_row_is_no_reading_and_a_wrapped_event_is_an_event():
    deletion = json.dumps(CHANGE | {"after": None, "op": "d"}).encode()
    assert "deleted row" in rejections(read_messages("readings", [deletion], [b"T1"]))[0]
    event = json.dumps({"schema": {}, "payload": {"timestamp": NOON, "code": "7"}}).encode()
    assert kind_of_record(event, ReadOptions()) == "events"


def events(header, rows, **options):
    data = delimited([[f"time,{header}"], *([1706702400 + n, *row] for n, row in enumerate(rows))])
    return read_events(data.encode(), ReadOptions(**options), owner_id="T1")


@pytest.mark.parametrize(
    ("name", "states"),
    [("state", ["set", "clear"]), ("Status", ["ACTIVE", "Ack", "Cleared"]), ("active", [1, 0])],
)
def test_only_the_setting_of_a_fault_counts(name, states):
    parsed = events(f"code,{name}", [["0A10", state] for state in states * 20])
    assert (parsed.accepted, parsed.rejected, len(parsed.batches["T1"])) == (20, 0, 20)
    assert "does not set a fault" in parsed.notes[-1]


def test_a_list_of_faults_with_their_present_state_counts_whole():
    assert events("code,status", [["7", "cleared"]] * 30 + [["7", "active"]]).accepted == 31


def test_a_doubtful_code_is_refused_and_any_other_is_named():
    journal = [[f"u{n // 3}", "DoorJam", n % 3] for n in range(9)]
    with pytest.raises(BadInputError, match=r"'eventtype'.*may not be the code.*THEIRS=code"):
        events("eventid,source,eventtype", journal)
    chosen = events("eventid,source,eventtype", journal, columns={"source": "code"})
    assert (chosen.batches["T1"].codes, chosen.accepted) == (("DoorJam",), 3)
    assert events("errorID", [["e1"]]).notes == ["codes are taken from the column 'errorID'"]


@pytest.mark.parametrize("stamp", ["260314143000", "26/03/14 14:30", "26-03-14 14:30"])
def test_years_first_when_told(stamp):
    assert times_of(read(f"time,TP3\n{stamp},9\n", date_order="ymd")) == ["2026-03-14T14:30:00Z"]


def test_a_year_that_may_come_first_is_not_passed_over():
    assert "two-digit year" in rejections(read("time,TP3\n260314143000,9\n"))[2]
    assert "--date-order ymd" in read("time,TP3\n25/03/14 14:30,9\n").notes[-1]
    with pytest.raises(BadInputError, match="may begin with its year"):
        read("time,TP3\n25/03/14 23:59,9\n25/03/15 00:00,9\n")
    assert read("time,TP3\n14/03/25 23:59,9\n15/03/25 00:00,9\n").accepted == 2
    message = json.dumps({"time": "25/03/14 14:30", "TP3": 9}).encode()
    assert "may begin with its year" in rejections(read_messages("readings", [message], [b"A"]))[0]


def test_a_point_after_whole_hundreds_may_group_thousands():
    data = f"time;rpm\n{NOON};987\n{NOON};1.012\n"
    assert "--decimal" in rejections(read(data))[3]
    assert read(data, decimal=",").batches["T1"].values.tolist() == [[987, 1012]]
    assert read(f"{data}{NOON};68.65\n").rejected == 0


def test_a_unit_of_measure_is_no_id():
    alone = read_series(b"step,force,unit\n1,4.5,kN\n", default_id="P7")
    assert (list(alone.batches), "units of measure" in alone.notes[-1]) == (["P7"], True)
    assert list(read_series(b"turnout,step,current,unit\nW1,1,4.5,A\n").batches) == ["W1"]
    assert read(f"time,TP3,unit\n{NOON},950,kPa\n").batches["T1"].values.tolist() == [[9.5]]


def test_a_failure_listed_by_its_date_lasts_the_whole_day():
    data = b"start,end\n2024-10-27,2024-10-27\n2024-11-01 08:00,2024-11-02\n"
    one, two = read_failures(data, ReadOptions(zone="Europe/Lisbon"))
    assert (one.end - one.start, two.end) == (25 * HOUR, parse_instant("2024-11-03"))
