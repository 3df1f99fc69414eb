"""A run's rewards in a buffer of fixed size, as the default model takes them."""

from typing import NamedTuple, Self

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from gpmro_jax.method.schedule import MOST_SAMPLED
from gpmro_jax.models.data import Assumptions, Grid, Results
from gpmro_jax.models.outcome import Layout, Outcome
from gpmro_jax.models.reading import read
from gpmro_jax.programs.numerics import Index


class Log(NamedTuple):
    rows: Int[Array, " t"]
    """Places in the pool."""
    columns: Int[Array, " t"]
    rewards: Float[Array, " t"]
    size: Index

    @classmethod
    def empty(cls, capacity: int, dtype: jnp.dtype) -> Self:
        places = jnp.zeros(capacity, jnp.int32)
        return cls(places, places, jnp.zeros(capacity, dtype), jnp.int32(0))

    def extended(self, row: Index, columns: Int[Array, " k"], rewards: Float[Array, " k"]) -> Self:
        places = self.size + jnp.arange(len(columns))
        return type(self)(
            self.rows.at[places].set(row),
            self.columns.at[places].set(columns.astype(jnp.int32)),
            self.rewards.at[places].set(jnp.where(jnp.isfinite(rewards), rewards, jnp.nan)),
            self.size + len(columns),
        )

    @property
    def members(self) -> Int[Array, " t"]:
        places = jnp.arange(len(self.rows))
        return jnp.where(places < self.size, places, -1)

    @property
    def subset(self) -> Int[Array, " s"]:
        """The results that the sampler sees: all, or an even spread of them."""
        places = jnp.arange(min(len(self.rows), MOST_SAMPLED))
        spread = places * jnp.maximum(self.size, len(places)) // len(places)
        return jnp.where(spread < self.size, spread, -1)

    def outcome(self, grid: Grid, bounds: Float[Array, " 2"]) -> Outcome:
        is_same = (self.rows[:, None] == self.rows) & (self.columns[:, None] == self.columns)
        results = Results(
            self.rewards, self.rewards, self.members >= 0, self.columns, is_same.argmax(1)
        )
        assumed = Assumptions(bounds, jnp.asarray(jnp.nan, self.rewards.dtype), jnp.asarray(False))
        points = grid.points(self.rows, self.columns, 0)
        by_kind = results._replace(columns=points.conditions.kinds)
        reading = read(by_kind, assumed, grid.is_listed, m=grid.shape[1])
        return Outcome(results, points, assumed, reading)

    def layout(self, grid: Grid) -> Layout:
        """All results form one group."""
        zeros, positions = jnp.zeros(grid.shape, int), jnp.arange(len(self.rows))
        return Layout(
            self.rows, self.members[None], positions, grid.conditions.ids[None], zeros, zeros
        )
