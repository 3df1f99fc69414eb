"""The joint density of one process: its parameters, its outliers and its results.

A result is a warped Gaussian process plus noise. A result may also have a large variance of its
own, a *slip*, and so may a cell, a *spike*. Both stand on a rung of `priors.LADDER`. A slip is a
mistake, and a spike is part of the reward. A censored result has a latent value past its limit.
"""

from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jax.scipy.linalg import solve_triangular
from jaxtyping import Bool, Float, Int

from gpmro_jax.models import kernel
from gpmro_jax.models.data import Points, Source
from gpmro_jax.models.priors import (
    CONDITION_SLOTS,
    LADDER,
    UNEVENNESS,
    Parameters,
    Scores,
    parameters_at,
)
from gpmro_jax.models.warp import Link, Scale, Warp
from gpmro_jax.programs.arrays import Array, Flag, Scalar

Vector = Float[Array, " t"]
Matrix = Float[Array, "t t"]


class Targets(NamedTuple):
    """What a process is told at each of its points."""

    values: Vector
    """A censored result holds its limit."""
    sides: Int[Array, " t"]
    is_observed: Bool[Array, " t"]
    is_pending: Bool[Array, " t"]

    def where(self, is_kept: Bool[Array, " t"]) -> Self:
        return self._replace(
            is_observed=self.is_observed & is_kept, is_pending=self.is_pending & is_kept
        )


class Likelihood(NamedTuple):
    """How a process's results scatter."""

    scale: Scale
    noise_prior: Float[Array, " 2"]
    known_noise: Scalar
    """A deviation in the reward's units, which is stated or comes from rounding."""
    slip_counts: Float[Array, " rungs"]
    spike_counts: Float[Array, " rungs"]
    is_chance: Flag
    """Whether each result only says on which side of the scale's middle it fell."""


class Latents(NamedTuple):
    """What is unknown about each result."""

    slips: Int[Array, " t"]
    spikes: Int[Array, " t"]
    """They are equal within a cell."""
    depths: Vector
    """How far a censored result lies past its limit, on the latent scale."""


class Process(NamedTuple):
    points: Points
    targets: Targets
    likelihood: Likelihood

    @property
    def dtype(self) -> jnp.dtype:
        return self.targets.values.dtype

    @property
    def same_cell(self) -> Bool[Array, "t t"]:
        """Only observed results count as a cell's members."""
        return kernel.same_cell(self.points, self.points) & self.targets.is_observed

    @property
    def leads_cell(self) -> Bool[Array, " t"]:
        """The first observed result of each cell."""
        places = jnp.arange(len(self.targets.values))
        return self.targets.is_observed & (self.same_cell.argmax(1) == places)

    def parameters(self, scores: Scores) -> Parameters:
        return parameters_at(scores, self.points, self.likelihood.noise_prior)

    def warp(self, parameters: Parameters) -> Warp:
        return Warp.of(parameters, self.likelihood.scale, self.likelihood.known_noise)

    def link(self, parameters: Parameters, source: Source) -> Link:
        noise, likelihood = learned_noise(parameters, source), self.likelihood
        noise = jnp.maximum(noise, jitter(self.dtype) ** 0.5)
        return Link(self.warp(parameters), noise, likelihood.is_chance, likelihood.scale.middle)

    def latent_values(self, parameters: Parameters, depths: Vector) -> Vector:
        values, sides, is_observed, _ = self.targets
        return jnp.where(is_observed, self.warp(parameters).latent(values) + sides * depths, 0)

    def noise_variance(self, parameters: Parameters, source: Source, rewards: Array) -> Array:
        """Of one result of about this size, on the latent scale and without a slip."""
        known = self.likelihood.known_noise / self.warp(parameters).stretch(rewards)
        return learned_noise(parameters, source) ** 2 + known**2 + jitter(self.dtype)

    def usual_gram(self, parameters: Parameters) -> Matrix:
        """The covariance of the results' latent values, if none is an outlier."""
        points = self.points
        noise = self.noise_variance(parameters, points.source, self.targets.values)
        own = kernel.cell_variance(parameters, points.conditions)
        gram = kernel.covariance(parameters, points, points)
        gram += kernel.block_covariance(parameters, points, points)
        gram += own * kernel.same_cell(points, points)
        # Rounding errors grow with the kernel's size.
        return gram + jnp.diag(noise + jitter(self.dtype) * jax.lax.stop_gradient(gram.diagonal()))

    def with_outliers(self, gram: Matrix, latents: Latents, is_heard: Bool[Array, " t"]) -> Matrix:
        """The others become standard normals that inform nothing."""
        spikes = rung_variance(latents.spikes, self.dtype)
        gram += spikes * kernel.same_cell(self.points, self.points)
        # In float32, a large spike would round away the noise that tells its replicates apart.
        rounding = 100 * jnp.finfo(self.dtype).eps * spikes
        gram += jnp.diag(rung_variance(latents.slips, self.dtype) + rounding)
        return jnp.where(is_heard & is_heard[:, None], gram, jnp.eye(len(gram), dtype=self.dtype))

    def log_likelihood(self, scores: Scores, latents: Latents) -> Scalar:
        """Equation 5.8 of Rasmussen and Williams (2006), plus the warp's log Jacobian."""
        parameters = self.parameters(scores)
        values, sides, is_observed, _ = self.targets
        gram = self.with_outliers(self.usual_gram(parameters), latents, is_observed)
        log_stretch = jnp.log(self.warp(parameters).stretch(values) / self.likelihood.scale.unit)
        log_jacobian = -jnp.where(is_observed & (sides == 0), log_stretch, 0).sum()
        return _log_normal(gram, self.latent_values(parameters, latents.depths)) + log_jacobian


