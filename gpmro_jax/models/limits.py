"""A limit on another outcome, which has a model of its own."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float
from scipy.special import ndtr

from gpmro_jax.models.draws import Predictive

Table = Float[np.ndarray, "n m"]


class Limit(NamedTuple):
    """It holds if a cell's expected outcome lies in [low, high], in the sign of its model."""

    model: Predictive
    low: float
    high: float
    is_awaited: Bool[np.ndarray, "n m"]
    """The cells that were asked for, and whose outcome has not come."""

    def excess(self, tables: Float[np.ndarray, "*draws n m"]) -> Float[np.ndarray, "*draws n m"]:
        """How far each cell is past the limit, in ranges of the results."""
        return np.maximum(self.low - tables, tables - self.high) / self.model.span

    def chance(self) -> Table:
        """That each cell breaks it."""
        model, warp = self.model, self.model.surrogate.hyperparameters.warp
        low, high = (
            (warp.latent(np.float64(end)) - model.mean) / (model.std + 1e-9) for end in self[1:3]
        )
        usual = ndtr(low) + ndtr(-high)
        if not model.has_mishaps:
            return usual
        return usual + model.doom_chance() * ((self.excess(model.mishaps.levels) > 0) - usual)

    def doubt(self) -> Table:
        """The part of the variance of breaking it that one more trial would take away."""
        model, chance = self.model, self.chance()
        fitted, columns = model.surrogate.hyperparameters, np.arange(chance.shape[1])
        noise = fitted.latent_noise(fitted.warp.reward(model.mean), columns)
        return chance * (1 - chance) * model.std**2 / (model.std**2 + noise) * ~self.is_awaited
