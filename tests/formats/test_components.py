"""Rows say which part of the train they come from."""

import json

import pytest

from tests.support.saved_files import delimited, read, rejections
from wheeltap.domain.errors import BadInputError
from wheeltap.formats import ReadOptions, read_messages

NOON = "2024-01-31T12:00:00Z"


def components(parsed, train_id="T1"):
    batch = parsed.batches[train_id]
    return [batch.components[index] for index in batch.component_indexes]


@pytest.mark.parametrize("header", ["component", "Component ID", "compressor", "door_no"])
def test_rows_of_two_components_at_one_instant_are_both_kept(header):
    parsed = read(delimited([["timestamp", header, "TP3"], [NOON, "B", 9], [NOON, "A", 8]]))
    assert components(parsed) == ["B", "A"]
    assert parsed.batches["T1"].values.tolist() == [[9, 8]]


def test_the_option_names_the_component_of_rows_that_name_none():
    data = f"timestamp,component,TP3\n{NOON},01,9\n{NOON},,8\n"
    assert components(read(data)) == ["01", ""]
    assert components(read(data, component="air")) == ["01", "air"]
    assert components(read(f"timestamp,TP3\n{NOON},9\n", component="air")) == ["air"]


def test_a_train_has_only_its_own_components():
    parsed = read(f"train,timestamp,component,TP3\nT1,{NOON},A,9\nT2,{NOON},,8\n")
    assert [batch.components for batch in parsed.batches.values()] == [("A",), ()]


def test_names_are_checked_like_train_ids():
    data = f"timestamp,component,TP3\n{NOON},{'x' * 200},9\n"
    assert "component id is longer" in rejections(read(data))[2]
    with pytest.raises(BadInputError, match="control character"):
        read(f"timestamp,TP3\n{NOON},9\n", component="a\tb")


def test_messages():
    fields = [{"component": "B", "TP3": 9}, {"TP3": 8}, {"compressor": "A", "TP2": 7}]
    values = [json.dumps({"timestamp": NOON} | own).encode() for own in fields]
    parsed = read_messages("readings", values, [b"T1"] * 3, ReadOptions())
    assert components(parsed) == ["B", "", "A"]


def test_numbers_name_components_only_where_they_tell_one_instants_rows_apart():
    twins = read(f"timestamp,compressor,TP3\n{NOON},1,9\n{NOON},2,8\n")
    assert components(twins) == ["1", "2"]
    flag = read("timestamp,compressor,TP3\n1706702400,1,9\n1706702401,0,8\n")
    assert flag.batches["T1"].signals == ("TP3", "compressor")


def test_the_state_of_a_part_is_not_its_name():
    parsed = read(f"timestamp,door,TP3\n{NOON},open,9\n1706702401,closed,8\n")
    assert parsed.batches["T1"].components == ()
