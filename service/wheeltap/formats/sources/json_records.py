"""JSON and JSON Lines. The header is every key that any record has."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np

from wheeltap.domain.errors import BadInputError, TooLargeError
from wheeltap.formats.columns.meanings import Naming
from wheeltap.formats.options import UNLIMITED, DecimalMark, Limits
from wheeltap.formats.sources.json_shapes import (
    Record,
    check_nesting,
    flattened,
    parse_json,
    records_in,
)
from wheeltap.formats.sources.text import Text
from wheeltap.formats.table import BrokenRows, Cells, Table

NOT_A_RECORD = "the record is not a JSON object with a value for each column"
_CELLS_PER_VALUE = 4
"""A document is held whole as Python objects, each the size of several cells."""


@dataclass(slots=True)
class _Block:
    records: list[Record] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    broken: BrokenRows = field(default_factory=BrokenRows)

    def add(self, line: int, record: Any) -> None:
        if isinstance(record, dict):
            self.records.append(record)
            self.lines.append(line)
        else:
            self.broken.add(line, NOT_A_RECORD)


class JsonSource:
    decimal: DecimalMark | None = None

    def __init__(self, text: Text, blocks: Callable[[], Iterator[_Block]]) -> None:
        self._content = text.content
        self._blocks = blocks
        self.notes = text.notes
        keys: dict[str, None] = {}
        rows = 0
        first_error = None
        for block in blocks():
            keys |= dict.fromkeys(chain.from_iterable(block.records))
            rows += len(block.records)
            text.content.limits.check_shape(rows, len(keys))
            first_error = first_error or next(iter(block.broken.first), None)
        if not keys:
            why = f"; line {first_error.line}: {first_error.reason}" if first_error else ""
            raise BadInputError(f"the JSON holds no records{why}")
        self.names = tuple(keys)

    def tables(self, texts: Sequence[int], numbers: Sequence[int]) -> Iterator[Table]:
        keys = {position: self.names[position] for position in (*texts, *numbers)}
        for block in self._blocks():
            columns: dict[int, Cells] = {
                position: [record.get(key) for record in block.records]
                for position, key in keys.items()
            }
            yield Table(columns, np.array(block.lines, np.int64), block.broken, self._content.done)


def json_document(text: Text, naming: Naming) -> JsonSource:
    limits = text.content.limits
    size = 0
    for piece in text.pieces():
        size += len(piece)
        limits.check("body_bytes", size, "bytes in one JSON value; send JSON Lines")
    block = _Block()
    for number, record in enumerate(flat_records(text.whole(), naming, limits), start=1):
        block.add(number, record)
    return JsonSource(text, lambda: iter([block]))


def json_lines(text: Text) -> JsonSource:
    if text.content.is_small:
        blocks = list(_blocks_of_lines(text))
        return JsonSource(text, lambda: iter(blocks))
    if text.content.limits.rows != UNLIMITED:
        text.check_size(columns=1)
    return JsonSource(text, lambda: _blocks_of_lines(text))


def flat_records(document: bytes, naming: Naming, limits: Limits) -> list[Any]:
    containers = document.count(b"{") + document.count(b"[")
    most = limits.cells // _CELLS_PER_VALUE
    if len(document) > most and containers + document.count(b",") > most:
        raise TooLargeError(
            f"the file is past the limit of {most:,} values in one JSON value; send JSON Lines"
        )
    value = parse_json(document, limits.nesting)
    if isinstance(value, list):
        limits.check("rows", len(value), "rows")
    if isinstance(value, list) and containers == len(value) + 1 and set(map(type, value)) == {dict}:
        return value
    if containers > limits.nesting:
        check_nesting(value, limits.nesting)
    return list(map(flattened, records_in(value, naming, limits)))


def _blocks_of_lines(text: Text) -> Iterator[_Block]:
    limits = text.content.limits
    number = 0
    for lines in text.blocks():
        block = _Block()
        for line in lines.removesuffix(b"\n").split(b"\n"):
            number += 1
            if not line.strip():
                continue
            try:
                record = parse_json(line, limits.nesting)
                if line.rfind(b"{") > 0 or b"[" in line:
                    check_nesting(record, limits.nesting)
                    record = flattened(record)
            except BadInputError as error:
                block.broken.add(number, str(error))
            else:
                block.add(number, record)
        yield block
