"""Bounds on how good a strategy is, and on how good any strategy could be."""

from typing import NamedTuple

from jaxtyping import Array, Float

from gpmro_jax.arrays import Scalar
from gpmro_jax.games.tradeoff import Tradeoff


class Certificate(NamedTuple):
    """If the reward lies between its bounds in every cell, then both the strategy's value and
    the best value of any strategy lie in [lower, upper]."""

    lower: Scalar
    upper: Scalar


def certificate(
    strategy: Float[Array, " n"],
    lower: Float[Array, "n m"],
    upper: Float[Array, "n m"],
    tradeoff: Tradeoff,
) -> Certificate:
    """W(strategy; lower) ≤ W(strategy; f) ≤ max W(·; f) ≤ max W(·; upper)."""
    return Certificate(tradeoff.value(strategy @ lower), tradeoff.solve(upper).upper)
