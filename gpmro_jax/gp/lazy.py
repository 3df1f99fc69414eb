"""A posterior for large grids that updates a tile of decisions only if the best may be in it.

Two facts keep it exact. A variance never grows, so an old σ bounds the present one. And if E is
the sum of squared innovations since a mean was computed, then by Cauchy–Schwarz the present
μ + βσ is at most the old μ plus √(β² + E) times the old σ. The search takes the tile with the
highest bound and tightens it, first by a new mean (one weighted sum, however old the tile), then
by a new variance (one sum per missed observation), until an exact score tops every bound.
"""

from dataclasses import replace
from typing import NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from gpmro_jax.arrays import Index, Scalar, first_best, put, tie_tolerance
from gpmro_jax.gp.posterior import GridPosterior, Row, Score, Table, deviation


class _Search(NamedTuple):
    mean: Table
    variance: Table
    mean_count: Int[Array, " tiles"]
    variance_count: Int[Array, " tiles"]
    scores: Float[Array, "tiles size"]
    tile_scores: Float[Array, " tiles"]


class LazyPosterior(GridPosterior):
    """`mean` and `variance` hold each tile as of the observation counts beside them."""

    mean_count: Int[Array, " tiles"]
    variance_count: Int[Array, " tiles"]
    n: int = eqx.field(static=True)

    @classmethod
    def wrap(cls, prior: GridPosterior, n: int, tile_size: int) -> Self:
        """`prior` has its `n` decisions padded to a whole number of tiles."""
        counts = jnp.zeros(prior.shape[0] // tile_size, jnp.int32)
        parts = prior.process, prior.grid, prior.covariance, prior.mean, prior.variance
        return cls(*parts, counts, counts, n)

    @property
    def shape(self) -> tuple[int, int]:
        return self.n, self.grid.shape[1]

    def absorb(self, slot: Index) -> Self:
        return self

    def row(self, decision: Index) -> tuple[Row, Row]:
        return self.process.predict(self.grid.rows(decision, 1).map(lambda point: point)[0])

    def moments(self) -> tuple[Table, Table]:
        return lax.map(self.row, jnp.arange(self.n, dtype=jnp.int32), batch_size=8)

    def best(
        self, score: Score, width: Scalar, scale: Scalar, among: Bool[Array, " n"] | None = None
    ) -> tuple[Index, Self]:
        process, tiles = self.process, len(self.mean_count)
        size = len(self.mean) // tiles
        allowed = jnp.ones(self.n, bool) if among is None else among
        allowed = jnp.pad(allowed, (0, tiles * size - self.n)).reshape(tiles, size)
        mean_weights = process.innovations @ process.inverse_factor
        # A suffix sum, since a difference of two prefix sums would lose small terms.
        energy_since = jnp.pad(lax.cumsum(process.innovations**2, reverse=True), (0, 1))

        def reach(mean_count: Array, variance_count: Array) -> Array:
            stale = jnp.sqrt(jnp.maximum(width, 0) ** 2 + energy_since[mean_count])
            return jnp.where(variance_count == process.count, width, stale)

        def contender(search: _Search) -> Index:
            """The top tile, or, once that is exact, the first tile that ties with it."""
            top = jnp.argmax(search.tile_scores).astype(jnp.int32)
            is_exact = search.variance_count[top] == process.count
            return jnp.where(is_exact, first_best(search.tile_scores, scale), top)

        def tighten(carry: tuple[_Search, Index]) -> tuple[_Search, Index]:
            search, tile = carry
            start = tile * size
            mean, variance = (lax.dynamic_slice_in_dim(a, start, size) for a in search[:2])

            def refresh_mean() -> tuple[Array, Array, Index]:
                total = self.combine(mean_weights, process.count, start, size)
                return process.prior_mean + total, variance, search.variance_count[tile]

            def refresh_variance() -> tuple[Array, Array, Index]:
                def subtract(slot: Index, variance: Array) -> Array:
                    v = self.combine(process.inverse_factor[slot], slot + 1, start, size)
                    return variance - v * v

                missed = search.variance_count[tile], process.count
                return mean, lax.fori_loop(*missed, subtract, variance), process.count

            has_mean = search.mean_count[tile] == process.count
            mean, variance, count = lax.cond(has_mean, refresh_variance, refresh_mean)
            scores = score(mean + reach(process.count, count) * deviation(variance))
            scores = jnp.where(allowed[tile], scores, -jnp.inf)
            search = _Search(
                lax.dynamic_update_slice_in_dim(search.mean, mean, start, 0),
                lax.dynamic_update_slice_in_dim(search.variance, variance, start, 0),
                put(search.mean_count, tile, process.count),
                put(search.variance_count, tile, count),
                put(search.scores, tile, scores),
                put(search.tile_scores, tile, scores.max()),
            )
            return search, contender(search)

        reaches = jnp.repeat(reach(self.mean_count, self.variance_count), size)
        bounds = score(self.mean + reaches[:, None] * deviation(self.variance))
        scores = jnp.where(allowed, bounds.reshape(tiles, size), -jnp.inf)
        search = _Search(
            self.mean, self.variance, self.mean_count, self.variance_count, scores, scores.max(1)
        )
        search, tile = jax.lax.while_loop(
            lambda carry: carry[0].variance_count[carry[1]] < process.count,
            tighten,
            (search, contender(search)),
        )
        tied = search.scores[tile] >= search.tile_scores.max() - tie_tolerance(scores, scale)
        return tile * size + jnp.argmax(tied).astype(jnp.int32), replace(
            self,
            mean=search.mean,
            variance=search.variance,
            mean_count=search.mean_count,
            variance_count=search.variance_count,
        )
