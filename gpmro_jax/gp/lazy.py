"""A posterior for large grids that updates a tile of decisions only if the best may be in it.

Two facts keep it exact. A variance never grows, so an old σ bounds the present one. And if E is
the sum of squared innovations since a mean was computed, then by Cauchy–Schwarz the present
μ + βσ is at most the old μ plus √(β² + E) times the old σ. The search takes the tiles with the
highest bounds and tightens them, until an exact score tops every bound. One pass over a tile
renews its mean, however old, and takes the next few missed observations off its variance.
"""

from dataclasses import replace
from typing import NamedTuple, Self, cast

import equinox as eqx
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from gpmro_jax.gp.posterior import GridPosterior, Row, Score, Table, deviation
from gpmro_jax.gp.tiled import Tiled
from gpmro_jax.programs.numerics import Index, Scalar, first_best, tie_tolerance


class Tiling(NamedTuple):
    size: int
    """Decisions per tile."""
    batch: int
    """Tiles per pass."""
    steps: int
    """Missed observations per pass."""


class _Search(NamedTuple):
    mean: Float[Array, "tiles size m"]
    variance: Float[Array, "tiles size m"]
    mean_count: Int[Array, " tiles"]
    variance_count: Int[Array, " tiles"]
    scores: Float[Array, "tiles size"]
    tile_scores: Float[Array, " tiles"]


class LazyPosterior(GridPosterior):
    """`mean` and `variance` hold each tile as of the observation counts beside them."""

    covariance: Tiled
    mean_count: Int[Array, " tiles"]
    variance_count: Int[Array, " tiles"]
    n: int = eqx.field(static=True)
    tiling: Tiling = eqx.field(static=True)

    @classmethod
    def wrap(cls, prior: GridPosterior, n: int, tiling: Tiling) -> Self:
        """`prior` has its `n` decisions padded to a whole number of tiles."""
        counts = jnp.zeros(prior.shape[0] // tiling.size, jnp.int32)
        parts = prior.process, prior.grid, cast(Tiled, prior.covariance), prior.mean, prior.variance
        return cls(*parts, counts, counts, n, tiling)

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
        process, tiles, (size, batch, steps) = self.process, len(self.mean_count), self.tiling
        allowed = jnp.ones(self.n, bool) if among is None else among
        allowed = jnp.pad(allowed, (0, tiles * size - self.n)).reshape(tiles, size)
        mean_weights = jnp.tile(process.innovations @ process.inverse_factor, (batch, 1, 1))
        # A suffix sum, since a difference of two prefix sums would lose small terms.
        energy_since = jnp.pad(lax.cumsum(process.innovations**2, reverse=True), (0, 1))

        def bound(mean: Array, variance: Array, energy: Array, is_exact: Array) -> Array:
            reach = jnp.where(is_exact, width, jnp.sqrt(jnp.maximum(width, 0) ** 2 + energy))
            values = mean + reach[:, None, None] * deviation(variance)
            return score(values.reshape(-1, values.shape[-1])).reshape(-1, size)

        def contenders(search: _Search) -> Bool[Array, " tiles"]:
            """The tiles that are not exact, and may beat or precede the best that is."""
            is_exact = search.variance_count == process.count
            exact_scores = jnp.where(is_exact, search.tile_scores, -jnp.inf)
            best, scores = exact_scores.max(), search.tile_scores
            tie = tie_tolerance(best, scale)
            precedes = jnp.arange(tiles, dtype=jnp.int32) < first_best(exact_scores, scale)
            matters = jnp.where(precedes, scores >= best - tie, scores > best + tie)
            return ~is_exact & matters & (scores > -jnp.inf)

        def tighten(search: _Search) -> _Search:
            contends = contenders(search)
            top = jnp.where(contends, search.tile_scores, -jnp.inf).max()
            # XLA's fast top-k is for float32, which keeps the order best near 0.
            lags = jnp.where(search.tile_scores == top, 0, search.tile_scores - top)
            chosen = lax.top_k(jnp.where(contends, lags, -jnp.inf).astype(jnp.float32), batch)[1]
            missed = search.variance_count[chosen, None] + jnp.arange(steps, dtype=jnp.int32)
            # Row `count` of the factor is empty, so steps past the last observation take nothing.
            variance_weights = process.inverse_factor[jnp.minimum(missed, process.count)]
            weights = jnp.concatenate([mean_weights, variance_weights], 1)
            rows = chosen[:, None] * size + jnp.arange(size, dtype=jnp.int32)
            sums = self.covariance.combine_tiles(process, self.grid, weights, rows)
            mean = process.prior_mean + sums[:, 0]
            variance = search.variance[chosen] - sum(sums[:, 1 + i] ** 2 for i in range(steps))
            counts = jnp.minimum(missed[:, -1] + 1, process.count)
            scores = bound(mean, variance, energy_since[-1], counts == process.count)
            scores = jnp.where(allowed[chosen], scores, -jnp.inf)
            news = mean, variance, process.count, counts, scores, scores.max(1)
            return _Search(
                *(
                    old.at[chosen].set(new, unique_indices=True, mode="promise_in_bounds")
                    for old, new in zip(search, news, strict=True)
                )
            )

        moments = self.mean.reshape(tiles, size, -1), self.variance.reshape(tiles, size, -1)
        is_exact = self.variance_count == process.count
        scores = bound(*moments, energy_since[self.mean_count], is_exact)
        scores = jnp.where(allowed, scores, -jnp.inf)
        search = _Search(*moments, self.mean_count, self.variance_count, scores, scores.max(1))
        search = lax.while_loop(lambda search: contenders(search).any(), tighten, search)
        is_exact = search.variance_count == process.count
        exact_scores = jnp.where(is_exact[:, None], search.scores, -jnp.inf)
        return first_best(exact_scores.ravel(), scale), replace(
            self,
            mean=search.mean.reshape(self.mean.shape),
            variance=search.variance.reshape(self.mean.shape),
            mean_count=search.mean_count,
            variance_count=search.variance_count,
        )
