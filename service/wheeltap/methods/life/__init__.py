"""Remaining life, as the command line, the jobs and the registry use it."""

from wheeltap.methods.life.method import LifeMethod
from wheeltap.methods.life.model import LifeModel
from wheeltap.methods.life.options import LifeParams

__all__ = ["LifeMethod", "LifeModel", "LifeParams"]
