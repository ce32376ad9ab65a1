"""Similarity sampling: warns of a critical event from what followed similar counts of codes.

After a master's thesis written for NedTrain with Frankfurt Consulting Engineers. It needs codes
that really do come before the critical one, and some dozens of past occurrences.
"""

from wheeltap.models.similarity.model import WarningModel
from wheeltap.models.similarity.tracker import Tracker

__all__ = ["Tracker", "WarningModel"]
