from dataclasses import dataclass, field
from typing import Annotated

import numpy as np
import pytest

from wheeltap.domain.alarms import Severity
from wheeltap.domain.arrays import Floats
from wheeltap.domain.packing import pack, unpack
from wheeltap.domain.state import Stateful, StoredAs


@dataclass
class Peak(Stateful):
    level: Annotated[float, StoredAs("height")]
    severity: Severity
    span: tuple[int, int] | None = None
    note: str = field(init=False, default="derived")


class Gauge(Stateful):
    _values: Floats

    def __init__(self, size):
        self.size = size
        self._values = np.zeros(size)


class Panel(Stateful):
    gauge: Gauge
    spare: Gauge | None
    peaks: dict[str, list[Peak]]

    def __init__(self, size):
        self.gauge = Gauge(size)
        self.spare = Gauge(size)
        self.peaks = {}


def test_keys_are_the_pinned_or_plain_names_and_derived_fields_are_left_out():
    state = Peak(1.5, Severity.CRITICAL, (1, 2)).to_state()
    assert state == {"height": 1.5, "severity": "critical", "span": [1, 2]}


def test_types_and_the_settings_of_parts_survive_packing():
    panel = Panel(2)
    panel.gauge._values[1] = 7
    panel.spare = None
    panel.peaks["oil"] = [Peak(1.5, Severity.WARNING, (1, 2))]
    restored = Panel.from_state(unpack(pack(panel.to_state())), 2)
    assert restored.peaks == panel.peaks
    assert restored.peaks["oil"][0].severity is Severity.WARNING
    assert restored.spare is None
    assert (restored.gauge.size, restored.gauge._values.tolist()) == (2, [0, 7])


def test_a_state_shares_no_array_with_either_object():
    gauge = Gauge(1)
    state = gauge.to_state()
    gauge._values[0] = 1
    Gauge.from_state(state, 1)._values[0] = 2
    assert state["values"].tolist() == [0]


def test_a_missing_key_is_an_error_unless_its_field_has_a_default():
    assert Peak.from_state({"height": 1, "severity": "warning"}).span is None
    with pytest.raises(TypeError, match="level"):
        Peak.from_state({"severity": "warning"})
    with pytest.raises(KeyError, match="values"):
        Gauge.from_state({}, 1)
