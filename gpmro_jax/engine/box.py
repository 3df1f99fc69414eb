"""Continuous decisions."""

from typing import Any

import equinox as eqx
import numpy as np
from jaxtyping import Array, Float

from gpmro_jax.arrays import checked, checked_count, is_traced
from gpmro_jax.errors import InputError

MOST_DIMENSIONS = 1_000
_MOST_POOL, _MOST_STEPS = 65_536, 1_000


class Box(eqx.Module):
    """Every decision between two corners, as the `decisions` of a `Problem`.

    A best response climbs the gradient of the confidence bound from the most promising of a pool
    of decisions, and takes the best of that point and the pool. The kernel and the features must
    be differentiable in the decision. The objective need not be.

    Args:
        low: The least value of each coordinate. One number serves for all.
        high: The greatest.
        pool: How many decisions are kept to start from. Half of them stay spread over the box,
            and the rest give way to decisions that were played.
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
        """The pool's first decisions: a scrambled Sobol sequence, the same in every run."""
        from scipy.stats import qmc  # Slow to import, and a grid does not need it.

        unit = qmc.Sobol(self.dims, rng=0).random_base2((self.pool - 1).bit_length())
        return self.low + unit[: self.pool].astype(self.dtype) * (self.high - self.low)
