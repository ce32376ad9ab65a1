"""The chance of a disruption in each six-hour slot of the coming week."""

from wheeltap.models.esn_crbm.chain import ChainSettings
from wheeltap.models.esn_crbm.model import EsnCrbm
from wheeltap.models.esn_crbm.slots import HORIZON, MEMORY, SLOT, Occurrences

__all__ = ["HORIZON", "MEMORY", "SLOT", "ChainSettings", "EsnCrbm", "Occurrences"]
