"""Tells a railway's maintenance team which train is about to fail, and why.

The Python API is what this package and `wheeltap.models` export. The rest is internal.
"""

from typing import TYPE_CHECKING

from wheeltap.exports import on_demand

if TYPE_CHECKING:
    from wheeltap.domain.alarms import Alarm
    from wheeltap.domain.batches import Events, Readings, Series
    from wheeltap.domain.errors import BadInputError, CannotModelError, WheeltapError
    from wheeltap.engine.apu import ApuConfig
    from wheeltap.engine.monitor import MonitorConfig
    from wheeltap.engine.replay import replay
    from wheeltap.formats import (
        Failure,
        ReadOptions,
        read_events,
        read_failures,
        read_readings,
        read_series,
    )

__all__ = [
    "Alarm",
    "ApuConfig",
    "BadInputError",
    "CannotModelError",
    "Events",
    "Failure",
    "MonitorConfig",
    "ReadOptions",
    "Readings",
    "Series",
    "WheeltapError",
    "read_events",
    "read_failures",
    "read_readings",
    "read_series",
    "replay",
]

__getattr__ = on_demand(
    __name__,
    {
        "wheeltap.domain.alarms": ["Alarm"],
        "wheeltap.domain.batches": ["Events", "Readings", "Series"],
        "wheeltap.domain.errors": ["BadInputError", "CannotModelError", "WheeltapError"],
        "wheeltap.engine.apu": ["ApuConfig"],
        "wheeltap.engine.monitor": ["MonitorConfig"],
        "wheeltap.engine.replay": ["replay"],
        "wheeltap.formats": [
            "Failure",
            "ReadOptions",
            "read_events",
            "read_failures",
            "read_readings",
            "read_series",
        ],
    },
)
