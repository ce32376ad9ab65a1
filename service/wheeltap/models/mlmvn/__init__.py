"""Multilayer networks of multi-valued neurons, and forecasts of slow series made with them."""

from wheeltap.models.mlmvn.ensemble import MLMVNEnsemble
from wheeltap.models.mlmvn.network import MLMVN, Circle
from wheeltap.models.mlmvn.preprocessing import block_means, cycle_length, replace_outliers

__all__ = ["MLMVN", "Circle", "MLMVNEnsemble", "block_means", "cycle_length", "replace_outliers"]
