"""The adversary's weights over the conditions, as multiplicative weights simulate them."""

from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from gpmro_jax.errors import InputError
from gpmro_jax.games.labels import refuse_labels
from gpmro_jax.programs.numerics import checked, non_negative

Caps = Float[Array, " m"] | None
"""The most weight that each condition may get. None is no limit."""


def checked_caps(caps: Any, m: int, dtype: Any) -> Caps:
    if caps is None:
        return None
    refuse_labels("caps", caps)
    need = "0 or more, with a sum of at least 1"
    caps = checked("caps", caps, need, lambda c: (c >= 0) & (c.sum() > 1 - 1e-4), ndim=(1,))
    if len(caps) != m:
        raise InputError(f"caps has {len(caps)} entries, but there are {m} conditions.")
    return jnp.asarray(caps, dtype)


def default_learning_rate(m: int, rounds: ArrayLike) -> Float[Array, ""]:
    """η = √(8 ln m / T), from Theorem 1."""
    return jnp.sqrt(8 * jnp.log(float(m)) / rounds)


def multiplicative_weights(
    total_rewards: Float[ArrayLike, " m"], eta: ArrayLike, caps: Caps = None
) -> Float[Array, " m"]:
    """The adversary's weights w[i] ∝ exp(−η · total_rewards[i]).

    Most weight goes where the learner has earned least. This is the update of Freund and Schapire
    (1997), and line 2 of Algorithm 1 in Sessa et al. (2020).

    Args:
        total_rewards: The learner's rewards under each condition, summed over the rounds so far.
        eta: The learning rate. For rewards in [0, 1] and T rounds, √(8 ln m / T) is the theory's.
        caps: The most weight that each condition may get, with a sum of at least 1. The answer is
            then the closest distribution in relative entropy, min(caps, λw).

    Examples:
        >>> import gpmro_jax as gm
        >>> weights = gm.games.multiplicative_weights([0.0, 1.0], eta=1.0)
        >>> [round(weight, 2) for weight in weights.tolist()]
        [0.73, 0.27]
    """
    refuse_labels("total_rewards", total_rewards)
    totals = jnp.asarray(checked("total_rewards", total_rewards, ndim=(1,)))
    rate = jnp.asarray(non_negative("eta", eta), totals.dtype)
    caps = checked_caps(caps, len(totals), totals.dtype)
    if caps is None:
        return jax.nn.softmax(-totals * rate)
    logits = (totals.min() - totals) * rate
    # Conditions fill in this order. Each count of full ones implies a λ, and the largest is true.
    order = jnp.argsort(jnp.log(caps) - logits)
    left = jnp.maximum(1 - (caps[order].cumsum() - caps[order]), 0)
    log_factor = jnp.max(jnp.log(left) - jax.lax.cumlogsumexp(logits[order], reverse=True))
    weights = jnp.minimum(caps, jnp.exp(logits + log_factor))
    return weights / weights.sum()
