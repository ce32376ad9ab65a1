"""A file's bytes, and the errors of the libraries that read them."""

import gzip
import io
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from wheeltap.domain.errors import BadInputError, WheeltapError
from wheeltap.formats.options import MEBIBYTE, Limits

BLOCK_BYTES = 4 * MEBIBYTE
HEAD_BYTES = 64 * 1024
_GZIP = b"\x1f\x8b"

_LONGEST_DETAIL = 200


def open_binary(origin: bytes | Path) -> BinaryIO:
    return origin.open("rb") if isinstance(origin, Path) else io.BytesIO(origin)


class Content:
    """A file's bytes, from memory or disk, with gzip undone and the size limits enforced."""

    def __init__(self, origin: bytes | Path, limits: Limits) -> None:
        self.limits = limits
        self.done = 1.0
        """The share of the file that the latest reader has had."""
        if isinstance(origin, Path) and not origin.is_file():
            origin = origin.read_bytes()  # A pipe can be read only once.
        self._origin = origin
        self._size = origin.stat().st_size if isinstance(origin, Path) else len(origin)
        limits.check("body_bytes", self._size, "bytes")
        with open_binary(self._origin) as file:
            self._gzipped = file.read(len(_GZIP)) == _GZIP
        first = next(self._read(HEAD_BYTES), b"")
        if len(first) < HEAD_BYTES:
            self._origin = first
            self._size = len(first)
            self._gzipped = False
        self.head = first

    @property
    def is_small(self) -> bool:
        return not self._gzipped and self._size <= BLOCK_BYTES

    def blocks(self) -> Iterator[bytes]:
        if self.is_small and isinstance(self._origin, bytes):
            return iter([self._origin])
        return self._read(BLOCK_BYTES)

    def seekable(self) -> bytes | Path:
        """For formats that are read from their end."""
        if not self._gzipped:
            return self._origin
        for _ in self.blocks():
            pass  # Check the size limit before holding anything in memory.
        return b"".join(self.blocks())

    def _read(self, size: int) -> Iterator[bytes]:
        total = 0
        with open_binary(self._origin) as file:
            stream = gzip.GzipFile(fileobj=file) if self._gzipped else file
            try:
                while block := stream.read(size):
                    total += len(block)
                    if self._gzipped:
                        self.limits.check("decompressed_bytes", total, "bytes once decompressed")
                    self.done = min(file.tell() / max(self._size, 1), 1.0)
                    yield block
            except (EOFError, gzip.BadGzipFile, zlib.error) as error:
                raise BadInputError(f"the gzip data is damaged or cut off: {error}") from error


@contextmanager
def as_bad_input(what: str) -> Iterator[None]:
    """Report any failure of a native library as damage to the file, named `what`."""
    try:
        yield
    except WheeltapError:
        raise
    except BaseException as error:
        # A Rust panic is no Exception, and each library has a class of its own for it.
        is_panic = type(error).__name__ == "PanicException"
        if not is_panic and not isinstance(error, Exception):
            raise
        detail = str(error).partition("\n")[0][:_LONGEST_DETAIL]
        if is_panic or isinstance(error, LookupError | TypeError | AttributeError):
            detail = "its parts do not fit together"
        raise BadInputError(f"{what} is damaged or cut off: {detail}") from error
