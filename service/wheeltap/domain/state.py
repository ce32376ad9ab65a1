"""The one way to save an object as a state, and to restore it."""

import dataclasses
from collections.abc import Callable, Mapping
from enum import Enum
from functools import cache
from types import NoneType, UnionType
from typing import Any, ClassVar, NamedTuple, Self, Union, get_args, get_origin, get_type_hints

import numpy as np

from wheeltap.domain.packing import State


@dataclasses.dataclass(frozen=True, slots=True)
class StoredAs:
    """Pins the key of a renamed attribute: `level: Annotated[float, StoredAs("height")]`."""

    key: str


class Stateful:
    """Saves and restores the attributes that a class annotates in its body.

    Each is stored under its name, without a leading underscore. Those keys are in users'
    checkpoints and models, so pin one with `StoredAs` before you rename its attribute.

    A dataclass is built from its stored fields. Any other class is first built from its settings,
    which are not stored, and its annotated attributes are then restored; a part that the
    constructor has made keeps its own settings. Override `_restore` to rebuild what is derived.

    >>> class Counter(Stateful):
    ...     _count: int = 0
    ...
    ...     def __init__(self, limit):
    ...         self.limit = limit
    >>> Counter.from_state({"count": 3}, limit=10).to_state()
    {'count': 3}
    """

    __slots__ = ()

    def to_state(self) -> State:
        """JSON values and arrays that share no memory with this object."""
        kind: type = type(self)
        attributes = _stored_attributes(kind)
        return {each.key: _encode(getattr(self, each.name)) for each in attributes}

    @classmethod
    def from_state(cls, state: State, *settings: Any, **named_settings: Any) -> Self:
        """The inverse of `to_state`, given the constructor's settings if it takes any."""
        if dataclasses.is_dataclass(cls):
            stored = [each for each in _stored_attributes(cls) if each.key in state]
            return cls(**{each.name: each.read(state[each.key]) for each in stored})
        restored = cls(*settings, **named_settings)
        restored._restore(state)
        return restored

    def _restore(self, state: State) -> None:
        kind: type = type(self)
        for each in _stored_attributes(kind):
            part = getattr(self, each.name, None)
            value = state[each.key]
            is_built = isinstance(part, Stateful) and not dataclasses.is_dataclass(part)
            if part is not None and is_built and not (each.is_optional and value is None):
                part._restore(value)
            else:
                setattr(self, each.name, each.read(value))


_PLAIN = frozenset({str, int, float, bool, NoneType})
_Reader = Callable[[Any], Any]


class _Attribute(NamedTuple):
    name: str
    key: str
    read: _Reader
    is_optional: bool


@cache
def _stored_attributes(kind: Any) -> list[_Attribute]:
    """A dataclass field with `init=False` is derived, and is not stored."""
    marked = get_type_hints(kind, include_extras=True)
    hints = get_type_hints(kind)
    if dataclasses.is_dataclass(kind):
        hints = {each.name: hints[each.name] for each in dataclasses.fields(kind) if each.init}
    return [
        _Attribute(name, _key(name, marked[name]), _reader(hint), NoneType in get_args(hint))
        for name, hint in hints.items()
        if get_origin(hint) is not ClassVar
    ]


def _key(name: str, hint: Any) -> str:
    pins = [mark.key for mark in getattr(hint, "__metadata__", ()) if isinstance(mark, StoredAs)]
    return pins[0] if pins else name.lstrip("_")


def _encode(value: Any) -> Any:
    if type(value) in _PLAIN:
        return value
    if isinstance(value, np.ndarray):
        return value.copy()
    if isinstance(value, list | tuple):
        return [item if type(item) in _PLAIN else _encode(item) for item in value]
    if isinstance(value, Stateful):
        return value.to_state()
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, Mapping):
        return {key: _encode(item) for key, item in value.items()}
    return value


def _copied(value: Any) -> Any:
    return value.copy() if isinstance(value, np.ndarray) else value


def _reader(hint: Any) -> _Reader:
    """Turns a stored value back into the annotated type."""
    origin = get_origin(hint)
    arguments = get_args(hint)
    if origin in (Union, UnionType) and len(arguments) == 2 and arguments[1] is NoneType:
        present = _reader(arguments[0])
        return lambda value: None if value is None else present(value)
    if origin is list or (origin is tuple and arguments[-1] is ...):
        if arguments[0] in _PLAIN:
            return list if origin is list else tuple
        item = _reader(arguments[0])
        return lambda values: origin(map(item, values))
    if origin is tuple:
        items = [_reader(argument) for argument in arguments]
        return lambda values: tuple(read(value) for read, value in zip(items, values, strict=True))
    if origin in (dict, Mapping):
        entry = _reader(arguments[1])
        return lambda values: {key: entry(value) for key, value in dict(values).items()}
    if isinstance(hint, type) and issubclass(hint, Stateful):
        return hint.from_state
    return hint if isinstance(hint, type) and issubclass(hint, Enum) else _copied
