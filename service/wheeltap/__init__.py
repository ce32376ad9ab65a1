"""Tells a railway's maintenance team which train is about to fail, and why.

The Python API is what this package and `wheeltap.models` export. The rest is internal.
"""

from typing import TYPE_CHECKING

from wheeltap.exports import export_on_demand

if TYPE_CHECKING:
    from wheeltap.domain.alarms import Alarm
    from wheeltap.domain.batches import Events, Readings, Series
    from wheeltap.domain.description import FleetDescription
    from wheeltap.domain.errors import BadInputError, CannotModelError, WheeltapError
    from wheeltap.formats import (
        Failure,
        ReadOptions,
        read_events,
        read_failures,
        read_readings,
        read_series,
    )
    from wheeltap.formats.fleet_file import read_fleet
    from wheeltap.methods.anomaly.options import ApuConfig
    from wheeltap.monitor.config import MonitorConfig
    from wheeltap.replay.run import replay

__all__ = [
    "Alarm",
    "ApuConfig",
    "BadInputError",
    "CannotModelError",
    "Events",
    "Failure",
    "FleetDescription",
    "MonitorConfig",
    "ReadOptions",
    "Readings",
    "Series",
    "WheeltapError",
    "read_events",
    "read_failures",
    "read_fleet",
    "read_readings",
    "read_series",
    "replay",
]

export_on_demand(
    __name__,
    {
        "wheeltap.domain.alarms": ["Alarm"],
        "wheeltap.domain.batches": ["Events", "Readings", "Series"],
        "wheeltap.domain.description": ["FleetDescription"],
        "wheeltap.formats.fleet_file": ["read_fleet"],
        "wheeltap.domain.errors": ["BadInputError", "CannotModelError", "WheeltapError"],
        "wheeltap.methods.anomaly.options": ["ApuConfig"],
        "wheeltap.monitor.config": ["MonitorConfig"],
        "wheeltap.replay.run": ["replay"],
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
