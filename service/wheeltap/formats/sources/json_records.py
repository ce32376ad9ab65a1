"""JSON, in the shapes that pandas writes too, and JSON Lines. Every key is a column."""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, TypeAlias

import numpy as np
import orjson

from wheeltap.domain.errors import BadInputError, TooLargeError
from wheeltap.formats.cells.timestamps import looks_like_a_date
from wheeltap.formats.columns.vocabulary import QUALITIES, Naming, Role
from wheeltap.formats.options import DecimalMark, Limits
from wheeltap.formats.sources.text import Text
from wheeltap.formats.table import BrokenRows, Cells, RawTable, TableSource

_CELLS_PER_VALUE = 4
"""A document is held whole as Python objects, each the size of several cells."""

Record: TypeAlias = dict[str, Any]

_INDEX = "index"
_DELETION = object()
_CHANGE_KEYS = {"before", "after", "source", "ts_ms", "transaction"}
_SHARED_ROLES = (Role.OWNER, Role.COMPONENT, Role.TIME)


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
            self.broken.add(line, why_no_record(record))


class JsonSource(TableSource):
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

    def tables(self, texts: Sequence[int], numbers: Sequence[int]) -> Iterator[RawTable]:
        keys = {at: self.names[at] for at in (*texts, *numbers)}
        for block in self._blocks():
            columns: dict[int, Cells] = {
                at: [record.get(key) for record in block.records] for at, key in keys.items()
            }
            yield RawTable(
                columns, np.array(block.lines, np.int64), block.broken, self._content.done
            )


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
    if containers == 1 and isinstance(value, dict):
        return [value]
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


def parse_json(text: bytes, nesting: int) -> Any:
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError as error:
        failure = f"{error.msg} at line {error.lineno}, column {error.colno}"
        if error.lineno == 1:
            failure = f"{error.msg} at column {error.colno}"
    if "depth" in failure or "recursion" in failure:
        raise _too_deep(nesting)
    if b"NaN" in text or b"Infinity" in text:  # Not JSON, but Python writes them.
        try:
            value = json.loads(text)
            json.dumps(value, ensure_ascii=False).encode()
        except RecursionError:
            raise _too_deep(nesting) from None
        except ValueError:
            pass
        else:
            return value
    raise BadInputError(f"the JSON is broken or cut off: {failure}")


def check_nesting(value: Any, nesting: int) -> None:
    level = [value]
    for _ in range(nesting + 1):
        level = [item for item in level if isinstance(item, list | dict)]
        if not level:
            return
        members = (node.values() if isinstance(node, dict) else node for node in level)
        level = list(chain.from_iterable(members))
    raise _too_deep(nesting)


def why_no_record(record: Any) -> str:
    if record is _DELETION:
        return "the record reports a deleted row, which has no new values"
    return "the record is not a JSON object with a value for each column"


def _unwrapped(value: Any) -> Any:
    """What is inside Kafka Connect's envelope, and the new row of a database's change event."""
    if isinstance(value, dict) and value.keys() == {"schema", "payload"}:
        value = value["payload"]
    if not isinstance(value, dict):
        return value
    if {"op", "op_type"} & value.keys() or value.keys() <= _CHANGE_KEYS:  # As Debezium writes.
        if isinstance(value.get("after"), dict):
            return value["after"]
        if isinstance(value.get("before"), dict):
            return _DELETION
    if {"table", "type", "data"} <= value.keys() and isinstance(value["data"], dict):  # Maxwell.
        return _DELETION if value["type"] == "delete" else value["data"]
    return value


def flattened(record: Any) -> Any:
    """Lift the members of inner objects, as in `{"timestamp": …, "signals": {"TP2": …}}`."""
    if not isinstance(record, dict) or dict not in map(type, record.values()):
        return record
    if (inner := _unwrapped(record)) is not record:
        return flattened(inner)
    flat = {key: value for key, value in record.items() if not isinstance(value, dict)}
    groups = {key: flattened(value) for key, value in record.items() if key not in flat}
    for key, members in groups.items():
        if not isinstance(members, dict):
            return members
        if "value" in members:  # As in {"TP2": {"value": 930, "unit": "kPa"}}.
            flat[f"{key} [{members['unit']}]" if "unit" in members else key] = members["value"]
            flat |= {
                f"{key} {name}": members[name] for name in members if name.lower() in QUALITIES
            }
            continue
        for name, value in members.items():
            flat[f"{key}.{name}" if name in flat or name == "id" else name] = value
    return flat


