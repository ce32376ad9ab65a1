"""A file's bytes, from memory or disk, with gzip undone and the size limits enforced."""

import gzip
import io
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from wheeltap.domain.errors import BadInputError
from wheeltap.formats.options import MEBIBYTE, Limits

BLOCK_BYTES = 4 * MEBIBYTE
HEAD_BYTES = 64 * 1024
_GZIP = b"\x1f\x8b"


class Content:
    def __init__(self, origin: bytes | Path, limits: Limits) -> None:
        self.limits = limits
        self.done = 1.0
        """The share of the file that the latest reader has had."""
        if isinstance(origin, Path) and not origin.is_file():
            origin = origin.read_bytes()  # A pipe can be read only once.
        self._origin = origin
        self._size = origin.stat().st_size if isinstance(origin, Path) else len(origin)
        limits.check("body_bytes", self._size, "bytes")
        with self._open() as file:
            self._gzipped = file.read(len(_GZIP)) == _GZIP
        first = next(self._read(HEAD_BYTES), b"")
        if len(first) < HEAD_BYTES:
            self._origin, self._size, self._gzipped = first, len(first), False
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
            pass  # Meet the limit before holding anything.
        return b"".join(self.blocks())

    def _open(self) -> BinaryIO:
        return (
            self._origin.open("rb") if isinstance(self._origin, Path) else io.BytesIO(self._origin)
        )

    def _read(self, size: int) -> Iterator[bytes]:
        total = 0
        with self._open() as file:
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
