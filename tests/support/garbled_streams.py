"""What must hold for any bytes that arrive by TCP, for the tests and the fuzzer."""

from wheeltap.domain.errors import TooLargeError
from wheeltap.intake.tcp_framing import FileHeader, Framer, ProtocolError, Records

LONGEST_LINE = 200
SEEDS = [
    b"AUTH secret\r\nREADINGS train 1 12\ntimestamp,a\nEVENTS t 0\n\nevents t 3\nabc",
    b'\xef\xbb\xbf{"timestamp": 1, "TP2": 8.1}\n{"TP2": [1]}\r\n{"Error_ID": "0642"}\n{broken\n',
    b'{"code": 1}\n {"code": 2}\n{"a": "' + b"x" * LONGEST_LINE + b'"}\n',
    "readings Zürich\u00a07 2\n".encode(),
]


def frames_of(stream, read_size):
    """All that the server would act on, when the stream arrives `read_size` bytes at a time."""
    framer = Framer(LONGEST_LINE)
    frames = []
    missing = 0
    try:
        for start in range(0, len(stream), read_size):
            framer.feed(stream[start : start + read_size])
            while len(framer):
                if missing:
                    frames[-1] += (body := framer.take(missing))
                    missing -= len(body)
                    continue
                match framer.next_frame():
                    case None:
                        assert len(framer) <= LONGEST_LINE
                        break
                    case Records(kind, lines):
                        frames += [(kind, line) for line in lines]
                    case FileHeader() as header:
                        frames += [header, b""]
                        missing = header.size
                    case auth:
                        frames.append(auth)
    except (ProtocolError, TooLargeError) as error:
        frames.append(str(error))
    return frames


def frame_every_way(stream):
    """Only the protocol's own errors are raised, and packet boundaries change nothing."""
    at_once = frames_of(stream, len(stream) + 1)
    assert frames_of(stream, 1) == at_once
    assert frames_of(stream, 37) == at_once
