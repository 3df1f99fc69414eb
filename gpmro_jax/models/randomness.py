"""Random numbers of several shapes from one call, since XLA compiles a generator for each call."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import erf
from jaxtyping import Float, PRNGKeyArray

from gpmro_jax.programs.arrays import Array


def normals(key: PRNGKeyArray, dtype: jnp.dtype, *shapes: tuple[int, ...]) -> list[Array]:
    """Standard normal arrays. They have the 24 bits of float32, which take half the time."""
    ends = np.cumsum([math.prod(shape) for shape in shapes])
    flat = jax.random.normal(key, (ends[-1],), jnp.float32)
    # Without the barrier, XLA would fuse a copy of the generator into each consumer.
    parts = jnp.split(jax.lax.optimization_barrier(flat), ends[:-1])
    return [part.reshape(shape).astype(dtype) for part, shape in zip(parts, shapes, strict=True)]


def uniform(normal: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """Uniform numbers strictly between 0 and 1, from standard normal ones."""
    share = (1 + erf(normal.astype(jnp.float32) / math.sqrt(2))) / 2
    return jnp.clip(share, 1e-7, 1 - 1e-7).astype(normal.dtype)
