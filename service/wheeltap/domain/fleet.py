"""The parts that a train is made of, and which of its signals belong to which."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np

from wheeltap.domain.alarms import Evidence
from wheeltap.domain.batches import Windows
from wheeltap.domain.signals import APU_SIGNALS
from wheeltap.domain.state import Stateful
from wheeltap.domain.units import SAME, Conversion, conversion

AnyWindows = TypeVar("AnyWindows", bound=Windows)

COMPRESSOR = "compressor"
OTHER = "other"
OTHER_KEY = "\t"  # No name can hold a tab, so this and what follows it is no compressor's key.

ROLES = {
    "reservoir_pressure": "Reservoirs",
    "panel_pressure": "TP3",
    "outlet_pressure": "TP2",
    "separator_pressure": "H1",
    "dryer_pressure": "DV_pressure",
    "oil_temperature": "Oil_temperature",
    "motor_current": "Motor_current",
    "air_flow": "Flowmeter",
    "loaded": "DV_eletric",
    "intake_closed": "COMP",
    "governor_satisfied": "MPG",
    "second_tower": "Towers",
    "low_pressure_switch": "LPS",
    "dryer_switch": "Pressure_switch",
    "oil_level_switch": "Oil_level",
    "flow_pulse": "Caudal_impulses",
}
"""What a compressor's signal can be, and MetroPT's name for it, which the detector goes by."""

ROLE_OF = {name: role for role, name in ROLES.items()}
_NO_ROLE = "\t"


def name_without_role(name: str) -> str:
    """The detector's name for a signal that must not be taken for MetroPT's of the same name."""
    return name + _NO_ROLE if name in APU_SIGNALS else name


@dataclass(frozen=True, slots=True)
class DescribedSignal(Stateful):
    """A signal as its operator knows it. `low` and `high` are in its own unit."""

    name: str
    role: str | None = None
    unit: str = ""
    inverted: bool = False
    """Of a flag that is 0 while its role holds."""
    low: float | None = None
    high: float | None = None

    @property
    def inner_name(self) -> str:
        """Its name for the detector, and in stored history."""
        return ROLES[self.role] if self.role else name_without_role(self.name)

    @property
    def inward(self) -> Conversion:
        """From its own unit to the detector's."""
        if self.inverted:
            return Conversion(-1.0, 1.0)
        ours = APU_SIGNALS[self.inner_name].unit if self.role else ""
        return conversion(self.unit, ours) or SAME

    def shown(self, value: float, *, is_difference: bool = False) -> float:
        """A value of the detector's, in the signal's own unit."""
        outward = self.inward.inverse()
        return value * abs(outward.scale) if is_difference else outward.of(value)


@dataclass(frozen=True, slots=True)
class Component(Stateful):
    """A part of a train that is judged by itself."""

    key: str = ""
    """Stands for it in stored history and in alarms' ids."""
    name: str = COMPRESSOR
    kind: str | None = COMPRESSOR
    """None for a part that is judged with no physical knowledge."""
    signals: tuple[DescribedSignal, ...] = ()
    """Those that the fleet description names."""
    sensitivity: float = 1.0
    """Larger means readier to alarm."""
    levels: tuple[tuple[str, float], ...] = ()
    """Those of a compressor that are stated, in the detector's units."""
    part_of: str | None = None
    """The compressor whose signals without a role these are."""
    tag: str = ""
    """The component that its first rows named."""
    routed_as: str | None = None
    """The key that the description now gives it, where it has kept another."""

    @property
    def route_key(self) -> str:
        return self.key if self.routed_as is None else self.routed_as

    def in_own_terms(self, windows: AnyWindows) -> AnyWindows:
        """With the operator's names and units in place of the detector's."""
        if self.kind and not self.signals:
            return windows
        signals = [self.signal(name) for name in windows.signals]
        outward = np.array([each.inward.inverse() for each in signals]).reshape(-1, 2)
        means = windows.means * outward[:, :1] + outward[:, 1:]
        return replace(windows, signals=tuple(each.name for each in signals), means=means)

    @classmethod
    def from_json(cls, status: dict[str, Any]) -> "Component":
        signals = tuple(map(DescribedSignal.from_state, status.get("described", ())))
        return cls(status["key"], status["name"], status["kind"], signals)

    def signal(self, inner_name: str) -> DescribedSignal:
        """One of the detector's signals, as the operator knows it."""
        for signal in self.signals:
            if signal.inner_name == inner_name:
                return signal
        if known := APU_SIGNALS.get(inner_name):
            return DescribedSignal(inner_name, ROLE_OF.get(inner_name), known.unit)
        return DescribedSignal(inner_name.removesuffix(_NO_ROLE))

    def first_signal(self, inner_names: Sequence[str]) -> DescribedSignal:
        """The first of these that is described, or else the first of them."""
        described = {signal.inner_name for signal in self.signals}
        return self.signal(next(filter(described.__contains__, inner_names), inner_names[0]))

    def own_evidence(self, evidence: Evidence, *, is_difference: bool = False) -> Evidence:
        """With the operator's name and unit in place of the detector's."""
        signal = self.signal(evidence.name)
        if signal not in self.signals:
            return replace(evidence, name=signal.name)
        observed, expected = (
            None
            if each is None
            else float(f"{signal.shown(each, is_difference=is_difference):.5g}")
            for each in (evidence.observed, evidence.expected)
        )
        return Evidence(signal.name, observed, expected, signal.unit)

    def to_json(self) -> dict[str, Any]:
        """What a train's status says of it."""
        return {
            "name": self.name,
            "kind": self.kind,
            "key": self.key,
            "sensitivity": self.sensitivity,
            "described": [signal.to_state() for signal in self.signals],
        }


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
