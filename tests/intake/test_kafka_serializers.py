"""Keys and values as Kafka's usual serializers write them."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from wheeltap.domain.errors import BadInputError
from wheeltap.formats.columns.vocabulary import Naming
from wheeltap.intake.kafka_serializers import plain_key, plain_value

NAMING = Naming("readings")
FRAME = b"\0\0\0\0\x07"
ROW = b'{"timestamp": 1700000000, "TP2": 8.5}'


@given(st.from_regex(r"[0-9A-Za-zŁó][0-9A-Za-zŁó /.-]{0,20}[0-9]", fullmatch=True), st.booleans())
def test_every_form_of_a_key_names_the_same_train(train_id, only_ascii):
    fields = [train_id, {"train_id": train_id}, {"trainId": train_id, "sensor": "TP2"}]
    wrapped = [*fields, *({"schema": {}, "payload": each} for each in fields)]
    keys = [json.dumps(each, ensure_ascii=only_ascii).encode() for each in wrapped]
    keys += [FRAME + key for key in keys]
    keys += [train_id.encode(), f"Struct{{train_id={train_id}}}".encode()]
    assert {plain_key(key, NAMING) for key in keys} == {train_id.encode()}


@pytest.mark.parametrize(
    ("key", "named"),
    [
        (b'{"schema": {"type": "int32"}, "payload": 642}', b"642"),
        (b"1.50", b"1.50"),
        (b'"odd', b'"odd'),
        (b"null", None),
        (b'{"schema": null, "payload": null}', None),
    ],
)
def test_other_keys(key, named):
    assert plain_key(key, NAMING) == named


@pytest.mark.parametrize(
    ("key", "reason"),
    [
        (b'{"id": 17}', "no single field"),
        (b'{"train_id": ["a"]}', "not a train's id"),
        (b"\xff\xfe", "not a train's id"),
        ((642).to_bytes(4), "not a train's id"),
        (FRAME + b"\x080642", "Avro or Protobuf"),
        (FRAME + b"\x0a12345", "Avro or Protobuf"),
    ],
)
def test_a_key_that_names_no_train_is_not_guessed_at(key, reason):
    with pytest.raises(BadInputError, match=reason):
        plain_key(key, NAMING)


@pytest.mark.parametrize(
    "value",
    [
        ROW,
        FRAME + ROW,
        json.dumps(ROW.decode()).encode(),
        json.dumps({"schema": {"type": "string"}, "payload": ROW.decode()}).encode(),
    ],
)
def test_the_json_within_a_value(value):
    assert plain_value(value) == ROW


@pytest.mark.parametrize("value", [None, b"null", b'{"schema":null,"payload":null}'])
def test_tombstones(value):
    assert plain_value(value) is None


@pytest.mark.parametrize("encoding", ["utf-16-be", "utf-32-be"])
def test_wide_text_is_not_taken_for_a_frame(encoding):
    value = ROW.decode().encode(encoding)
    assert plain_value(value) == value


@given(st.sampled_from([b"", FRAME, b'"', b"{"]), st.binary(max_size=40))
def test_any_bytes_are_read_or_refused(start, rest):
    for unwrap in (plain_value, lambda key: plain_key(key, NAMING)):
        try:
            plain = unwrap(start + rest)
        except BadInputError:
            continue
        assert plain is None or isinstance(plain, bytes)
