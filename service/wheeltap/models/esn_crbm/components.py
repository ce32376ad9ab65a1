"""Principal components (section 3.4 of the paper)."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from wheeltap.models.esn_crbm.slots import Singles


@dataclass(frozen=True, slots=True, eq=False)
class PrincipalComponents:
    mean: Singles
    axes: Singles
    """A column for each component, strongest first, scaled to give the first a variance of 1."""

    @classmethod
    def fit(cls, samples: Singles, count: int) -> Self:
        mean = samples.mean(axis=0)
        centred = (samples - mean).astype(np.float64)
        variances, axes = np.linalg.eigh(centred.T @ centred / len(samples))
        strongest = axes[:, ::-1][:, :count] / np.sqrt(max(variances[-1], 1e-6))
        return cls(mean, np.ascontiguousarray(strongest, np.float32))

    def project(self, samples: Singles) -> Singles:
        return (samples - self.mean) @ self.axes
