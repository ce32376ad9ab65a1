"""Denœux's evidential nearest-neighbour classifier, which accepts uncertain labels."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from wheeltap.domain.arrays import Floats, Ints
from wheeltap.models.evipro import belief
from wheeltap.models.evipro.library import masses_of

VOTERS = 7
MAX_TRUST = 0.95


@dataclass(frozen=True, slots=True, eq=False)
class EvidentialKnn:
    examples: Floats
    labels: Ints
    """Subsets of the states, as bit masks."""
    reach: float
    """The squared distance at which trust in an example has fallen by a factor of e."""

    @classmethod
    def fit(cls, examples: Floats, labels: Ints) -> Self:
        """The reach is the mean squared distance between examples with the same label."""
        groups = [examples[labels == label] for label in np.unique(labels)]
        scatter = sum(len(group) * group.var(axis=0).sum() for group in groups)
        return cls(examples, labels, float(2 * scatter / len(examples)) or 1.0)

    def classify(self, blocks: Floats, states: int) -> Floats:
        """A mass function for each block."""
        squared = (self.examples**2).sum(axis=1) - 2 * blocks @ self.examples.T
        voters = min(VOTERS, len(self.examples))
        nearest = np.argpartition(squared, voters - 1, axis=1)[:, :voters]
        distances = np.take_along_axis(squared, nearest, axis=1).T + (blocks**2).sum(axis=1)
        trust = MAX_TRUST * np.exp(-np.maximum(distances, 0.0) / self.reach)
        return belief.conjunctive(belief.discount(masses_of(self.labels[nearest.T], states), trust))
