"""Text in any encoding and with any line ends, as UTF-8 with line feeds."""

import codecs
import re
from collections.abc import Iterable, Iterator

import numpy as np

from wheeltap.domain.errors import BadInputError, TooLargeError
from wheeltap.formats.cells.identifiers import UNDECODED
from wheeltap.formats.options import UNLIMITED, option
from wheeltap.formats.sources.content import HEAD_BYTES, Content
from wheeltap.formats.table import quoted

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Western text has a few accented letters among plain ones. Other code pages, read as this one,
# give runs of them or rare symbols.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7f]{4}|(?<![A-Za-z\x80-\xff])[À-ÿ]{2,}(?![A-Za-z\x80-\xff])"
    r"|[^\x00-\x7fÀ-ÿ°ºªµ²³€§±\xa0\u2013\u2014\u2018\u2019\u201c\u201d\u2026œŠšŽž]"
)
_NO_CHARACTER_SETS = ("punycode", "unicode-escape", "raw-unicode-escape")
_WESTERN_NOTE = f"some text is not UTF-8 and is read as Windows-1252; see {option('encoding')}"


def decode_text(data: bytes, encoding: str | None = None) -> str:
    """Decode a small file, such as a configuration, without guessing at what is unclear."""
    codec = _codec(data, encoding)
    if codec:
        text = b"".join(_transcoded([data], codec)).decode()
    else:
        text = _as_utf8(data, []).decode()
        if UNDECODED in text and UNDECODED.encode() not in data:
            line = text.count("\n", 0, text.index(UNDECODED)) + 1
            raise BadInputError(
                f"line {line} is neither UTF-8 nor Windows-1252; save the file as UTF-8, "
                f"or name its encoding with {option('encoding')}"
            )
    return _with_line_feeds(text.removeprefix("\ufeff").encode()).decode()


def count_lines(block: bytes) -> int:
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))


class Text:
    """Undecodable bytes become U+FFFD, which rejects a row only if it is in a cell that is used."""

    def __init__(self, content: Content, encoding: str | None) -> None:
        self.content = content
        self.notes: list[str] = []
        self._codec = _codec(content.head, encoding)
        start = content.head
        if self._codec:
            start = next(_transcoded([start], self._codec, "replace"))
        self.head = _with_line_feeds(start.removeprefix(codecs.BOM_UTF8))
        """Enough to tell the format by, though it may end within a line or a character."""

    def pieces(self) -> Iterator[bytes]:
        """All of the text, cut anywhere and not yet checked to be UTF-8."""
        blocks = self.content.blocks()
        carried = b""
        for index, block in enumerate(_transcoded(blocks, self._codec) if self._codec else blocks):
            block = carried + block if index else block.removeprefix(codecs.BOM_UTF8)
            carried = b"\r" if block.endswith(b"\r") else b""
            yield _with_line_feeds(block.removesuffix(carried))
        if carried:
            yield b"\n"

    def whole(self) -> bytes:
        return _as_utf8(b"".join(self.pieces()), self.notes)

    def blocks(self) -> Iterator[bytes]:
        """Whole lines. A last line that has no line end comes as a block of its own."""
        longest = self.content.limits.line_bytes
        rest = b""
        for piece in self.pieces():
            end = piece.rfind(b"\n") + 1
            if end:
                block = b"".join([rest, memoryview(piece)[:end]])
                rest = b""
                _check_line_lengths(block, longest)
                yield _as_utf8(block, self.notes)
            rest += piece[end:]
            _check_line_lengths(rest, longest)
        if rest:
            yield _as_utf8(rest, self.notes)

    def first_lines(self) -> bytes:
        start = b""
        for block in self.blocks():
            start += block[: block.find(b"\n", HEAD_BYTES - len(start)) + 1 or None]
            if len(start) > HEAD_BYTES:
                break
        return start

    def check_size(self, columns: int) -> None:
        """Refuse a large file of too many rows before the work of reading them."""
        limits = self.content.limits
        if self.content.is_small or limits.rows == UNLIMITED:
            return
        lines = 0
        for block in self.pieces():
            lines += count_lines(block)
            limits.check_shape(lines - 1, columns)


def _codec(head: bytes, stated: str | None) -> str | None:
    """None stands for UTF-8, with Windows-1252 for the lines that are not."""
    if head.startswith(codecs.BOM_UTF8):
        return None
    for mark, codec in _MARKS:
        if head.startswith(mark):
            return codec
    if stated:
        try:
            b"a".decode(stated, "replace")
            if codecs.lookup(stated).name in _NO_CHARACTER_SETS:
                raise LookupError(stated)
        except (LookupError, ValueError):
            raise BadInputError(
                f"{quoted(stated)} is not an encoding; give {option('encoding')} one like cp1250"
            ) from None
        return stated
    start = head[:64]
    for zeros, others, codec in (
        (start[1::2], start[::2], "utf-16-le"),
        (start[::2], start[1::2], "utf-16-be"),
    ):
        if zeros.count(0) > len(zeros) / 2 and 0 not in others:
            return codec
    return None


def _transcoded(blocks: Iterable[bytes], codec: str, errors: str = "strict") -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(codec)(errors)
    try:
        for block in blocks:
            yield decoder.decode(block).encode(errors="replace")
    except UnicodeError as error:
        raise BadInputError(
            f"the file is not valid {codec} ({error}); name its encoding with {option('encoding')}"
        ) from error
    if decoder.getstate()[0]:
        yield UNDECODED.encode()  # The file was cut within a character.


def _with_line_feeds(block: bytes) -> bytes:
    return block.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in block else block


def _as_utf8(block: bytes, notes: list[str]) -> bytes:
    if block.isascii() or _is_utf8(block):
        return block
    lines = block.split(b"\n")
    for index, line in enumerate(lines):
        if not line.isascii() and not _is_utf8(line):
            western = line.decode("cp1252", "replace")
            has_utf8_too = not line.decode(errors="ignore").isascii()
            if has_utf8_too or _NOT_WESTERN.search(western):
                lines[index] = re.sub(rb"[\x80-\xff]+", UNDECODED.encode(), line)
            else:
                lines[index] = western.encode()
                notes[:] = dict.fromkeys([*notes, _WESTERN_NOTE])
    return b"\n".join(lines)


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def _check_line_lengths(block: bytes, longest: int) -> None:
    start = 0
    while len(block) - start > longest:
        end = block.rfind(b"\n", start, start + longest + 1)
        if end < 0:
            raise TooLargeError(f"a line is past the limit of {longest:,} bytes")
        start = end + 1
