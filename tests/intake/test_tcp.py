import json
import socket

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.tcp import TcpClient
from wheeltap.domain.errors import WheeltapError
from wheeltap.intake.tcp_framing import FileHeader, Framer, Records

ROWS = b"timestamp,TP3\n2025-03-03 07:00:00,9.1\n2025-03-03 07:00:01,oops\n"


def record(train, second, **fields):
    stamp = {"train_id": train, "timestamp": f"2025-03-03T07:00:{second:02}Z"}
    return json.dumps(stamp | fields).encode() + b"\n"


def test_a_connection_carries_many_files_and_outlives_a_bad_one(service, train):
    with TcpClient(service) as logger:
        assert logger.send_file(train, ROWS) == "OK 1 1"
        assert logger.send_file(train, b"nonsense").startswith("ERR 422 ")
        assert logger.send_file(train, b"timestamp,code\n2025-03-03,A\n", "EVENTS") == "OK 1 0"
    service.settled(train, readings=1, events=1)


def test_each_json_line_gets_its_own_answer(service, train):
    lines = [
        record(train, 0, TP3=9),
        b"{broken\n",
        record(train, 1, TP3=9),
        record(train, 1, code=7),
    ]
    with TcpClient(service) as netcat:
        netcat.socket.sendall(b"".join(lines).rstrip())
        netcat.socket.shutdown(socket.SHUT_WR)
        answers = [netcat.answer()[:7] for _ in range(5)]
    assert answers == ["OK 1 0", "ERR 422", "OK 1 0", "OK 1 0", ""]
    service.settled(train, readings=2, events=1)


def test_a_file_that_is_cut_short_is_not_kept(service, train):
    with TcpClient(service) as logger:
        logger.socket.sendall(f"READINGS {train} {len(ROWS) + 5}\n".encode() + ROWS)
        logger.socket.shutdown(socket.SHUT_WR)
        assert logger.answer().startswith("ERR 400 the file ended 5 bytes short")
    assert service.http.get(f"/v1/trains/{train}").status_code == 404


@pytest.mark.parametrize(
    ("sent", "status"),
    [
        (b"POST / HTTP/1.1\r\n", 400),
        (b"READINGS T -1\n", 400),
        (b"READINGS T 99999999999\n", 413),
        (b"{" * 2_000_000, 413),
    ],
    ids=["http", "negative", "huge", "endless"],
)
def test_a_stream_that_cannot_be_followed_is_refused_and_closed(service, sent, status):
    with TcpClient(service) as logger:
        assert logger.say(sent).startswith(f"ERR {status} ")
        assert logger.answer() == ""


@pytest.mark.parametrize(
    ("fields", "kind"),
    [
        ({"fault_code": 7, "speed": 1.5}, "events"),
        ({"errorID": "error1"}, "events"),
        ({"TP3": 9, "error_code": 0}, "readings"),
        ({"vibration": 0.3, "failure": 0}, "readings"),
    ],
)
def test_a_record_is_an_event_only_if_its_code_is_the_point(fields, kind):
    framer = Framer(999)
    framer.feed(record("T", 0, **fields))
    assert framer.next_frame().kind == kind


def frames_of(chunks):
    framer = Framer(64)
    frames = []
    missing = 0
    try:
        for chunk in chunks:
            framer.feed(chunk)
            while True:
                missing -= len(framer.take(missing))
                if missing or (frame := framer.next_frame()) is None:
                    break
                missing = frame.size if isinstance(frame, FileHeader) else 0
                frames += frame.lines if isinstance(frame, Records) else [frame]
    except WheeltapError as error:
        frames.append(error.status)
    return frames


PIECES = [b"AUTH x", b"READINGS a b 3", b"events 7 0", b'{"code":1}', b"{", b"\n", b"\r\n", b"\xff"]


@given(
    st.lists(st.sampled_from(PIECES).map(lambda piece: piece + b"\n") | st.binary(), max_size=12)
)
def test_framing_does_not_depend_on_how_the_bytes_arrive(pieces):
    stream = b"".join(pieces)
    assert frames_of([stream]) == frames_of(bytes([byte]) for byte in stream)
