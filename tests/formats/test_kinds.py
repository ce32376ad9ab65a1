"""A file of one kind that is given as another."""

import gzip
import io
from functools import partial
from itertools import permutations

import polars as pl
import pytest

from tests.support.file_kinds import AT, FILES, NAMES
from wheeltap.domain.errors import BadInputError
from wheeltap.formats import ReadOptions, read_events, read_failures, read_readings, read_series
from wheeltap.formats.kinds import expecting, kind_of_file
from wheeltap.methods.versions import ModelVersion


def read_model(data):
    with expecting("model", data):
        return ModelVersion.from_bytes(data)


READERS = {
    "readings": partial(read_readings, default_id="T1"),
    "events": partial(read_events, default_id="T1"),
    "series": partial(read_series, default_id="T1"),
    "failures": read_failures,
    "model": read_model,
}


def as_parquet(data):
    file = io.BytesIO()
    pl.read_csv(data).write_parquet(file)
    return file.getvalue()


def as_json(data):
    return pl.read_csv(data).write_json().encode()


@pytest.mark.parametrize(("held", "expected"), list(permutations(FILES, 2)))
def test_each_kind_is_named_when_given_as_each_other(held, expected):
    forms = [bytes, gzip.compress, *([] if held == "model" else [as_parquet, as_json])]
    for form in forms:
        data = form(FILES[held])
        assert kind_of_file(data, ReadOptions()) == held
        if (held, expected) == ("readings", "series"):  # A series may hold any signals.
            assert READERS[expected](data).notes[0].startswith("this looks like sensor readings")
            continue
        with pytest.raises(BadInputError) as refusal:
            READERS[expected](data)
        verdict, advice = str(refusal.value).split("; ")[:2]
        assert verdict == f"this looks like {NAMES[held]}, not {NAMES[expected]}"
        assert "`wheeltap " in advice


@pytest.mark.parametrize(
    ("kind", "header", "row", "doubt"),
    [
        ("readings", "timestamp,TP2,code", "8.1,3", None),
        ("readings", "timestamp,unit_id,speed", "395001,80", None),
        ("readings", "timestamp,speed,alarm", "80,0", None),
        ("readings", "timestamp,train_id,battery_id,volts", "T1,B1,24.1", None),
        ("readings", "timestamp,code,speed", "3,80", "an event log"),
        ("readings", "timestamp,turnout_id,force", "W1,4.5", "units' measurements"),
        ("events", "timestamp,code,TP2,TP3,H1", "642,8.1,9.2,9.1", None),
        ("events", "timestamp,failure,TP2,TP3,H1", "0,8.1,9.2,9.1", "sensor readings"),
        ("events", "start_time,end_time,code", f"{AT},642", None),
        ("series", "timestamp,train_id,oil_temperature", "T1,68.5", None),
        ("series", "timestamp,unit_id,TP2,TP3,H1", "A,8.1,9.2,9.1", None),
        ("series", "timestamp,unit_id,code,force", "A,3,4.5", "an event log"),
    ],
)
def test_a_file_that_serves_as_it_is_given_is_accepted(kind, header, row, doubt):
    parsed = READERS[kind](f"{header}\n{AT},{row}\n".encode())

    assert parsed.accepted == 1
    verdicts = [note.partition(";")[0] for note in parsed.notes if "looks like" in note]
    assert verdicts == ([f"this looks like {doubt}"] if doubt else [])


def test_codes_are_values_if_the_user_says_so():
    options = ReadOptions(columns={"fault_code": "value"})
    assert read_readings(FILES["events"], options).batches["T1"].column("value") == [642]


def test_the_first_reason_is_kept():
    with pytest.raises(BadInputError, match=r"If it is an event log: there is no code .*THEIRS"):
        READERS["events"](f"timestamp,Meldung\n{AT},642\n".encode())


@pytest.mark.parametrize("data", [b"bread,milk\n2,1\n", b"timestamp,TP2\nnever,1\n", b"%PDF-1.7"])
def test_a_file_of_no_kind_is_not_called_one(data):
    with pytest.raises(BadInputError) as refusal:
        READERS["events"](data)
    assert "looks like" not in str(refusal.value)


def test_a_file_without_a_usable_row_is_named_in_a_note():
    parsed = READERS["readings"](b"unit_id,time,force\nW1,1,4.5\nW1,2,4.6\n")

    assert parsed.accepted == 0
    assert any(note.startswith("this looks like units' measurements") for note in parsed.notes)
