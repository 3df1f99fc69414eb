"""An exact max-min solver that runs under `jit` and `vmap`: the simplex method on a tableau."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from gpmro_jax.arrays import Index, Scalar, first_best


class Equilibrium(NamedTuple):
    strategy: Float[Array, " n"]
    adversary: Float[Array, " m"]
    lower: Scalar
    """What `strategy` earns at worst. The game's value is at least this."""
    upper: Scalar
    """What the best response to `adversary` earns. The game's value is at most this."""


class _Tableau(NamedTuple):
    entries: Float[Array, "n+1 m+1"]
    # Variables 0 … m−1 are the conditions' weights, and m … m+n−1 the decisions' slacks.
    basic: Int[Array, " n"]
    nonbasic: Int[Array, " m"]
    pivots: Index


def solve_game(payoffs: Float[Array, "n m"]) -> Equilibrium:
    """max_p min_j Σᵢ p[i] payoffs[i, j], with at most min(n, m) decisions in the support.

    With payoffs A mapped above 0, the adversary's problem is max Σu subject to Au ≤ 1, u ≥ 0,
    and the strategy is its dual. `lower` and `upper` are computed from the two answers, so they
    bracket the value whatever rounding did on the way.
    """
    (n, m), dtype = payoffs.shape, payoffs.dtype
    eps = float(jnp.finfo(dtype).eps)
    tolerance = eps ** (2 / 3)

    # Scale by the entries that decide the game, so a few huge ones cost no precision.
    floor, ceiling = payoffs.min(1).max(), payoffs.max(0).min()
    scale = jnp.maximum(ceiling - floor, eps**0.25 * (payoffs.max() - payoffs.min()))
    scaled = 1 + (payoffs - floor) / jnp.where(scale > 0, scale, 1)
    # Truncated bounds tie a lot. Distinct right-hand sides keep the method from cycling.
    limits = 1 + tolerance * jnp.arange(n, dtype=dtype)[:, None] / n
    entries = jnp.block([[scaled, limits], [-jnp.ones((1, m), dtype), jnp.zeros((1, 1), dtype)]])
    rows, columns = (jnp.arange(size + 1, dtype=jnp.int32) for size in (n, m))

    def pivot(tableau: _Tableau) -> _Tableau:
        entries = tableau.entries
        j = first_best(-entries[n, :m], 1.0)
        column = entries[:, j]
        eligible = column[:n] > tolerance * jnp.abs(column[:n]).max()
        ratios = jnp.maximum(entries[:n, m], 0) / jnp.where(eligible, column[:n], 1)
        i = jnp.argmin(jnp.where(eligible, ratios, jnp.inf)).astype(jnp.int32)
        row = jnp.where(columns == j, 1, entries[i]) / column[i]
        others = jnp.where(columns == j, 0, entries) - column[:, None] * row
        return _Tableau(
            jnp.where(rows[:, None] == i, row, others),
            tableau.basic.at[i].set(tableau.nonbasic[j]),
            tableau.nonbasic.at[j].set(tableau.basic[i]),
            tableau.pivots + 1,
        )

    def improvable(tableau: _Tableau) -> Array:
        most_pivots = 100 + 50 * min(n, m)
        return (tableau.entries[n, :m].min() < -tolerance) & (tableau.pivots < most_pivots)

    first = _Tableau(entries, m + rows[:n], columns[:m], jnp.int32(0))
    last = jax.lax.while_loop(improvable, pivot, first)

    def distribution(values: Array) -> Array:
        values = jnp.where(values > tolerance, values, 0)
        return values / values.sum()

    variables = jnp.zeros(m + n, dtype)
    strategy = distribution(variables.at[last.nonbasic].set(last.entries[n, :m])[m:])
    adversary = distribution(variables.at[last.basic].set(last.entries[:n, m])[:m])
    return Equilibrium(strategy, adversary, (strategy @ payoffs).min(), (payoffs @ adversary).max())
