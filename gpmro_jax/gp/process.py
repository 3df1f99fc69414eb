"""Exact GP regression that grows by one Cholesky step per observation, in fixed-size buffers."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float
from tinygp.kernels import Kernel

from gpmro_jax.errors import InputError
from gpmro_jax.gp.status import Status, first_failure, raise_on_failure
from gpmro_jax.programs.numerics import (
    Index,
    Scalar,
    Tree,
    cast_floats,
    checked,
    checked_count,
    engine_numerics,
    non_negative,
    put,
)

MOST_OBSERVATIONS = 10_000
_MOST_DIMENSIONS = 100_000
_MOST_WIDTHS, _LEAST_WIDTH = 4, 32


def noise_floor(dtype: jnp.dtype) -> float:
    """The least noise variance, as a share of the prior's, that keeps the factor well defined."""
    return 1e-9 if dtype == jnp.float64 else 1e-4


def is_valid_variance(variance: Array, prior_variance: Array) -> Bool[Array, ""]:
    """False if a variance is NaN, or more negative than rounding can explain."""
    slack = 1e-5 if variance.dtype == jnp.float64 else 2e-2
    return jnp.all(variance >= -slack * jnp.abs(prior_variance))


def smooth_deviation(variance: Array) -> Array:
    """σ from a variance that rounding may have left below 0, with a finite gradient at 0."""
    is_certain = variance <= 0
    return jnp.where(is_certain, 0, jnp.sqrt(jnp.where(is_certain, 1, variance)))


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
    status: Index
    """0 until an observation meets a full buffer, a NaN or an indefinite kernel."""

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
            status=jnp.zeros((), jnp.int32),
        )

    @property
    def capacity(self) -> int:
        return self.innovations.shape[-1]

    @property
    def healthy(self) -> Bool[Array, ""]:
        return self.status == 0

    def check(self) -> Self:
        """Raise NumericalError if an observation could not be taken in."""
        raise_on_failure(self.status)
        return self

    def covariance(self, a: Float[Array, " d"], b: Float[Array, " d"]) -> Scalar:
        """The prior covariance, in the process's own dtype."""
        return jnp.asarray(self.kernel.evaluate(a, b), self.points.dtype)

    def predict(self, points: Float[Array, "p d"]) -> tuple[Float[Array, " p"], Float[Array, " p"]]:
        """The mean and the variance at each point. Rounding can leave a variance just below 0."""
        cross = jax.vmap(jax.vmap(self.covariance, (None, 0)), (0, None))(self.points, points)
        v = self.inverse_factor @ cross
        variance = jax.vmap(self.covariance)(points, points) - jnp.sum(v * v, axis=0)
        return self.prior_mean + self.innovations @ v, variance


def init(
    kernel: Kernel,
    capacity: int,
    dims: int,
    noise_variance: ArrayLike,
    mean: ArrayLike = 0.0,
    *,
    dtype: Any = float,
) -> GaussianProcess:
    """The prior f ~ GP(mean, kernel), for observations y = f(z) + N(0, noise_variance).

    This is the model of section 2 of Sessa et al. (2020). Its buffers have a fixed size, so it
    can be the carry of a `lax.scan`.

    Args:
        kernel: Any tinygp kernel, such as those in `gm.kernels`.
        capacity: The most observations that it will take.
        dims: The length of a point.
        noise_variance: λ. At least 10⁻⁴ of the prior variance is used, or 10⁻⁹ in float64.
        mean: The constant prior mean.
        dtype: By default, JAX's own float.

    Examples:
        >>> import gpmro_jax as gm
        >>> gm.gp.init(gm.kernels.matern52(0.5), capacity=50, dims=2, noise_variance=0.01).capacity
        50
    """
    if not isinstance(kernel, Kernel):
        raise InputError(
            f"kernel must be a tinygp kernel, like kernels.matern52(0.5), not {kernel!r:.60}."
        )
    example = jnp.ones(checked_count("dims", dims, _MOST_DIMENSIONS), dtype)
    return GaussianProcess.prior(
        cast_floats(kernel, example.dtype),
        non_negative("noise_variance", noise_variance),
        checked("mean", mean),
        example,
        checked_count("capacity", capacity, MOST_OBSERVATIONS),
    )


def observe(
    posterior: GaussianProcess,
    point: Float[ArrayLike, " d"],
    reward: ArrayLike,
    mask: ArrayLike = True,
    *,
    noise_variance: ArrayLike | None = None,
) -> GaussianProcess:
    """The posterior after one more observation, by a rank-one update in O(capacity²).

    With v = L⁻¹k(Z, z), the Cholesky factor L of K + λI gains the row (vᵀ, √(k(z, z) + λ − vᵀv)).
    See Rasmussen and Williams (2006), algorithm 2.1, for the factor.

    An observation past the capacity, or a NaN, sets `posterior.status`. Predictions are NaN from
    then on, and `posterior.check()` raises the cause.

    Args:
        posterior: From `init` or `observe`.
        point: Where the reward was seen.
        reward: The noisy value.
        mask: False leaves the posterior as it is, whatever the point and the reward.
        noise_variance: Of this observation alone, in place of the posterior's.

    Examples:
        >>> import gpmro_jax as gm
        >>> prior = gm.gp.init(gm.kernels.matern52(), capacity=1, dims=1, noise_variance=0.01)
        >>> posterior = gm.gp.observe(prior, [0.0], 1.0)
        >>> int(posterior.count), bool(gm.gp.observe(posterior, [1.0], 2.0).status)
        (1, True)
    """
    dtype, dims = posterior.points.dtype, posterior.points.shape[-1]
    point, reward, mask = jnp.asarray(point, dtype), jnp.asarray(reward, dtype), jnp.asarray(mask)
    if point.shape != (dims,) or reward.size != 1 or mask.size != 1:
        raise InputError(
            f"observe takes one point of shape ({dims},) and one reward, not shapes {point.shape} "
            f"and {reward.shape}. For several, use lax.scan."
        )
    noise = posterior.noise_variance if noise_variance is None else noise_variance
    mask = mask.astype(bool).reshape(())
    # A masked NaN must not reach the arithmetic, or it would spoil the gradient.
    point, reward = jnp.where(mask, point, posterior.points[0]), jnp.where(mask, reward, 0)
    with engine_numerics():
        return _cholesky_step(posterior, point, reward.reshape(()), mask, jnp.asarray(noise, dtype))


