"""Weighted sums of k(zⱼ, ·) on chosen tiles of decisions, for the lazy posterior.

Each tile takes several sets of weights at once, so that one reading of it serves them all.
"""

import abc
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Self

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from gpmro_jax.gp.covariance import Covariance, SeparableFactors
from gpmro_jax.gp.grid import PointGrid
from gpmro_jax.gp.process import GaussianProcess
from gpmro_jax.programs.numerics import Index

SLAB = 16
"""Observations summed per pass. Passes stop at the last observation."""
_MOST_WIDTHS = 4


class Tiled(Covariance):
    @abc.abstractmethod
    def combine_tiles(
        self,
        process: GaussianProcess,
        grid: PointGrid,
        weights: Float[Array, "k sums t"],
        rows: Int[Array, "k size"],
    ) -> Float[Array, "k sums size m"]:
        """The sums on k tiles, each given by its consecutive decisions."""


class TiledRows(Tiled):
    """Keeps k(zⱼ, ·) for the first `depth` observations, and computes later ones afresh."""

    rows: Float[Array, "tiles depth size m"]

    @classmethod
    def empty(cls, grid: PointGrid, depth: int, size: int) -> Self:
        n, m = grid.shape
        return cls(jnp.zeros((n // size, depth, size, m), grid.decisions.dtype))

    def record(
        self,
        process: GaussianProcess,
        grid: PointGrid,
        slot: Index,
        decision: Index,
        condition: Index,
    ) -> Self:
        tiles, depth, size, m = self.rows.shape
        if depth == 0:
            return self
        # Under `cond` the kernel is not fused into the update, which runs on one thread only.
        row = lax.cond(
            slot < depth,
            lambda: grid.map(partial(process.covariance, grid.point(decision, condition))),
            lambda: jnp.zeros(grid.shape, self.rows.dtype),
        )

        def store(_: Index, rows: Array) -> Array:
            return lax.dynamic_update_index_in_dim(rows, row.reshape(tiles, size, m), slot, 1)

        # A loop of one pass or none: unlike `cond`, it never copies the buffer.
        passes = (slot < depth).astype(jnp.int32)
        return replace(self, rows=lax.fori_loop(jnp.int32(0), passes, store, self.rows))

    def combine_tiles(
        self,
        process: GaussianProcess,
        grid: PointGrid,
        weights: Float[Array, "k sums t"],
        rows: Int[Array, "k size"],
    ) -> Float[Array, "k sums size m"]:
        (_, depth, size, m), decisions = self.rows.shape, grid.decisions[rows]

        def stored(first: Index) -> Float[Array, "k slab size m"]:
            def of_tile(tile: Index) -> Array:
                corner = tile, first, jnp.int32(0), jnp.int32(0)
                return lax.dynamic_slice(self.rows, corner, (1, SLAB, size, m))[0]

            return jax.vmap(of_tile)(rows[:, 0] // size)

        def fresh(first: Index) -> Float[Array, "k slab size m"]:
            def of_tile(decisions: Array, point: Array) -> Array:
                return replace(grid, decisions=decisions).map(partial(process.covariance, point))

            points = lax.dynamic_slice_in_dim(process.points, first, SLAB)
            return jax.vmap(jax.vmap(of_tile, (None, 0)), (0, None))(decisions, points)

        def add(source: Callable[[Index], Array], slab: Index, total: Array) -> Array:
            factors = lax.dynamic_slice_in_dim(weights, slab * SLAB, SLAB, 2)
            return total + jnp.einsum("kst,ktdm->ksdm", factors, source(slab * SLAB))

        total = jnp.zeros((*weights.shape[:2], size, m), weights.dtype)
        slabs = (process.count + SLAB - 1) // SLAB
        for source, start, stop in (stored, 0, depth), (fresh, depth, process.capacity):
            if start < stop:
                ends = jnp.int32(start // SLAB), jnp.minimum(slabs, stop // SLAB)
                total = lax.fori_loop(*ends, partial(add, source), total)
        return total


class TiledFactors(SeparableFactors, Tiled):
    def combine_tiles(
        self,
        process: GaussianProcess,
        grid: PointGrid,
        weights: Float[Array, "k sums t"],
        rows: Int[Array, "k size"],
    ) -> Float[Array, "k sums size m"]:
        def up_to(width: int) -> Array:
            left = self.on_decisions[rows, :width][:, None] * weights[:, :, None, :width, None]
            right = self.on_conditions[:width].reshape(-1, grid.shape[1])
            return (left.reshape(-1, len(right)) @ right).reshape(*left.shape[:3], -1)

        # A product needs a fixed shape, so take the narrowest of a few that covers the data.
        step = -(-process.capacity // _MOST_WIDTHS)
        widths = [partial(up_to, width) for width in range(step, process.capacity + step, step)]
        return lax.switch((process.count - 1) // step, widths)