def learned_noise(parameters: Parameters, source: Source) -> Array:
    unevenness = jnp.clip(parameters.unevenness[source.kind % CONDITION_SLOTS], -4, 4)
    noise = parameters.noise * jnp.exp(UNEVENNESS * jnp.sinh(unevenness))
    if source.is_proxy is None:
        return noise
    return noise * jnp.where(source.is_proxy, parameters.proxy_noise[0], 1)


def rung_variance(rungs: Array, dtype: jnp.dtype) -> Array:
    return jnp.asarray([deviation**2 for deviation in LADDER], dtype)[rungs]


def jitter(dtype: jnp.dtype) -> float:
    """The least latent noise variance with which a Cholesky factor exists in this precision."""
    return max(1e-8, 100 * float(jnp.finfo(dtype).eps))


def inverted(gram: Matrix, counted: Bool[Array, " t"] | None = None) -> tuple[Matrix, Matrix]:
    """The inverse of the Cholesky factor, and the precision of the leading results that count."""
    # LAPACK stores by columns, so the transposes of symmetric matrices need no copies.
    factor = jax.lax.linalg.cholesky(gram.T, symmetrize_input=False)
    whitening = solve_triangular(factor, jnp.eye(len(gram), dtype=gram.dtype), lower=True)
    kept = whitening if counted is None else whitening * counted[:, None]
    return whitening, solve_triangular(factor, kept, lower=True, trans="T").T


@jax.custom_vjp
def _log_normal(gram: Matrix, values: Vector) -> Scalar:
    """Its gradient is equation 5.9, which costs half as much as one through the factorisation."""
    return _log_normal_forward(gram, values)[0]


def _log_normal_forward(gram: Matrix, values: Vector) -> tuple[Scalar, tuple[Matrix, Vector]]:
    whitening, precision = inverted(gram)
    alpha = precision @ values
    return jnp.log(whitening.diagonal()).sum() - alpha @ values / 2, (precision, alpha)


def _log_normal_backward(saved: tuple[Matrix, Vector], weight: Scalar) -> tuple[Matrix, Vector]:
    precision, alpha = saved
    return weight * (jnp.outer(alpha, alpha) - precision) / 2, -weight * alpha


_log_normal.defvjp(_log_normal_forward, _log_normal_backward)
