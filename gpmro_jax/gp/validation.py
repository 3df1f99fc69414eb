"""Tests a kernel on its own observations, by leaving out one pair at a time.

The residuals are those of Rasmussen and Williams (2006), section 5.4.2. A pair is left out with
all of its repeats, which would otherwise predict each other.
"""

import jax
import jax.numpy as jnp
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array, Bool, Float, Int

from gpmro_jax.gp.grid import PointGrid
from gpmro_jax.gp.process import GaussianProcess, noise_floor
from gpmro_jax.programs.numerics import Scalar

_ALARM = 3.1
"""In standard deviations: a one-sided test at the level of 0.001."""
_HALVINGS = 30
_MOST_TESTED = 2_000
"""The test takes cubic time, so it reads only this many observations, the first."""


def unexplained_variance(
    process: GaussianProcess,
    grid: PointGrid,
    cells: Int[Array, " t"],
    rewards: Float[Array, " t"],
    counted: Bool[Array, " t"],
    noise_variance: Scalar,
) -> Scalar:
    """The variance per pair that the residuals call for, or 0 if they agree with the model.

    `noise_variance` is the true noise. A fitted one may be larger, having soaked up what the
    kernel misses, and that part does not average out as noise does.
    """
    cells, rewards, counted = (part[:_MOST_TESTED] for part in (cells, rewards, counted))
    dtype, count = rewards.dtype, len(cells)
    # Each pair is stood for by its first observation.
    same = (cells[:, None] == cells) & counted & counted[:, None]
    first = same.argmax(1)
    is_first = counted & (first == jnp.arange(count))
    repeats = jnp.maximum(same.sum(1), 1).astype(dtype)
    rewards = jnp.where(counted, rewards - process.prior_mean, 0)
    means = jnp.zeros_like(rewards).at[first].add(rewards)[first] / repeats
    scatter = jnp.sum(jnp.where(counted, rewards - means, 0) ** 2)
    noise = jnp.maximum(noise_variance, scatter / jnp.maximum(counted.sum() - is_first.sum(), 1))

    points = jax.vmap(grid.point)(*jnp.divmod(cells, grid.shape[1]))
    gram = jax.vmap(jax.vmap(process.covariance, (None, 0)), (0, None))(points, points)
    assumed = jnp.maximum(process.noise_variance, noise_floor(dtype) * gram.diagonal()) / repeats
    gram = jnp.where(is_first & is_first[:, None], gram, 0)
    factor = jnp.linalg.cholesky(gram + jnp.diag(jnp.where(is_first, assumed, 1)))
    root = solve_triangular(factor, jnp.eye(count, dtype=dtype), lower=True)
    precision = jnp.sum(root**2, 0)
    squares = (root.T @ (root @ jnp.where(is_first, means, 0)) / precision) ** 2
    rounding = noise_floor(dtype) * gram.diagonal()
    expected = jnp.maximum(1 / precision - assumed, 0) + jnp.maximum(noise / repeats, rounding)
    pairs = jnp.maximum(is_first.sum(), 1).astype(dtype)

    def mean_square(extra: Scalar) -> Scalar:
        return jnp.sum(jnp.where(is_first, squares / (expected + extra), 0)) / pairs

    def halve(_: int, ends: tuple[Scalar, Scalar]) -> tuple[Scalar, Scalar]:
        middle = (ends[0] + ends[1]) / 2
        is_enough = mean_square(middle) <= 1
        return jnp.where(is_enough, ends[0], middle), jnp.where(is_enough, middle, ends[1])

    # The quantile of χ²/pairs is Wilson and Hilferty's. Neighbouring residuals are correlated,
    # so only half of the pairs count as degrees of freedom.
    zero, spread = jnp.zeros((), dtype), 2 / (9 * jnp.maximum(pairs / 2, 1))
    contradicts = mean_square(zero) > (1 - spread + _ALARM * jnp.sqrt(spread)) ** 3
    extra = jax.lax.fori_loop(0, _HALVINGS, halve, (zero, squares.max()))[1]
    # Halving has no useful derivative. One step of Newton's method gives the root's own.
    extra = jax.lax.stop_gradient(extra)
    excess, slope = jax.jvp(mean_square, (extra,), (jnp.ones_like(extra),))
    step = (excess - 1) / jax.lax.stop_gradient(jnp.where(slope < 0, slope, -1))
    return jnp.where(contradicts, jnp.maximum(extra - step, 0), 0)
