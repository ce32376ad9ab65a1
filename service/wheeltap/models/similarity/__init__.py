"""Similarity sampling: warns of a critical event from what followed similar counts of codes."""

from wheeltap.models.similarity.model import WarningModel
from wheeltap.models.similarity.tracker import Tracker

__all__ = ["Tracker", "WarningModel"]
