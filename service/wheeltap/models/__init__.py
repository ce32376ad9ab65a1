"""The numerical methods, each usable alone."""

from typing import TYPE_CHECKING

from wheeltap.exports import export_on_demand

if TYPE_CHECKING:
    from wheeltap.models.apu.detector import ApuDetector
    from wheeltap.models.esn_crbm import ChainSettings, EsnCrbm, Occurrences
    from wheeltap.models.evipro import PAPER, EviproKnn, LifeSettings, Prognosis
    from wheeltap.models.half_space_trees.estimator import HalfSpaceTrees
    from wheeltap.models.mlmvn import (
        MLMVN,
        MLMVNEnsemble,
        block_means,
        cycle_length,
        replace_outliers,
    )
    from wheeltap.models.similarity import Tracker, WarningModel

__all__ = [
    "MLMVN",
    "PAPER",
    "ApuDetector",
    "ChainSettings",
    "EsnCrbm",
    "EviproKnn",
    "HalfSpaceTrees",
    "LifeSettings",
    "MLMVNEnsemble",
    "Occurrences",
    "Prognosis",
    "Tracker",
    "WarningModel",
    "block_means",
    "cycle_length",
    "replace_outliers",
]

export_on_demand(
    __name__,
    {
        "wheeltap.models.apu.detector": ["ApuDetector"],
        "wheeltap.models.half_space_trees.estimator": ["HalfSpaceTrees"],
        "wheeltap.models.esn_crbm": ["ChainSettings", "EsnCrbm", "Occurrences"],
        "wheeltap.models.evipro": ["PAPER", "EviproKnn", "LifeSettings", "Prognosis"],
        "wheeltap.models.mlmvn": [
            "MLMVN",
            "MLMVNEnsemble",
            "block_means",
            "cycle_length",
            "replace_outliers",
        ],
        "wheeltap.models.similarity": ["Tracker", "WarningModel"],
    },
)
