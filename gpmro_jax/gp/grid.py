"""The decision × condition grid, as the points that a kernel sees."""

from collections.abc import Callable
from dataclasses import replace
from typing import Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

Features = Callable[[Float[Array, " dx"], Float[Array, " dc"]], Float[Array, " d"]]


class PointGrid(eqx.Module):
    decisions: Float[Array, "n dx"]
    conditions: Float[Array, "m dc"]
    features: Features | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.decisions), len(self.conditions)

    def encode(self, x: Float[Array, " dx"], theta: Float[Array, " dc"]) -> Float[Array, " d"]:
        if self.features is None:
            return jnp.concatenate([x, theta])
        return jnp.asarray(self.features(x, theta), x.dtype).ravel()

    def point(self, decision: ArrayLike, condition: ArrayLike) -> Float[Array, " d"]:
        return self.encode(self.decisions[decision], self.conditions[condition])

    def points_of(self, x: Float[Array, " dx"]) -> Float[Array, "m d"]:
        """Any decision's point under each condition."""
        return jax.vmap(self.encode, (None, 0))(x, self.conditions)

    def map(self, function: Callable[[Float[Array, " d"]], Array]) -> Float[Array, "n m ..."]:
        """A function of a point, at every cell. Nested, so work on one axis is done once."""
        over_conditions = jax.vmap(lambda x, theta: function(self.encode(x, theta)), (None, 0))
        return jax.vmap(over_conditions, (0, None))(self.decisions, self.conditions)

    def rows(self, start: ArrayLike, size: int) -> Self:
        return replace(self, decisions=jax.lax.dynamic_slice_in_dim(self.decisions, start, size))
