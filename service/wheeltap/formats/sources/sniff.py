"""Tells a file's format from its bytes. Names and content types are too often wrong."""

import re
from pathlib import Path

from wheeltap.domain.errors import BadInputError
from wheeltap.formats.columns.vocabulary import Naming
from wheeltap.formats.options import ReadOptions
from wheeltap.formats.sources.content import Content
from wheeltap.formats.sources.delimited import DelimitedSource
from wheeltap.formats.sources.json_records import json_document, json_lines
from wheeltap.formats.sources.parquet import ParquetSource
from wheeltap.formats.sources.text import Text
from wheeltap.formats.sources.workbook import WorkbookSource
from wheeltap.formats.table import TableSource

_NOT_READ = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    b"\x1f\x8b": "gzipped twice",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
    b"\xfd7zXZ": "compressed with xz",
    b"BZh9": "compressed with bzip2",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"ARROW1": "in Arrow's format",
    b"%PDF": "a PDF",
    b"\x89PNG": "an image",
    b"\xff\xd8\xff": "an image",
    b"<?xml": "XML",
    b"<!DOCTYPE": "a web page",
    b"<html": "a web page",
}
_FORMATS = "use CSV, JSON, JSON Lines, Parquet or xlsx, gzipped or not"
_JSON = re.compile(rb"""\s*(?:\{|\[\s*(?:[-\d{\[\]"]|null|\Z))""")
_TWO_OBJECT_LINES = re.compile(rb"\n\{[^\n]*\}[ \t]*\n\{")


def open_source(origin: bytes | Path, naming: Naming, options: ReadOptions) -> TableSource:
    content = Content(origin, options.limits)
    if content.head.startswith(b"PAR1") and b"\0" in content.head:
        return ParquetSource(content.seekable(), options.limits)
    if content.head.startswith(b"PK\x03\x04"):
        workbook = content.seekable()
        data = workbook.read_bytes() if isinstance(workbook, Path) else workbook
        return WorkbookSource(data, naming, options)
    for start, what in _NOT_READ.items():
        if content.head.startswith(start):
            raise BadInputError(f"the file is {what}; {_FORMATS}")
    text = Text(content, options.encoding)
    if _is_json_lines(text.head):
        return json_lines(text)
    if _JSON.match(text.head):
        return json_document(text, naming)
    if b"\0" in text.head.partition(b"\n")[0]:
        raise BadInputError(f"the file is not text; {_FORMATS}")
    if text.head.startswith((b"//", b"/*", b"```")) and _JSON.match(text.head.partition(b"\n")[2]):
        raise BadInputError("line 1 is a comment or a code fence, which JSON does not allow")
    if text.head.startswith(b"LabVIEW Measurement"):
        raise BadInputError(
            "the file is a LabVIEW measurement, whose times are relative to its start; "
            "export it as CSV with a date and time in each row"
        )
    return DelimitedSource(text, naming, options)


def _is_json_lines(head: bytes) -> bool:
    """Two lines that each hold an object, allowing for a first line that is broken."""
    if b"{" not in head:
        return False
    first, _, rest = head.strip().partition(b"\n")
    first = first.strip()
    rest = rest.lstrip()
    if not rest:
        return False
    if first.startswith(b"{") and first.endswith(b"}") and not rest.startswith((b",", b"]", b"}")):
        return True
    if rest.startswith(b"{") and not first.endswith((b"[", b",", b":", b"{")):
        return first.startswith(b"{") or _TWO_OBJECT_LINES.search(head) is not None
    return _TWO_OBJECT_LINES.search(head, 0, 4096) is not None
