"""The first trials, made before there is a model to consult."""

from typing import Literal

import jax
import jax.numpy as jnp
from jaxtyping import Float, Int

from gpmro_jax.models.cells import Tallies
from gpmro_jax.models.data import Cells, Grid
from gpmro_jax.models.randomness import normals
from gpmro_jax.programs import step, wrapped
from gpmro_jax.programs.arrays import Array, Index, Key

Kind = Literal["pair", "row", "observed"]
"""A trial sets a decision and a condition, gives a whole row, or meets a condition by chance."""
SPREAD = {"pair": 8, "row": 4, "observed": 8}
REPLICATES = {"pair": 2, "row": 1, "observed": 0}
RETESTS = 24, 48, 96
"""After so many distinct pairs, there is to be one more replicate."""
NONE = -1
_LEAST_RESULTS = 3
_MOST_COMPARED = 256
_NEAR = 0.1
"""Two numbers count as one value if they are closer than this share of their range."""


@step
def first_trial(
    key: Key, grid: Grid, tallies: Tallies, offered: Cells, replicates: Index, *, kind: Kind
) -> Index:
    """The next cell of the design, or `NONE` once it is over.

    It spreads trials over the decisions and conditions, and then repeats the best. Only a replicate
    can tell noise from a real difference between cells.
    """
    m, results = offered.shape[1], tallies.measured.sum()
    asked, counts = tallies.asked, tallies.measured + tallies.pending
    may_repeat = (counts == 1) & (tallies.numbers == 1)
    merits = tallies.highest
    if kind != "pair":
        by_row = jnp.max if kind == "row" else jnp.sum
        merits = jnp.where(may_repeat, merits, 0).sum(1) / jnp.maximum(may_repeat.sum(1), 1)
        may_repeat = may_repeat.sum(1) == jnp.maximum(may_repeat.sum(1).max(), 1)
        asked, counts, offered = by_row(asked, 1), by_row(counts, 1), offered.any(1)
        asked, counts, offered, merits, may_repeat = (
            own[:, None] for own in (asked, counts, offered, merits, may_repeat)
        )

    distinct = counts.sum() if kind == "observed" else (counts > 0).sum()
    is_all_asked = (asked > 0).all(where=offered) & (kind != "observed")
    left_to_work = (offered & ((counts > 0) | (asked == 0))).sum()
    is_spread = (distinct >= SPREAD[kind]) | is_all_asked
    is_spread &= results >= jnp.clip(left_to_work, 1, _LEAST_RESULTS)

    # Repeats can agree by chance, so the belief that there is no noise is tested again later on.
    is_noiseless = (tallies.highest <= tallies.lowest).all()
    replicates += (is_noiseless & (replicates > 1)) * (distinct >= jnp.array(RETESTS)).sum()
    may_repeat &= offered
    wants_repeat = (counts.sum() - distinct < replicates) & may_repeat.any()
    repeat = jnp.where(may_repeat, merits, -jnp.inf).argmax()
    fresh = jax.lax.cond(is_spread, lambda: repeat, lambda: _fresh(key, grid, asked, offered))
    cell = fresh * (m // offered.shape[1])
    return jnp.where(is_spread & ~wants_repeat, NONE, cell)


def _fresh(key: Key, grid: Grid, asked: Int[Array, "n w"], offered: Cells) -> Index:
    """Prefers new pairs, then little-used conditions, then decisions with little-used values."""
    n, width = asked.shape
    by_row, by_column = normals(wrapped(key), grid.trends.dtype, (n,), (width,))
    is_open = offered & (asked == jnp.min(asked, where=offered, initial=asked.max()))
    column = jnp.where(is_open.any(0), asked.sum(0) + 0.01 * by_column, jnp.inf).argmin()
    # What did well in an earlier campaign is tried first, as often as it may well be the best.
    earlier = grid.trends[:, column].sum(1) if width > 1 else grid.trends.sum(2).mean(1)
    appeal = (earlier + by_row) / 2 if grid.trends.size else 0.01 * by_row
    crowding = _crowding(grid, asked.sum(1))
    return jnp.where(is_open[:, column], crowding - appeal, jnp.inf).argmin() * width + column


def _crowding(grid: Grid, asked: Int[Array, " n"]) -> Float[Array, " n"]:
    """How often each decision's values have been asked for, on average over its columns."""
    decisions = grid.decisions
    counts, rows = jax.lax.top_k(asked.astype(jnp.float32), min(len(asked), _MOST_COMPARED))
    is_near = jnp.abs(decisions.numbers[:, None] - decisions.numbers[rows]) < _NEAR
    is_same = decisions.labels[:, None] == decisions.labels[rows]
    # Padded columns are alike for all decisions, and so favour none.
    shared = is_near.sum(2) + is_same.sum(2)
    return (shared.astype(counts.dtype) @ counts / decisions.widths.sum()).astype(grid.trends.dtype)
