"""Remaining life by EVIPRO-KNN: similar past trajectories, and belief functions over states."""

from wheeltap.models.evipro.evipro_knn import EviproKnn, Prognosis
from wheeltap.models.evipro.reasoner import PAPER, LifeSettings

__all__ = ["PAPER", "EviproKnn", "LifeSettings", "Prognosis"]
