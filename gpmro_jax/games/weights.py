"""The simulated adversary: multiplicative weights over the conditions."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float


def default_learning_rate(m: int, rounds: ArrayLike) -> Float[Array, ""]:
    """η = √(8 ln m / T), from Theorem 1."""
    return jnp.sqrt(8 * jnp.log(float(m)) / rounds)


def multiplicative_weights(total_rewards: Float[Array, " m"], eta: ArrayLike) -> Float[Array, " m"]:
    """w[i] ∝ exp(−η · total_rewards[i]): most weight where the learner has earned least."""
    return jax.nn.softmax(-total_rewards * eta)
