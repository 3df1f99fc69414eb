"""Continuous decisions, or conditions."""

from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from gpmro_jax.errors import InputError
from gpmro_jax.programs.numerics import checked, checked_count, is_traced

MOST_DIMENSIONS = 1_000
_MOST_POOL, _MOST_STEPS = 65_536, 1_000


class Box(eqx.Module):
    """Every point between two corners, as the `decisions` or the `conditions` of a `Problem`.

    A best response climbs the gradient of the confidence bound from the most promising of a pool
    of decisions, and takes the best of that point and the pool. The kernel and the features must
    be differentiable in the decision. The objective need not be.

    As conditions, it stands for a pool of its corners and of points spread over it, which becomes
    `problem.conditions`. The certificate of `auto_model()` goes on to cover the whole box.

    Args:
        low: The least value of each coordinate. One number serves for all.
        high: The greatest.
        pool: How many points stand for the box. Among decisions, half of them stay spread over it,
            and the rest give way to those that were played.
        steps: Gradient steps per best response. A few are enough, since the next round can climb
            on from where this one stopped. More steps reach further, and so explore more.

    Examples:
        >>> import gpmro_jax as gm
        >>> gm.Box([0.0, -1.0], [1.0, 1.0]).dims
        2
    """

    low: Float[Array, " dx"]
    high: Float[Array, " dx"]
    pool: int = eqx.field(static=True)
    steps: int = eqx.field(static=True)

    def __init__(self, low: Any, high: Any, *, pool: int = 128, steps: int = 3) -> None:
        low = checked("low", low, ndim=(0, 1)).reshape(-1)
        high = checked("high", high, ndim=(0, 1)).reshape(-1)
        dims = checked_count("The box's dimension", max(len(low), len(high)), MOST_DIMENSIONS)
        if {len(low), len(high)} - {1, dims}:
            raise InputError(
                f"low has {len(low)} entries and high has {len(high)}. Give one per coordinate."
            )
        self.low, self.high = (end.repeat(dims // len(end)) for end in (low, high))
        if not is_traced((low, high)) and (wrong := np.flatnonzero(self.low >= self.high)).size:
            raise InputError(
                f"low must be below high, but coordinate {wrong[0]} goes from "
                f"{self.low[wrong[0]]:g} to {self.high[wrong[0]]:g}. Swap them, or fix that "
                "coordinate inside the objective."
            )
        self.pool = checked_count("pool", pool, _MOST_POOL)
        self.steps = checked_count("steps", steps, _MOST_STEPS)

    @property
    def dims(self) -> int:
        return self.low.shape[-1]

    @property
    def dtype(self) -> np.dtype:
        return np.result_type(self.low.dtype, self.high.dtype)

    def spread(self) -> Float[Array, "pool dx"]:
        """The pool's first decisions: a Latin hypercube, the same in every run."""
        ranks = np.random.default_rng(0).random((self.pool, self.dims)).argsort(0)
        return self._at((ranks + 0.5) / self.pool)

    def _at(self, unit: Float[np.ndarray, "p d"]) -> Float[Array, "p d"]:
        return self.low + unit.astype(self.dtype) * (self.high - self.low)

    @property
    def corner_count(self) -> int:
        """How many of a pool of conditions are corners, where a worst case often lies."""
        return min(2**self.dims, self.pool // 2)

    def as_conditions(self) -> Float[Array, "pool dc"]:
        """Sobol points, and then corners. If not all of those fit, they are opposite pairs."""
        # An average needs these even points. They take longer to import than a run takes.
        from scipy.stats import qmc

        count = self.corner_count
        unit = qmc.Sobol(self.dims, rng=0).random_base2((self.pool - 1).bit_length())
        if count == 2**self.dims:
            is_high = np.arange(count)[:, None] >> np.arange(self.dims) & 1
        else:
            some = np.random.default_rng(0).integers(2, size=(count, self.dims))
            is_high = np.stack([some, 1 - some], 1).reshape(-1, self.dims)[:count]
        xp = jnp if is_traced(self) else np
        corners = xp.where(is_high == 1, self.high, self.low)
        return xp.concatenate([self._at(unit[: self.pool - count]), corners])

    def measure(self) -> Float[np.ndarray, " pool"]:
        """The uniform measure on the box, as weights of those. A corner has next to none."""
        weights = np.where(np.arange(self.pool) < self.pool - self.corner_count, 1, 1e-9)
        return weights / weights.sum()