@eqx.filter_jit
def _cholesky_step(
    process: GaussianProcess, point: Array, reward: Scalar, mask: Array, noise: Scalar
) -> GaussianProcess:
    prior_variance = process.covariance(point, point)
    noise = jnp.maximum(noise, noise_floor(point.dtype) * prior_variance)
    v = process.inverse_factor @ jax.vmap(process.covariance, (0, None))(process.points, point)
    variance = prior_variance - v @ v
    residual = reward - process.prior_mean - v @ process.innovations
    pivot = jnp.maximum(variance, 0) + noise
    sound = is_valid_variance(variance, prior_variance) & jnp.isfinite(residual + pivot)
    status = first_failure(
        (process.count < process.capacity, Status.FULL),
        (jnp.isfinite(reward), Status.REWARD_NOT_FINITE),
        (sound, Status.BREAKDOWN),
    )
    # A zero pivot is a point that the prior knows exactly: there is nothing to learn.
    learns = mask & (status == 0) & (pivot > 0)

    slot = jnp.minimum(process.count, process.capacity - 1)
    unit = (jnp.arange(process.capacity, dtype=jnp.int32) == slot).astype(point.dtype)
    pivot, noise = jnp.where(learns, pivot, 1), jnp.where(learns, noise, 1)
    scale = 1 / jnp.sqrt(pivot)

    def write(buffer: Array, entry: Array) -> Array:
        return put(buffer, slot, jnp.where(learns, entry, buffer[slot]))

    return replace(
        process,
        points=write(process.points, point),
        inverse_factor=write(process.inverse_factor, (unit - v @ process.inverse_factor) * scale),
        innovations=write(process.innovations, residual * scale),
        count=process.count + learns.astype(jnp.int32),
        information_gain=process.information_gain + 0.5 * jnp.log(pivot / noise),
        status=jnp.where(process.healthy & mask, status, process.status),
    )


def predict(
    posterior: GaussianProcess, points: Float[ArrayLike, "*cells d"]
) -> tuple[Float[Array, "*cells"], Float[Array, "*cells"]]:
    """The mean and the standard deviation of f at each point, without the noise.

    μ(z) = mean + k(z)ᵀ(K + λI)⁻¹(y − mean) and σ²(z) = k(z, z) − k(z)ᵀ(K + λI)⁻¹k(z): equations 3
    and 4 of Sessa et al. (2020). Both are NaN if `posterior.status` is not 0.

    Examples:
        >>> import gpmro_jax as gm
        >>> prior = gm.gp.init(gm.kernels.matern52(), capacity=5, dims=1, noise_variance=1.0)
        >>> mean, std = gm.gp.predict(gm.gp.observe(prior, [0.0], 4.0), [0.0])
        >>> print(f"{mean:.2f} ± {std:.2f}")
        2.00 ± 0.71
    """
    points, dims = jnp.asarray(points, posterior.points.dtype), posterior.points.shape[-1]
    if points.shape[-1:] != (dims,):
        raise InputError(
            f"points must have shape (..., {dims}), not {points.shape}. For one column, use "
            "x[:, None]."
        )
    with engine_numerics():
        return _mean_and_std(posterior, points)


@eqx.filter_jit
def _mean_and_std(posterior: GaussianProcess, points: Array) -> tuple[Array, Array]:
    mean, variance = (
        jnp.where(posterior.healthy, part, jnp.nan).reshape(points.shape[:-1])
        for part in posterior.predict(points.reshape(-1, points.shape[-1]))
    )
    return mean, smooth_deviation(variance)


def on_filled_part(function: Callable[[GaussianProcess], Tree], process: GaussianProcess) -> Tree:
    """`function(process)`, where on a CPU the early rounds do not pay for the whole capacity.

    A product needs a fixed shape, so this takes the narrowest of a few that covers the data.
    """

    def narrowed(width: int) -> Tree:
        return function(
            replace(
                process,
                points=process.points[:width],
                inverse_factor=process.inverse_factor[:width, :width],
                innovations=process.innovations[:width],
            )
        )

    step = max(_LEAST_WIDTH, -(-process.capacity // _MOST_WIDTHS))
    if jax.default_backend() != "cpu" or step >= process.capacity:
        return function(process)
    widths = [partial(narrowed, width) for width in range(step, process.capacity + step, step)]
    return jax.lax.switch((process.count - 1) // step, widths)
