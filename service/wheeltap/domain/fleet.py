"""The parts that a train is made of, and which of its signals belong to which."""

from dataclasses import dataclass
from functools import lru_cache

from wheeltap.domain.signals import APU_SIGNALS
from wheeltap.domain.state import Stateful

COMPRESSOR = "compressor"
OTHER = "other"
OTHER_KEY = "\t"  # No name can hold a tab, so this and what follows it is no compressor's key.


@dataclass(frozen=True, slots=True)
class Component(Stateful):
    """A part of a train that is judged by itself."""

    key: str = ""
    """Stands for it in stored history and in alarms' ids."""
    name: str = COMPRESSOR
    kind: str | None = COMPRESSOR
    """None for a part that is judged with no physical knowledge."""


@lru_cache(maxsize=1024)
def components_of(tag: str, signals: tuple[str, ...]) -> dict[Component, tuple[str, ...]]:
    """The signals of each component, in rows that name the component `tag`, or none.

    MetroPT's signal names make a compressor, and any others a component of their own.
    """
    of_compressor = tuple(name for name in signals if name in APU_SIGNALS)
    others = tuple(name for name in signals if name not in APU_SIGNALS)
    compressor = Component("" if tag == COMPRESSOR else tag, tag or COMPRESSOR)
    other = Component(OTHER_KEY + ("" if tag == OTHER else tag), tag or OTHER, None)
    return {part: own for part, own in ((compressor, of_compressor), (other, others)) if own}
