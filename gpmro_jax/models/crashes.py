"""Tells crashes from noise, by the replicates of their own cells.

The model takes a result far below its replicates for a slip, which is no part of the reward. But
what recurs is no mistake, and a decision that now and then gives next to nothing is worth less.
"""

import jax.numpy as jnp
from jaxtyping import Bool, Float

from gpmro_jax.models.data import Results, total_in_group
from gpmro_jax.programs.arrays import Array, Scalar

Mask = Bool[Array, " r"]
Vector = Float[Array, " r"]
LEAST_DROP = 0.5
"""A crash lies at least this many usual shortfalls below the rest of its cell."""


def recurring_drops(results: Results, m: int, top: Scalar, median: Scalar) -> Mask:
    """The poor results that lie far more than the noise below their cell's others, if several do.

    `top` is the best result that is no typo.
    """
    values, (worst, best) = results.values, results.cell_range
    is_low = results.has_value & (values < (best + worst) / 2)
    highest_low = results.best_in_cell(jnp.where(is_low, values, -jnp.inf))
    gap = -results.best_in_cell(jnp.where(is_low, -jnp.inf, -values)) - highest_low
    is_low &= gap > LEAST_DROP * (top - median)
    is_rest = results.has_value & ~is_low

    deviation, freedom = _pooled_noise(results, is_rest, m)
    # Over twice the 99.9 % quantile of Student's t, since the rest were picked for agreeing.
    critical = 2 * (3 + 1000 ** (1 / freedom))
    is_drop = is_low & (gap > critical * deviation) & (values < median)
    # A few results that stand above the others may as well be the mistakes.
    is_drop &= (best <= top) & (results.in_cell(is_low) < 2 * results.in_cell(is_rest))
    return is_drop & (is_drop.sum() > 1)


def _pooled_noise(results: Results, kept: Mask, m: int) -> tuple[Vector, Vector]:
    """The deviation of replicates under each result's condition, and its degrees of freedom."""
    values = results.values
    sizes = results.in_cell(kept).clip(1).astype(values.dtype)
    means = total_in_group(kept * values, results.first, len(values)) / sizes
    squares = total_in_group(jnp.where(kept, values - means, 0) ** 2, results.columns, m)
    freedom = total_in_group(kept * (1 - 1 / sizes), results.columns, m)
    return jnp.where(freedom > 0, jnp.sqrt(squares / freedom), jnp.inf), freedom.clip(1)
