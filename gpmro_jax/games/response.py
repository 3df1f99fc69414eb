"""The learner's move: the decision that does best against given weights on the conditions."""

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from gpmro_jax.errors import InputError
from gpmro_jax.games.labels import refuse_labels
from gpmro_jax.programs.numerics import Index, checked, engine_numerics, first_best


def best_response(
    table: Float[ArrayLike, "n m"], weights: Float[ArrayLike, " m"], *, scale: ArrayLike = jnp.inf
) -> Index:
    """The decision argmaxᵢ Σⱼ weights[j] · table[i, j].

    On upper bounds, this is equation 9 of Sessa et al. (2020). Among decisions that tie within
    rounding it takes the first, so that the pick does not depend on the order of a sum.

    Args:
        table: A reward, or a bound on it, for each decision and condition.
        weights: One weight per condition.
        scale: The range of the rewards. It narrows what counts as a tie where they are far from 0.

    Returns:
        The decision's index. Under `jit`, where a NaN cannot be refused, it makes the index −1.

    Examples:
        >>> import gpmro_jax as gm
        >>> int(gm.games.best_response([[1.0, 0.0], [0.0, 1.0]], [0.3, 0.7]))
        1
    """
    refuse_labels("weights", weights)
    rewards, shares = checked("table", table, ndim=(2,)), checked("weights", weights, ndim=(1,))
    if rewards.shape[1] != len(shares):
        raise InputError(
            f"table has {rewards.shape[1]} columns, but there are {len(shares)} weights. "
            "Give one weight per condition."
        )
    with engine_numerics():
        scores = expected_rewards(jnp.asarray(rewards), jnp.asarray(shares))
        return jnp.where(jnp.isnan(scores).any(), -1, first_best(scores, scale))


def expected_rewards(table: Float[Array, "n m"], weights: Float[Array, " m"]) -> Float[Array, " n"]:
    """What a best response maximises. A posterior that never forms its table searches on this."""
    return table @ weights
