"""Exact GP regression that grows by one Cholesky step per observation, in fixed-size buffers."""

from dataclasses import replace
from typing import Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float
from tinygp.kernels import Kernel

from gpmro_jax.arrays import Index, Scalar, put


def noise_floor(dtype: jnp.dtype) -> float:
    """The least noise variance, as a share of the prior's, that keeps the factor well defined."""
    return 1e-9 if dtype == jnp.float64 else 1e-4


def is_valid_variance(variance: Array, prior_variance: Array) -> Bool[Array, ""]:
    """False if a variance is NaN, or more negative than rounding can explain."""
    slack = 1e-5 if variance.dtype == jnp.float64 else 2e-2
    return jnp.all(variance >= -slack * jnp.abs(prior_variance))


class GaussianProcess(eqx.Module):
    """The posterior of equations 3 and 4 at any point.

    With K + λI = LLᵀ it stores W = L⁻¹ and e = W(y − mean). Then v = W k(z) gives
    μ(z) = mean + vᵀe and σ²(z) = k(z, z) − vᵀv. A new observation adds one row to each and
    changes no earlier one. Rows from `count` on are zero, so they drop out of every product.
    """

    kernel: Kernel
    noise_variance: Scalar
    prior_mean: Scalar
    points: Float[Array, "t d"]
    inverse_factor: Float[Array, "t t"]
    innovations: Float[Array, " t"]
    count: Index
    information_gain: Scalar
    """½ log det(I + K/λ) of the observations so far."""
    healthy: Bool[Array, ""]
    """False once a step has met an indefinite kernel, a NaN or a full buffer."""

    @classmethod
    def prior(
        cls,
        kernel: Kernel,
        noise_variance: ArrayLike,
        mean: ArrayLike,
        example: Float[Array, " d"],
        capacity: int,
    ) -> Self:
        """Room for `capacity` observations at points of the shape and dtype of `example`."""
        dtype = example.dtype
        return cls(
            kernel=kernel,
            noise_variance=jnp.asarray(noise_variance, dtype),
            prior_mean=jnp.asarray(mean, dtype),
            # Not zeros: a user's kernel need not be finite there.
            points=jnp.tile(example, (capacity, 1)),
            inverse_factor=jnp.zeros((capacity, capacity), dtype),
            innovations=jnp.zeros(capacity, dtype),
            count=jnp.zeros((), jnp.int32),
            information_gain=jnp.zeros((), dtype),
            healthy=jnp.ones((), bool),
        )

    @property
    def capacity(self) -> int:
        return len(self.innovations)

    def covariance(self, a: Float[Array, " d"], b: Float[Array, " d"]) -> Scalar:
        """The prior covariance, in the process's own dtype."""
        return jnp.asarray(self.kernel.evaluate(a, b), self.points.dtype)

    def observe(
        self,
        point: Float[Array, " d"],
        reward: ArrayLike,
        mask: ArrayLike = True,
        noise_variance: ArrayLike | None = None,
    ) -> Self:
        """One Cholesky step. Where `mask` is false the posterior stays as it is."""
        dtype = self.points.dtype
        prior_variance = self.covariance(point, point)
        noise = self.noise_variance if noise_variance is None else noise_variance
        noise = jnp.maximum(jnp.asarray(noise, dtype), noise_floor(dtype) * prior_variance)

        v = self.inverse_factor @ jax.vmap(self.covariance, (0, None))(self.points, point)
        variance = prior_variance - v @ v
        residual = jnp.asarray(reward, dtype) - self.prior_mean - v @ self.innovations
        pivot = jnp.maximum(variance, 0) + noise
        sound = is_valid_variance(variance, prior_variance) & jnp.isfinite(residual + pivot)
        sound &= self.count < self.capacity
        # A zero pivot is a point that the prior knows exactly: there is nothing to learn.
        learns = jnp.asarray(mask) & sound & (pivot > 0)

        slot = jnp.minimum(self.count, self.capacity - 1)
        unit = (jnp.arange(self.capacity, dtype=jnp.int32) == slot).astype(dtype)
        scale = 1 / jnp.sqrt(jnp.where(learns, pivot, 1))

        def write(buffer: Array, entry: Array) -> Array:
            return put(buffer, slot, jnp.where(learns, entry, buffer[slot]))

        return replace(
            self,
            points=write(self.points, point),
            inverse_factor=write(self.inverse_factor, (unit - v @ self.inverse_factor) * scale),
            innovations=write(self.innovations, residual * scale),
            count=self.count + learns.astype(jnp.int32),
            information_gain=self.information_gain
            + jnp.where(learns, 0.5 * jnp.log(pivot / noise), 0),
            healthy=self.healthy & (sound | ~jnp.asarray(mask)),
        )

    def predict(self, points: Float[Array, "p d"]) -> tuple[Float[Array, " p"], Float[Array, " p"]]:
        """The mean and the variance at each point. Rounding can leave a variance just below 0."""
        cross = jax.vmap(jax.vmap(self.covariance, (None, 0)), (0, None))(self.points, points)
        v = self.inverse_factor @ cross
        variance = jax.vmap(self.covariance)(points, points) - jnp.sum(v * v, axis=0)
        return self.prior_mean + self.innovations @ v, variance
