"""Next week's disruptions, from when a critical code came before."""

from wheeltap.methods.disruption.method import DisruptionMethod
from wheeltap.methods.disruption.options import DisruptionParams
from wheeltap.methods.disruption.outlook import DisruptionModel

__all__ = ["DisruptionMethod", "DisruptionModel", "DisruptionParams"]
