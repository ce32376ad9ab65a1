"""Next week's disruptions, from when a critical code came before."""

from wheeltap.methods.disruption.method import DisruptionMethod
from wheeltap.methods.disruption.outlook import DisruptionModel
from wheeltap.methods.disruption.params import DisruptionParams

__all__ = ["DisruptionMethod", "DisruptionModel", "DisruptionParams"]
