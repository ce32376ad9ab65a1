"""Kafka and TCP messages: many at once, each as if alone."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.saved_files import plain, rejections
from wheeltap.formats import Limits, ReadOptions, read_messages
from wheeltap.formats.batching import joined

NOON = "2024-01-31T12:00:00Z"


def message(**fields):
    return json.dumps({"timestamp": NOON} | fields).encode()


POISON = {
    b"": "empty",
    None: "empty",
    b"\xff\xfe\x00": "JSON",
    b"not json": "JSON is broken",
    b"7": "neither an object nor an array",
    b'"{"': "neither an object nor an array",
    b"[7]": "not a JSON object",
    b"[" * 5000: "JSON",
    b'{"a":' * 40 + b"1" + b"}" * 40: "nested past the limit",
    b"{}": "no timestamp",
    b'{"timestamp":"2024-01-31","train_id":"\\ud800","TP2":NaN}': "JSON is broken",
    message(TP2="high"): "not a number",
    message(TP2=True): "not a number",
    message(TP2=[1]): "not a number",
    message(TP2=None): "no value",
    message(TP2=float("inf")): "infinite",
    message(TP2=1, tp2=2): "mean the same",
    message(TP2=1, train_id=[1]): "train id must be text",
    message(TP2=1, timestamp="01/02/2024"): "--date-order",
    message(remark="fine"): "no column of numbers",
}
GOOD = [
    message(TP2=1),
    message(TP2=2, train_id="B"),
    message(LPS=True, TP2="3,5", train_id=None),
    message(TP3=4, mode="maintenance", train_id=7),
    message(TP2=5, timestamp="13/01/2024"),
    message(TP2=6, timestamp=1706700000000),
    message(remark=7),
    b"\xef\xbb\xbf" + message(TP2=8),
    b"[" + message(TP2=9) + b"," + message(TP2=10, train_id="B") + b"]",
]


def read(values, kind="readings", **options):
    return read_messages(kind, values, [b"A"] * len(values), ReadOptions(**options))


@pytest.mark.parametrize(("poison", "reason"), POISON.items(), ids=range(len(POISON)))
def test_poison_is_reported_by_its_index(poison, reason):
    parsed = read([GOOD[0], poison, GOOD[0]])
    assert (parsed.accepted, parsed.rejected, list(rejections(parsed))) == (2, 1, [1])
    assert reason in parsed.errors[0].reason


@given(st.lists(st.sampled_from(GOOD) | st.sampled_from(list(POISON)), max_size=12))
def test_a_message_gives_the_same_among_any_neighbours(values):
    together, alone = read(values), [read([value]) for value in values]
    assert rejections(together) == {
        n: one.errors[0].reason for n, one in enumerate(alone) if one.errors
    }
    assert together.accepted == sum(one.accepted for one in alone)
    trains = {name for one in alone for name in one.batches}
    expected = {t: joined([one.batches[t] for one in alone if t in one.batches]) for t in trains}
    assert plain(together.batches) == plain(expected)


def test_the_train_is_the_field_or_else_the_key():
    parsed = read_messages(
        "readings", [GOOD[1], GOOD[2], GOOD[0], GOOD[0]], [b"K", b"0642", None, b"\xff"]
    )
    assert {name: batch.column("TP2").tolist() for name, batch in parsed.batches.items()} == {
        "B": [2],
        "0642": [3.5],
    }
    assert rejections(parsed)[2] == "there is no train id"
    assert "not UTF-8" in rejections(parsed)[3]


def test_events():
    parsed = read(
        [message(code=14), message(code="014", train_id="A"), message(), message(code=14.0)],
        "events",
    )
    events = parsed.batches["A"]
    assert [events.codes[index] for index in events.code_indexes] == ["14", "014", "14"]
    assert "no code" in rejections(parsed)[2]


def test_errors_are_complete():
    assert list(rejections(read([b"x", message(TP2="x")] * 150))) == list(range(300))


def test_one_train_cannot_pile_up_signals():
    values = [message(**{f"s{n}": 1}) for n in range(5)] + [message(TP2=1, train_id="B")]
    parsed = read(values, limits=Limits(signals=3))
    assert (list(rejections(parsed)), list(parsed.batches)) == ([3, 4], ["A", "B"])
