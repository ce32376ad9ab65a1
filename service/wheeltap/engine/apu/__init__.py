"""One train's APU monitor: the detector's findings and the data's faults, as alarms."""

from wheeltap.engine.apu.config import ApuConfig
from wheeltap.engine.apu.monitor import ApuMonitor
from wheeltap.engine.apu.preparation import prepare

__all__ = ["ApuConfig", "ApuMonitor", "prepare"]
