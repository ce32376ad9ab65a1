"""The fleet description: an operator's classes of train, and what their codes mean."""

import hashlib
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import cached_property

from wheeltap.domain.alarms import Severity
from wheeltap.domain.errors import BadInputError
from wheeltap.domain.fleet import Component
from wheeltap.domain.headers import is_among, loosely


def digest_of(described: object) -> str:
    """Short, and the same in every process for plain values that are the same."""
    return hashlib.blake2b(repr(described).encode(), digest_size=6).hexdigest()


def matches(name: str, patterns: Iterable[str]) -> bool:
    """A pattern also matches itself, since a name may hold brackets."""
    return any(name == pattern or fnmatchcase(name, pattern) for pattern in patterns)


@dataclass(frozen=True, slots=True, eq=False)
class TrainClass:
    """Trains that are built alike. One with no name stands for those that no class matches."""

    name: str | None = None
    trains: tuple[str, ...] = ()
    """Patterns of ids, such as `EMU-*`."""
    labels: dict[str, str] = field(default_factory=dict)
    components: tuple[Component, ...] = ()
    sensitivity: float = 1.0
    """Of the components that state none."""
    ignore: tuple[str, ...] = ()
    """Patterns of the signals that are not to be judged."""


@dataclass(frozen=True, slots=True)
class Code:
    """What a diagnostic code means."""

    code: str
    name: str | None = None
    advice: str | None = None
    alarm: Severity | None = None
    """That of the alarm for each occurrence."""

    def to_json(self) -> dict[str, str | None]:
        return {"code": self.code, "name": self.name, "advice": self.advice}


_UNDESCRIBED = TrainClass()


@dataclass(frozen=True, eq=False)
class FleetDescription:
    """An operator's own trains, signals and codes. `read_fleet` makes one from a TOML file.

    Parameters
    ----------
    classes
        The first that matches a train describes it.
    codes
        By the code, which is text.

    Examples
    --------
    >>> FleetDescription((TrainClass("emu", ("EMU-*",)),)).class_of("EMU-7").name
    'emu'
    """

    classes: tuple[TrainClass, ...] = ()
    codes: Mapping[str, Code] = field(default_factory=dict)

    def class_of(self, train_id: str) -> TrainClass:
        return next((each for each in self.classes if matches(train_id, each.trains)), _UNDESCRIBED)

    def code(self, code: str) -> Code:
        return self.codes.get(code) or Code(code)

    def classes_with(self, name: str | None, labels: Iterable[str]) -> list[str] | None:
        """Those of this name and with all labels such as `depot=north`; None if none is asked."""
        pairs = [re.split("[=:]", label, maxsplit=1) for label in labels]
        if lone := [pair[0] for pair in pairs if len(pair) == 1]:
            raise BadInputError(f"the label {lone[0]!r} has no value; write it like depot=north")
        if name is None and not pairs:
            return None
        return [
            each.name
            for each in self.classes
            if each.name and name in (None, each.name)
            if all(each.labels.get(label.strip()) == text.strip() for label, text in pairs)
        ]

    def describes(self, header: str) -> bool:
        return is_among(header, self.signal_names)

    @cached_property
    def signal_names(self) -> frozenset[str]:
        """Those of all classes, as `loosely` spells them. The readers leave these columns alone."""
        components = (component for each in self.classes for component in each.components)
        return frozenset(loosely(signal.name) for each in components for signal in each.signals)

    @cached_property
    def digest(self) -> str | None:
        """Changes with every edit; None where nothing is described."""
        return digest_of(self) if self.classes or self.codes else None


NO_DESCRIPTION = FleetDescription()
