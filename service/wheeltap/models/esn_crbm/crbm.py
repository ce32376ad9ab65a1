"""A conditional restricted Boltzmann machine (equations 15 to 17 and 19 of the paper)."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import expit, logit

from wheeltap.domain.state import Stateful
from wheeltap.models.esn_crbm.slots import Singles

_BATCH = 100
_LEARNING_RATE = 0.1
_INITIAL_SPREAD = 0.01


@dataclass(slots=True, eq=False)
class Crbm(Stateful):
    """Binary visible and hidden units. The context shifts the biases of both."""

    weights: Singles
    """Visible units by hidden units."""
    visible_bias: Singles
    hidden_bias: Singles
    context_to_visible: Singles
    context_to_hidden: Singles

    @classmethod
    def fit(
        cls,
        visible: Singles,
        context: Singles,
        hidden_units: int,
        epochs: int,
        random: np.random.Generator,
    ) -> Self:
        def small(*shape: int) -> Singles:
            return random.normal(0, _INITIAL_SPREAD, shape).astype(np.float32)

        shares = (visible.sum(axis=0, dtype=np.float64) + 0.5) / (len(visible) + 1)
        machine = cls(
            weights=small(visible.shape[1], hidden_units),
            visible_bias=logit(shares).astype(np.float32),
            hidden_bias=small(hidden_units),
            context_to_visible=small(context.shape[1], visible.shape[1]),
            context_to_hidden=small(context.shape[1], hidden_units),
        )
        for _ in range(epochs):
            order = random.permutation(len(visible))
            for batch in np.array_split(order, -(-len(order) // _BATCH)):
                machine.learn(visible[batch], context[batch], _LEARNING_RATE, random)
        return machine

    def hidden_given(self, visible: Singles, context: Singles) -> Singles:
        bias = self.hidden_bias + context @ self.context_to_hidden
        chances: Singles = expit(bias + visible @ self.weights)
        return chances

    def visible_given(self, hidden: Singles, context: Singles) -> Singles:
        bias = self.visible_bias + context @ self.context_to_visible
        chances: Singles = expit(bias + hidden @ self.weights.T)
        return chances

    def learn(
        self, visible: Singles, context: Singles, rate: float, random: np.random.Generator
    ) -> None:
        """One step of contrastive divergence: towards the data, away from its reconstruction."""
        hidden = self.hidden_given(visible, context)
        rebuilt = _sample(self.visible_given(_sample(hidden, random), context), random)
        rebuilt_hidden = self.hidden_given(rebuilt, context)
        step = np.float32(rate / len(visible))
        visible_change = step * (visible - rebuilt)
        hidden_change = step * (hidden - rebuilt_hidden)
        self.weights += (step * visible).T @ hidden - (step * rebuilt).T @ rebuilt_hidden
        self.visible_bias += visible_change.sum(axis=0)
        self.hidden_bias += hidden_change.sum(axis=0)
        self.context_to_visible += context.T @ visible_change
        self.context_to_hidden += context.T @ hidden_change


def _sample(probabilities: Singles, random: np.random.Generator) -> Singles:
    return (random.random(probabilities.shape, np.float32) < probabilities).astype(np.float32)
