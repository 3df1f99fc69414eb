"""How a game's equilibrium moves with its table and its caps.

Where the equilibrium is unique, a small change keeps both supports. The derivatives then follow
from the conditions that each side is indifferent among the options that it mixes.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from gpmro_jax.games.tableau import tolerance
from gpmro_jax.games.weights import Caps
from gpmro_jax.programs.numerics import Scalar


class Change(NamedTuple):
    """A tangent to a game."""

    table: Float[Array, "n m"]
    caps: Caps


def value_tangent(
    table: Float[Array, "n m"],
    strategy: Float[Array, " n"],
    adversary: Float[Array, " m"],
    change: Change,
) -> Scalar:
    """By the envelope theorem (Danskin, 1967), both sides may be held at their equilibrium."""
    tangent = strategy @ change.table @ adversary
    if change.caps is None:
        return tangent
    # A higher cap lets the adversary move weight there from the mildest condition that it plays.
    expected = strategy @ table
    mildest = jnp.where(adversary > 0, expected, -jnp.inf).max()
    return tangent - jnp.maximum(mildest - expected, 0) @ change.caps


def strategy_tangents(
    table: Float[Array, "n m"],
    caps: Caps,
    strategy: Float[Array, " n"],
    adversary: Float[Array, " m"],
    change: Change,
) -> tuple[Float[Array, " n"], Float[Array, " m"]]:
    """The tangents of the strategy and of the adversary's weights."""
    is_free, forced = adversary > 0, jnp.zeros_like(adversary)
    if caps is not None and change.caps is not None:
        is_capped = is_free & (adversary >= caps * (1 - tolerance(table.dtype)))
        is_free, forced = is_free & ~is_capped, jnp.where(is_capped, change.caps, 0)
    size = min(table.shape)
    rows, in_rows = _places(strategy > 0, size)
    columns, in_columns = _places(is_free, size)

    # A shift changes no strategy. Centred and scaled, the block is the size of its border of ones.
    centred = table - strategy @ table @ adversary
    block = jnp.where(in_rows[:, None] & in_columns[None], centred[rows][:, columns], 0)
    unit = jnp.where(block.any(), jnp.abs(block).max(), 1)
    border = jnp.append(in_columns, False).astype(table.dtype)
    system = jnp.vstack([jnp.column_stack([block / unit, in_rows.astype(table.dtype)]), border])
    # Ties and unused places make the system singular.
    inverse = jnp.linalg.pinv(system)

    by_condition = jnp.where(in_columns, (strategy @ change.table)[columns], 0)
    by_decision = jnp.where(in_rows, (change.table @ adversary + centred @ forced)[rows], 0)
    on_rows = -jnp.append(by_condition / unit, 0) @ inverse
    on_columns = -inverse @ jnp.append(by_decision / unit, forced.sum())
    return (
        jnp.zeros_like(strategy).at[rows].add(jnp.where(in_rows, on_rows[:-1], 0)),
        forced.at[columns].add(jnp.where(in_columns, on_columns[:-1], 0)),
    )


def _places(chosen: Bool[Array, " p"], size: int) -> tuple[Array, Bool[Array, " k"]]:
    """`size` places that begin with the chosen ones, and which of them are chosen."""
    places = jax.lax.top_k(chosen.astype(jnp.float32), size)[1]
    return places, chosen[places]
