"""A good kit, or a good mix of few decisions, on drawn tables. `subsets.py` proves the best."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from gpmro_jax.games.goals import Goal
from gpmro_jax.programs.numerics import Index, Scalar

Members = tuple[Int[Array, " k"], Float[Array, " k"]]
"""Rows, which may repeat, and their shares."""
_STARTS = 4
_SHARES = 0.05, 0.15, 0.3, 0.45, 0.6, 0.8


def best_subset(
    goal: Goal,
    scores: Float[Array, "draws n m"],
    allowed: Bool[Array, " n"],
    mix: Float[Array, " n"],
) -> Float[Array, " n"]:
    """Grows an answer from each main member of the best `mix`, and then swaps each member."""
    n, m = scores.shape[1:]
    size = min(goal.most_decisions or n, n, m)
    alone = jnp.where(allowed, goal.value(scores).mean(0), -jnp.inf)
    shares, mains = jax.lax.top_k(mix, min(_STARTS, n))
    starts = jnp.append(jnp.where(shares > 0, mains, alone.argmax()), alone.argmax())

    def grown(start: Index) -> tuple[Scalar, Members]:
        def swap(turn: Index, state: tuple[Scalar, Members]) -> tuple[Scalar, Members]:
            swapped = _with_best_in(turn % size, goal, scores, allowed, state[1])
            return jax.tree.map(lambda a, b: jnp.where(swapped[0] > state[0], a, b), swapped, state)

        members = jnp.full(size, start), jnp.full(size, 1 / size, scores.dtype)
        return jax.lax.fori_loop(1, 2 * size + 1, swap, (alone[start], members))

    values, (rows, weights) = jax.lax.map(grown, starts)
    strategy = jnp.zeros(n, scores.dtype).at[rows[values.argmax()]].add(weights[values.argmax()])
    if goal.best_of:
        strategy = (strategy > 0).astype(scores.dtype)
    return strategy / strategy.sum()


def _with_best_in(
    slot: Index, goal: Goal, scores: Array, allowed: Array, members: Members
) -> tuple[Scalar, Members]:
    """The best value that another decision in this slot gives, and the members then."""
    rows, shares = members
    others = shares.at[slot].set(0)
    others /= others.sum()
    rest = goal.outcomes(others, scores[:, rows])[:, None]
    if goal.best_of:
        options = shares[:1]
        values = goal.value(jnp.maximum(rest, scores)).mean(0)[None]
    else:
        options = jnp.asarray(_SHARES, scores.dtype)
        values = jax.lax.map(lambda own: goal.value(rest + own * (scores - rest)).mean(0), options)
    values = jnp.where(allowed, values, -jnp.inf)
    option, row = jnp.unravel_index(values.argmax(), values.shape)
    shares = (others * (1 - options[option])).at[slot].set(options[option])
    return values.max(), (rows.at[slot].set(row), shares)
