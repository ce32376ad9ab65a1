"""Anomalies of an air production unit: Half-Space Trees and a one-class nearest neighbour."""

from wheeltap.models.apu.detector import ApuDetector
from wheeltap.models.apu.trees import HalfSpaceTrees

__all__ = ["ApuDetector", "HalfSpaceTrees"]
