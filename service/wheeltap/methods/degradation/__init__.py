"""Forecasts of a slow series, with intervals and the time at which it reaches a limit."""

from wheeltap.methods.degradation.method import DegradationMethod
from wheeltap.methods.degradation.model import DegradationModel
from wheeltap.methods.degradation.options import DegradationParams

__all__ = ["DegradationMethod", "DegradationModel", "DegradationParams"]
