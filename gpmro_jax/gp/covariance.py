"""Ways to get Σⱼ weights[j] · k(zⱼ, ·) over the grid, for the observed points zⱼ.

That sum is the only costly step of a posterior: with a row of L⁻¹ as weights it is the new row of
L⁻¹K, and with K⁻¹y it is the mean. The classes trade memory for kernel evaluations.
"""

import abc
from dataclasses import replace
from functools import partial
from typing import Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from gpmro_jax.gp.grid import PointGrid
from gpmro_jax.gp.process import GaussianProcess
from gpmro_jax.gp.structure import Term
from gpmro_jax.programs.numerics import Index, put

BLOCK = 8
"""Rows summed per pass. Passes stop at the last observation, so empty buffer rows cost nothing."""


def whole_blocks(count: int) -> int:
    return -(-count // BLOCK) * BLOCK


def _take(array: Array, index: Index) -> Array:
    return lax.dynamic_index_in_dim(array, index, keepdims=False)


@jax.custom_jvp
def _sum_rows(
    rows: Float[Array, "p cells"],
    places: Int[Array, " t"] | None,
    weights: Float[Array, " t"],
    stop: Index,
) -> Float[Array, " cells"]:
    """Σⱼ weights[j] · rows[places[j]], where the weights from `stop` on are zero."""

    def add_block(block: Index, total: Array) -> Array:
        for offset in range(BLOCK):
            slot = block * BLOCK + offset
            place = slot if places is None else _take(places, slot)
            total = total + _take(weights, slot) * _take(rows, place)
        return total

    zeros = jnp.zeros(rows.shape[1], weights.dtype)
    return lax.fori_loop(jnp.int32(0), (stop + BLOCK - 1) // BLOCK, add_block, zeros)


@_sum_rows.defjvp
def _sum_rows_with_tangent(given: tuple, tangents: tuple) -> tuple[Array, Array]:
    """Reverse mode cannot go through a loop of unknown length, so this takes the whole product."""
    rows, places, weights, _ = given

    def product(rows: Array, weights: Array) -> Array:
        return weights[: len(rows)] @ rows if places is None else weights @ rows[places]

    return _sum_rows(*given), jax.jvp(product, (rows, weights), (tangents[0], tangents[2]))[1]


class Covariance(eqx.Module):
    @abc.abstractmethod
    def record(
        self,
        process: GaussianProcess,
        grid: PointGrid,
        slot: Index,
        decision: Index,
        condition: Index,
    ) -> Self:
        """Note that observation `slot` is at this cell."""


class Whole(Covariance):
    @abc.abstractmethod
    def combine(
        self, process: GaussianProcess, grid: PointGrid, weights: Float[Array, " t"], stop: Index
    ) -> Float[Array, "n m"]:
        """The weighted sum on every cell. Weights from `stop` on are zero."""


class StoredRows(Whole):
    """Keeps k(zⱼ, ·) for the first `depth` observations, and computes later ones afresh."""

    rows: Float[Array, "depth cells"]
    blocked: bool = eqx.field(static=True)
    """Sum in blocks, as suits a CPU, rather than in one product over the whole buffer."""

    @classmethod
    def empty(cls, grid: PointGrid, depth: int, blocked: bool = True) -> Self:
        n, m = grid.shape
        return cls(jnp.zeros((depth, n * m), grid.decisions.dtype), blocked)

    def record(
        self,
        process: GaussianProcess,
        grid: PointGrid,
        slot: Index,
        decision: Index,
        condition: Index,
    ) -> Self:
        depth = len(self.rows)
        if depth == 0:
            return self

        def store(zero: Index, rows: Array) -> Array:
            # Using the counter keeps XLA from hoisting the kernel out of a loop of no pass.
            row = grid.map(partial(process.covariance, grid.point(decision + zero, condition)))
            return put(rows, slot, row.ravel())

        if depth >= process.capacity:
            return replace(self, rows=store(jnp.int32(0), self.rows))
        # A loop of one pass or none: unlike `cond`, it never copies the buffer.
        passes = (slot < depth).astype(jnp.int32)
        return replace(self, rows=lax.fori_loop(jnp.int32(0), passes, store, self.rows))

    def moved(self, process: GaussianProcess, decision: Index, points: Float[Array, "m d"]) -> Self:
        """Note that one decision's cells now lie at `points`."""
        over_cells = jax.vmap(process.covariance, (None, 0))
        block = jax.vmap(over_cells, (0, None))(process.points[: len(self.rows)], points)
        rows = lax.dynamic_update_slice_in_dim(self.rows, block, decision * len(points), 1)
        return replace(self, rows=rows)

    def combine(
        self, process: GaussianProcess, grid: PointGrid, weights: Float[Array, " t"], stop: Index
    ) -> Float[Array, "n m"]:
        depth = len(self.rows)

        def add_fresh(slot: Index, total: Array) -> Array:
            row = grid.map(partial(process.covariance, process.points[slot]))
            return total + weights[slot] * row

        if self.blocked and depth > 0:
            total = _sum_rows(self.rows, None, weights, jnp.minimum(stop, depth))
        else:
            total = weights[:depth] @ self.rows
        total = total.reshape(grid.shape)
        if depth >= process.capacity:
            return total
        return lax.fori_loop(jnp.int32(depth), stop, add_fresh, total)


class SharedGram(Whole):
    """Reads k(zⱼ, ·) from the kernel matrix of a small grid, which many runs share."""

    gram: Float[Array, "cells cells"]
    cells: Int[Array, " t"]

    @classmethod
    def empty(cls, process: GaussianProcess, grid: PointGrid) -> Self:
        # One row per feature, so that the kernel vectorises along the cells.
        points = grid.map(lambda point: point).reshape(-1, process.points.shape[1]).T
        gram = jax.vmap(jax.vmap(process.covariance, (None, 1)), (1, None))(points, points)
        return cls(gram, jnp.zeros(process.capacity, jnp.int32))

    def record(
        self,
        process: GaussianProcess,
        grid: PointGrid,
        slot: Index,
        decision: Index,
        condition: Index,
    ) -> Self:
        return replace(self, cells=put(self.cells, slot, decision * grid.shape[1] + condition))

    def combine(
        self, process: GaussianProcess, grid: PointGrid, weights: Float[Array, " t"], stop: Index
    ) -> Float[Array, "n m"]:
        return _sum_rows(self.gram, self.cells, weights, stop).reshape(grid.shape)


class SeparableFactors(Whole):
    """For k = Σ k₁(x, x′) k₂(θ, θ′): keeps each factor's n or m values, and multiplies them."""

    terms: list[Term]
    on_decisions: Float[Array, "n t terms"]
    on_conditions: Float[Array, "t terms m"]

    @classmethod
    def empty(cls, terms: list[Term], grid: PointGrid, capacity: int) -> Self:
        (n, m), dtype = grid.shape, grid.decisions.dtype
        return cls(
            terms,
            jnp.zeros((n, capacity, len(terms)), dtype),
            jnp.zeros((capacity, len(terms), m), dtype),
        )

    def record(
        self,
        process: GaussianProcess,
        grid: PointGrid,
        slot: Index,
        decision: Index,
        condition: Index,
    ) -> Self:
        def factors(side: int, points: Array, index: Index) -> Array:
            rows = [
                jax.vmap(t[side].evaluate, (0, None))(points, points[index]) for t in self.terms
            ]
            return jnp.stack([row.astype(points.dtype) for row in rows])

        on_decisions = factors(0, grid.decisions, decision).T
        return replace(
            self,
            on_decisions=lax.dynamic_update_index_in_dim(self.on_decisions, on_decisions, slot, 1),
            on_conditions=put(self.on_conditions, slot, factors(1, grid.conditions, condition)),
        )

    def combine(
        self, process: GaussianProcess, grid: PointGrid, weights: Float[Array, " t"], stop: Index
    ) -> Float[Array, "n m"]:
        left = self.on_decisions * weights[:, None]
        return left.reshape(len(left), -1) @ self.on_conditions.reshape(-1, grid.shape[1])
