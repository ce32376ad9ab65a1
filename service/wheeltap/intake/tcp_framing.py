"""The TCP protocol's lines, without any I/O."""

import re
from dataclasses import dataclass
from functools import partial
from typing import Literal

from wheeltap.domain.errors import TooLargeError, WheeltapError
from wheeltap.formats.messages import kind_of_record
from wheeltap.formats.options import DEFAULT_OPTIONS, ReadOptions

_FILE_HEADER = re.compile(r"(READINGS|EVENTS)\s+(\S.*?)\s+([0-9]{1,18})", re.IGNORECASE)
_LONGEST_HEADER = 1024


class ProtocolError(WheeltapError):
    """The stream can no longer be followed, so the connection ends."""

    status = 400


@dataclass(frozen=True, slots=True)
class Auth:
    secret: str


@dataclass(frozen=True, slots=True)
class FileHeader:
    kind: Literal["readings", "events"]
    train_id: str
    size: int


@dataclass(frozen=True, slots=True)
class Records:
    """Consecutive one-line records of one kind, which can share a commit."""

    kind: Literal["readings", "events"]
    lines: list[bytes]


class Framer:
    def __init__(self, longest_line: int, options: ReadOptions = DEFAULT_OPTIONS) -> None:
        self._kind_of = partial(kind_of_record, options=options)
        self._longest_line = longest_line
        self._buffer = bytearray()

    def __len__(self) -> int:
        return len(self._buffer)

    def feed(self, data: bytes) -> None:
        self._buffer += data

    def take(self, most: int) -> bytes:
        """Raw bytes, for the file that follows a header."""
        taken = bytes(self._buffer[:most])
        del self._buffer[:most]
        return taken

    def next_frame(self) -> Auth | FileHeader | Records | None:
        """None if more bytes are needed."""
        while (line := self._peek_line()) is not None:
            self.take(len(line))
            line = line.removeprefix(b"\xef\xbb\xbf").strip()
            if line.startswith(b"{"):
                return self._records_from(line)
            if line:
                return _command(line)
        return None

    def _peek_line(self) -> bytes | None:
        end = self._buffer.find(b"\n", 0, self._longest_line + 1)
        if end < 0 and len(self._buffer) > self._longest_line:
            raise TooLargeError(f"a line is longer than {self._longest_line:,} bytes")
        return None if end < 0 else bytes(self._buffer[: end + 1])

    def _records_from(self, first: bytes) -> Records:
        records = Records(self._kind_of(first), [first])
        while self._buffer.startswith(b"{"):
            end = self._buffer.find(b"\n", 0, self._longest_line + 1)
            if end < 0 or self._kind_of(bytes(self._buffer[:end])) != records.kind:
                break
            records.lines.append(self.take(end + 1).strip())
        return records


def _command(line: bytes) -> Auth | FileHeader:
    # The line is never echoed: it may be a mistyped AUTH with its secret.
    try:
        text = line.decode() if len(line) <= _LONGEST_HEADER else ""
    except UnicodeDecodeError:
        text = ""
    if header := _FILE_HEADER.fullmatch(text):
        is_events = header[1].upper() == "EVENTS"
        return FileHeader("events" if is_events else "readings", header[2], int(header[3]))
    if len(words := text.split(maxsplit=1)) == 2 and words[0].upper() == "AUTH":
        return Auth(words[1])
    raise ProtocolError(
        "expected AUTH <token>, READINGS <train_id> <byte count>, "
        "EVENTS <train_id> <byte count> or a JSON record"
    )
