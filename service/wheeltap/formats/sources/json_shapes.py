"""Finds the flat records in a JSON value: objects, arrays, and the shapes that pandas writes."""

import json
from collections.abc import Iterable
from typing import Any, TypeAlias

import orjson

from wheeltap.domain.errors import BadInputError, TooLargeError
from wheeltap.formats.cells.spellings import looks_like_a_date
from wheeltap.formats.columns.meanings import Naming
from wheeltap.formats.columns.vocabulary import Role
from wheeltap.formats.options import Limits

Record: TypeAlias = dict[str, Any]

_INDEX = "index"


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
        level = [item for node in level for item in _items(node)]
    raise _too_deep(nesting)


def flattened(record: Any) -> Any:
    """Lift the members of inner objects, as in `{"timestamp": …, "signals": {"TP2": …}}`."""
    if not isinstance(record, dict) or dict not in map(type, record.values()):
        return record
    flat = {key: value for key, value in record.items() if not isinstance(value, dict)}
    groups = {key: flattened(value) for key, value in record.items() if key not in flat}
    for key, members in groups.items():
        if "value" in members:  # As in {"TP2": {"value": 930, "unit": "kPa"}}.
            flat[f"{key} [{members['unit']}]" if "unit" in members else key] = members["value"]
            continue
        for name, value in members.items():
            flat[f"{key}.{name}" if name in flat or name == "id" else name] = value
    return flat


def records_in(value: Any, naming: Naming, limits: Limits) -> list[Any]:
    """The value's rows. One that is not a dictionary is a bad row."""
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
    owner = {
        k: v for k, v in value.items() if k not in inner and naming.meaning(k).role is Role.OWNER
    }
    limits.check_shape(len(records), len(owner))
    return [owner | row if isinstance(row, dict) else row for row in records] if owner else records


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


def _items(node: list[Any] | Record) -> Iterable[Any]:
    return node.values() if isinstance(node, dict) else node


def _too_deep(nesting: int) -> TooLargeError:
    return TooLargeError(f"the JSON is nested past the limit of {nesting} levels")
