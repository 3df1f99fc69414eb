"""Joint draws of the posterior on a grid, for any kernel."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from gpmro_jax.gp.grid import PointGrid
from gpmro_jax.gp.process import GaussianProcess

ANCHORS = 256
_CELLS_AT_ONCE = 16_384


def deviations(
    key: PRNGKeyArray,
    count: int,
    process: GaussianProcess,
    grid: PointGrid,
    variance: Float[Array, "n m"],
) -> Float[Array, "count n m"]:
    """Draws of the reward less its posterior mean.

    They are exact on up to `ANCHORS` cells, which are chosen at random by their variance. Any other
    cell follows those by Nyström's method, and what they leave unexplained is drawn for it alone.
    So every cell has its exact variance, as in the FITC of Snelson and Ghahramani (2006).
    """
    choice_key, shared_key, own_key = jax.random.split(key, 3)
    dtype, variance = variance.dtype, jnp.maximum(variance, 0)
    odds = jnp.log(variance.ravel()) + jax.random.gumbel(choice_key, (variance.size,), dtype)
    _, cells = jax.lax.top_k(odds.astype(jnp.float32), min(ANCHORS, variance.size))
    anchors = jax.vmap(grid.point)(*jnp.divmod(cells, grid.shape[1]))
    kernel = jax.vmap(jax.vmap(process.covariance, (None, 0)), (0, None))
    at_anchors = process.inverse_factor @ kernel(process.points, anchors)

    def with_anchors(points: Float[Array, "p d"]) -> Float[Array, "p anchors"]:
        whitened = process.inverse_factor @ kernel(process.points, points)
        return kernel(points, anchors) - whitened.T @ at_anchors

    # Unlike a Cholesky factor, eigenvalues can leave out the directions that rounding has spoiled.
    sizes, directions = jnp.linalg.eigh(with_anchors(anchors))
    is_sound = sizes > 4 * jnp.abs(sizes[0].clip(max=0)) + 10 * jnp.finfo(dtype).eps * sizes[-1]
    root = directions * jnp.where(is_sound, sizes, jnp.inf) ** -0.5
    shared = jax.random.normal(shared_key, (len(anchors), count), dtype)

    def of_decision(x: Float[Array, " dx"]) -> tuple[Array, Array]:
        loadings = with_anchors(grid.points_of(x)) @ root
        return loadings @ shared, (loadings**2).sum(1)

    batch = min(max(_CELLS_AT_ONCE // grid.shape[1], 1), grid.shape[0])
    explained, explained_variance = jax.lax.map(of_decision, grid.decisions, batch_size=batch)
    own = jax.random.normal(own_key, (count, *grid.shape), dtype)
    return (
        jnp.moveaxis(explained, -1, 0)
        + own * jnp.sqrt((variance - explained_variance).clip(0))[None]
    )
