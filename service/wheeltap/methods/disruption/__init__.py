"""Next week's disruptions, from when a critical code came before."""

from wheeltap.methods.disruption.method import DisruptionMethod
from wheeltap.methods.disruption.model import DisruptionModel
from wheeltap.methods.disruption.options import DisruptionParams

__all__ = ["DisruptionMethod", "DisruptionModel", "DisruptionParams"]
