"""Warnings of a critical event from diagnostic codes."""

from wheeltap.methods.warning.method import WarningMethod
from wheeltap.methods.warning.options import WarningParams

__all__ = ["WarningMethod", "WarningParams"]
