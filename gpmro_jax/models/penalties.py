"""Tells penalties from usual results, by their size alone.

A penalty of 10¹² is no sample of the same process as the results near 1, and no warp could make it
one. So such a result only tells a second process that the trial did not work. But a cost that
diverges gives warning, for it rises steeply first. Its penalties are bounds: "past the edge".
"""

import jax.numpy as jnp
from jaxtyping import Bool, Float

from gpmro_jax.models.crashes import recurring_drops
from gpmro_jax.models.data import Results, distinct_values, extremes
from gpmro_jax.programs.arrays import Array, Flag, Scalar

GAP = 2.0
"""A gap parts off penalties if it is this many times as wide as the range above it."""
CONTINUOUS_GAP = 10.0
"""The same in a continuous space, where a search can crowd any number of results near the top."""
DIVERGENCE = 100.0
"""Costs that diverge leave no gap. They begin this many usual shortfalls below the best."""
CAP = 4.0
"""Nor do costs that are cut off. Their shared value lies this many shortfalls below the median."""
EDGE = 4.0
"""Where costs rise all the way to their penalties, these begin so many shortfalls down."""
VARIETY = 10.0
"""Costs that diverge differ by such factors. Penalties of about one size mark an abrupt cliff.

Taken for a slope, that would make the best decisions, which lie right beside it, look bad.
"""
_ENOUGH = 6
"""With fewer distinct values than this, such as pass and fail, each is a result like any other."""


def penalties(results: Results, m: int, is_listed: Flag) -> tuple[Bool[Array, " r"], Scalar]:
    """Which results are penalties, and the edge that they lie past. It is −∞ without a slope."""
    # A result that is only known to lie above its value may be of any size.
    results = results._replace(present=results.present & (results.sides <= 0))
    values, has_value = results.values, results.has_value
    # Replicates show only noise, so each cell gives its best and its worst value alone.
    worst, best = results.cell_range
    ordered, count = distinct_values(values, has_value & ((values == best) | (values == worst)))
    # The very best values may be typos, which must not set the range.
    median, near_top = ordered[count // 2], ordered[(count + 12) // 20]
    top = jnp.minimum(ordered[0], near_top + (near_top - median))

    gap = jnp.where(is_listed, GAP, CONTINUOUS_GAP).astype(top.dtype)
    hardest = _hardest_best(results, m, top)
    fence = _fence(ordered, count, top, hardest, gap)
    is_least = has_value & (values == ordered[-1])
    is_shared = (is_least & (results.first != results.first[is_least.argmax()])).any()
    is_capped = is_shared & (count >= _ENOUGH) & (median - ordered[-1] > CAP * (top - median))
    is_capped &= ~(is_least & (results.sides != 0)).any()
    is_penalty = has_value & ((values < fence) | (is_least & is_capped))

    edge = top - EDGE * (top - jnp.minimum(median, hardest))
    on_the_slope = (has_value & ~is_penalty & (values < edge)).sum()
    mildest, deepest = extremes(top - values, is_penalty)
    gives_warning = (on_the_slope > 1) & (deepest > VARIETY * mildest)
    edge = jnp.where(~is_listed & gives_warning, edge, -jnp.inf)
    is_penalty |= recurring_drops(results, m, top, median) & (count >= _ENOUGH)
    return is_penalty | (has_value & (values < edge)), edge


def _fence(
    ordered: Float[Array, " r"], count: Array, top: Scalar, hardest: Scalar, gap: Scalar
) -> Scalar:
    """The value above the first gap that dwarfs the range above it, as in Dixon's test (1950)."""
    above = jnp.arange(1, len(ordered) + 1).astype(ordered.dtype)
    gaps = -jnp.diff(ordered, append=ordered[-1:])
    shortfalls = jnp.maximum(top - ordered, 0)

    # A search that homes in on its best results fakes a gap below them. So the gap must be wider
    # by a factor of ten for each eighth by which those above it fall short of half of all values,
    # and for each two by which they fall short of enough.
    decades = 8 * jnp.maximum(0.5 - above / count, 0) + jnp.maximum(_ENOUGH - above, 0) / 2
    is_gap = (gaps > gap * 10**decades * shortfalls) & (shortfalls > 0)

    usual = jnp.maximum(shortfalls[count // 2], top - hardest)
    diverges = (above >= _ENOUGH) & (shortfalls + gaps > DIVERGENCE * usual)

    ends = (is_gap | diverges) & (above >= 3) & (ordered <= hardest) & (gaps > 0)
    return jnp.where(ends.any(), ordered[ends.argmax()], -jnp.inf)


def _hardest_best(results: Results, m: int, top: Scalar) -> Scalar:
    """A condition whose results vary is on a scale of its own, however low it lies.

    This is the best result of the lowest such condition. Nothing above it is a penalty.
    """
    values = results.values
    best = results.best_in_group(values, results.columns, m)
    worst = -results.best_in_group(-values, results.columns, m)
    is_between = results.has_value & (worst < values) & (values < best)
    return jnp.minimum(jnp.min(best, where=is_between, initial=jnp.inf), top)
