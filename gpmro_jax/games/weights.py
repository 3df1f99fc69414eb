"""The adversary's weights over the conditions: simulated, or the worst that `caps` allow."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

Caps = Float[Array, " m"] | None
"""The most weight that each condition may get. None is no limit."""


def default_learning_rate(m: int, rounds: ArrayLike) -> Float[Array, ""]:
    """η = √(8 ln m / T), from Theorem 1."""
    return jnp.sqrt(8 * jnp.log(float(m)) / rounds)


def multiplicative_weights(
    total_rewards: Float[Array, " m"], eta: ArrayLike, caps: Caps = None
) -> Float[Array, " m"]:
    """w[i] ∝ exp(−η · total_rewards[i]): most weight where the learner has earned least.

    Under `caps` it is the closest distribution in relative entropy, min(caps, λw).
    """
    if caps is None:
        return jax.nn.softmax(-total_rewards * eta)
    logits = (total_rewards.min() - total_rewards) * eta
    # Conditions fill in this order. Each count of full ones implies a λ, and the largest is true.
    order = jnp.argsort(jnp.log(caps) - logits)
    left = jnp.maximum(1 - _sum_before(jnp.asarray(caps)[order]), 0)
    log_factor = jnp.max(jnp.log(left) - jax.lax.cumlogsumexp(logits[order], reverse=True))
    weights = jnp.minimum(caps, jnp.exp(logits + log_factor))
    return weights / weights.sum()


def worst_weights(rewards: Float[Any, "*rows m"], caps: Caps = None) -> Float[Any, "*rows m"]:
    """The distribution within `caps` under which the rewards' mean is least. NumPy stays NumPy."""
    xp = jnp if isinstance(rewards, jax.Array) or isinstance(caps, jax.Array) else np
    if caps is None:
        worst = rewards.argmin(-1)[..., None]
        conditions = xp.arange(rewards.shape[-1], dtype=worst.dtype)
        return (xp.broadcast_to(conditions, rewards.shape) == worst).astype(rewards.dtype)
    order = xp.argsort(rewards, axis=-1, stable=True)
    room = xp.asarray(caps)[order]
    left = 1 - _sum_before(room)
    # What rounding leaves over must not fall on a huge reward.
    weights = xp.where(left > 16 * xp.finfo(left.dtype).eps, xp.minimum(room, left), 0)
    return xp.take_along_axis(weights, xp.argsort(order, axis=-1), -1)


def worst_mean(rewards: Float[Any, "*rows m"], caps: Caps = None) -> Float[Any, "*rows"]:
    """The least reward, or under `caps` the mean of the worst ones."""
    return rewards.min(-1) if caps is None else (worst_weights(rewards, caps) * rewards).sum(-1)


def _sum_before(values: Any) -> Any:
    return values.cumsum(-1) - values
