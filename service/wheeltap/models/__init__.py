"""The numerical methods, each usable alone."""

from typing import TYPE_CHECKING

from wheeltap.exports import on_demand

if TYPE_CHECKING:
    from wheeltap.models.apu import ApuDetector, HalfSpaceTrees
    from wheeltap.models.esn_crbm import ChainSettings, EsnCrbm, Occurrences
    from wheeltap.models.evipro import EviproKnn, Prognosis
    from wheeltap.models.mlmvn import MLMVN, MLMVNEnsemble
    from wheeltap.models.similarity import Tracker, WarningModel

__all__ = [
    "MLMVN",
    "ApuDetector",
    "ChainSettings",
    "EsnCrbm",
    "EviproKnn",
    "HalfSpaceTrees",
    "MLMVNEnsemble",
    "Occurrences",
    "Prognosis",
    "Tracker",
    "WarningModel",
]

__getattr__ = on_demand(
    __name__,
    {
        "wheeltap.models.apu": ["ApuDetector", "HalfSpaceTrees"],
        "wheeltap.models.esn_crbm": ["ChainSettings", "EsnCrbm", "Occurrences"],
        "wheeltap.models.evipro": ["EviproKnn", "Prognosis"],
        "wheeltap.models.mlmvn": ["MLMVN", "MLMVNEnsemble"],
        "wheeltap.models.similarity": ["Tracker", "WarningModel"],
    },
)