def records_in(value: Any, naming: Naming, limits: Limits) -> list[Any]:
    """The value's rows. One that is not a dictionary is a bad row."""
    value = _unwrapped(value)
    if value is _DELETION:
        return [value]
    if isinstance(value, list):
        has_header = value and isinstance(value[0], list) and all(type(c) is str for c in value[0])
        return _zipped(value[0], value[1:]) if has_header else value
    if not isinstance(value, dict):
        raise BadInputError("the JSON is neither an object nor an array")
    inner = {key: item for key, item in value.items() if isinstance(item, list | dict)}
    if not inner:
        return [value]
    limits.check("rows", max(map(len, inner.values())), "rows")
    if isinstance(value.get("columns"), list) and isinstance(value.get("data"), list):
        records = _zipped(value["columns"], value["data"])
        if isinstance(value.get(_INDEX), list):
            records = _with_index(value[_INDEX], records)
    elif len(tables := [item for item in inner.values() if _holds_objects(item)]) == 1:
        records = list(tables[0])
    elif any(
        naming.meaning(key).role in (Role.TIME, Role.STEP) for key in value.keys() - inner.keys()
    ):
        return [value]
    elif len(inner) == 1 and not _is_labelled(inner):
        records = records_in(next(iter(inner.values())), naming, limits)
    else:
        records = _from_columns(inner)
    shared = _shared({k: v for k, v in value.items() if k not in inner}, records, naming)
    limits.check_shape(len(records), len(shared))
    return [shared | r if isinstance(r, dict) else r for r in records] if shared else records


def _shared(outer: Record, records: list[Any], naming: Naming) -> Record:
    """The train, component and time that an object gives for all the rows within it."""
    first = flattened(records[0]) if records else None
    keys = first if isinstance(first, dict) else {}
    has_time = any(naming.meaning(key).role in (Role.TIME, Role.DATE, Role.STEP) for key in keys)
    has_time |= _INDEX in keys or any(map(looks_like_a_date, keys.values()))
    roles = [role for role in _SHARED_ROLES if role is not Role.TIME or not has_time]
    return {key: cell for key, cell in outer.items() if naming.meaning(key).role in roles}


def _from_columns(columns: dict[str, Any]) -> list[Any]:
    if all(isinstance(column, list) for column in columns.values()):
        if any(map(_holds_objects, columns.values())):
            raise BadInputError("the JSON object holds several tables; send one at a time")
        if len(set(map(len, columns.values()))) > 1:
            raise BadInputError("the JSON object's arrays differ in length")
        return _zipped(list(columns), map(list, zip(*columns.values(), strict=True)))
    if not all(isinstance(column, dict) for column in columns.values()):
        raise BadInputError("the JSON holds no table; send an array of flat objects")
    if _is_labelled(columns):
        return _with_index(list(columns), list(columns.values()))
    rows: dict[str, Record] = {}
    for name, column in columns.items():
        for label, cell in column.items():
            rows.setdefault(label, {})[name] = cell
    return _with_index(list(rows), list(rows.values()))


def _is_labelled(rows: dict[str, Any]) -> bool:
    return all(label.isdigit() or looks_like_a_date(label) for label in rows)


def _holds_objects(item: Any) -> bool:
    return isinstance(item, list) and dict in map(type, item)


def _zipped(names: list[Any], rows: Iterable[Any]) -> list[Any]:
    keys = list(map(str, names))
    if len(set(keys)) < len(keys):
        raise BadInputError("the JSON names a column twice")
    return [
        dict(zip(keys, row, strict=True))
        if isinstance(row, list) and len(row) == len(keys)
        else None
        for row in rows
    ]


def _with_index(labels: list[Any], rows: list[Any]) -> list[Any]:
    if len(labels) != len(rows):
        raise BadInputError("the JSON's index and data differ in length")
    return [
        {_INDEX: label} | row if isinstance(row, dict) else row
        for label, row in zip(labels, rows, strict=True)
    ]


def _too_deep(nesting: int) -> TooLargeError:
    return TooLargeError(f"the JSON is nested past the limit of {nesting} levels")
