"""Remaining life by EVIPRO-KNN: similar past trajectories, and belief functions over states."""

from wheeltap.models.evipro.model import EviproKnn
from wheeltap.models.evipro.prognosis import Case, Prognosis, Shift
from wheeltap.models.evipro.settings import PAPER, LifeSettings

__all__ = ["PAPER", "Case", "EviproKnn", "LifeSettings", "Prognosis", "Shift"]
