"""What the model expects of every cell, in the reward's own units."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from gpmro_jax.surrogate.posterior import Posterior
from gpmro_jax.surrogate.prior import Surrogate

Table = Float[np.ndarray, "n m"]
Vector = Float[np.ndarray, " k"]


class Hazard(NamedTuple):
    """Where penalties lie. They have a process of their own, so that their size bends nothing."""

    chance: Table
    doubt: Table
    """The deviation of `chance`. It is 0 for cells with a result."""
    levels: tuple[float, float]
    """The worst penalty seen, and the mildest."""


class Limits(NamedTuple):
    """Cells of which more is known than the process holds. The reward is clipped to the range."""

    cells: Int[np.ndarray, " k"]
    lows: Vector
    highs: Vector


@dataclass(frozen=True)
class Forecast:
    surrogate: Surrogate
    posterior: Posterior
    bounds: tuple[float, float]
    seen: tuple[float, float]
    """The range of the results that the process holds."""
    hazard: Hazard | None
    penalised: Limits
    """The range of the results of each cell that has had a penalty."""
    censored: Limits
    exact: Limits
    """The results themselves, if they are stated to have no noise."""
    unsettled: Limits
    """The range of the wild results that await a repeat. Either they or the process are right."""

    @property
    def mean(self) -> Table:
        """It is latent, as `std` and `noise` are."""
        return self.posterior.mean

    @cached_property
    def std(self) -> Table:
        return np.sqrt(self.posterior.variance)

    @cached_property
    def noise(self) -> Table:
        """The variance of one more result."""
        return self.surrogate.latent_noise(self.mean, slice(None))

    @property
    def span(self) -> float:
        return (self.seen[1] - self.seen[0]) or float(self.surrogate.warp.width)

    def at(self, width: float) -> Table:
        """The reward this many deviations above its median, within a span of what has been seen."""
        rewards = self.surrogate.warp.reward(self.mean + width * self.std)
        rewards = np.clip(rewards, self.seen[0] - self.span, self.seen[1] + self.span)
        if self.hazard is not None and width > 0:  # Hope is no reason to walk off a cliff.
            rewards[self.hazard.chance > min(0.25 + 0.15 * width, 0.8)] = self.hazard.levels[1]
        return self.amended(rewards, width)

    def hopes(self, row: int) -> Vector:
        """One decision's rewards, a deviation above their medians."""
        rewards = self.surrogate.warp.reward(self.mean[row] + self.std[row])
        return np.minimum(rewards, self.seen[1] + self.span)

    def amended(self, rewards: Table, width: float) -> Table:
        """The process's rewards at this width, with all else that is known. It overwrites them."""
        if self.hazard is not None and width <= 0:
            hits = self.hazard.chance - width * self.hazard.doubt > 0.5
            rewards[hits] = self.hazard.levels[int(width == 0)]
        cells, lows, highs = self.penalised
        rewards.flat[cells] = highs if width > 0 else lows
        for cells, lows, highs in self.censored, self.exact:
            rewards.flat[cells] = np.clip(rewards.flat[cells], lows, highs)
        cells, lows, highs = self.unsettled
        if width:
            hull, ends = (np.maximum, highs) if width > 0 else (np.minimum, lows)
            rewards.flat[cells] = hull(rewards.flat[cells], ends)
        return np.clip(rewards, *self.bounds, out=rewards)
