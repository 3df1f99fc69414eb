"""Truncated confidence bounds (equations 5 to 8) and the ways to set their width β."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float

from gpmro_jax.arrays import Index, Scalar, as_pytree, checked, non_negative, positive
from gpmro_jax.errors import InputError
from gpmro_jax.gp.posterior import Posterior, Score, deviation
from gpmro_jax.gp.process import GaussianProcess, noise_floor


class Bounds(NamedTuple):
    lower: Float[Array, "*cells"]
    upper: Float[Array, "*cells"]
    std: Float[Array, "*cells"]


class Belief(eqx.Module):
    """What an algorithm knows in one round: bounds on the reward, in the reward's own units."""

    posterior: Posterior
    beta: Scalar
    limits: Float[Array, " 2"]
    """The known range of the reward, where bounds are truncated. It may be infinite."""
    span: Scalar
    """The size of the rewards' range, which rescales them for the adversary."""
    noise_variance: Float[Array, "..."]
    """Of one more observation, in the posterior's units: one value, or one per cell."""
    link: Callable[[Array], Array] | None = None
    """An increasing map from the posterior's units to the reward's, if they differ."""

    def table(self, width: ArrayLike | None = None) -> Bounds:
        """The bounds of every cell, `width` (by default β) standard deviations from the mean."""
        return self._bounds(*self.posterior.moments(), self.beta if width is None else width)

    def row(self, decision: Index) -> Bounds:
        return self._bounds(*self.posterior.row(decision), self.beta)

    def best_upper(self, score: Score) -> tuple[Index, Self]:
        """The decision whose row of upper bounds scores highest."""
        return self._best(lambda rows: score(self._upper(rows)), self.beta, None)

    def best_lower(self, score: Score, among: Bool[Array, " n"]) -> tuple[Index, Self]:
        """The decision, among those marked, whose row of lower bounds scores highest."""
        return self._best(lambda rows: score(self._lower(rows)), -self.beta, among)

    def _best(
        self, score: Score, width: Scalar, among: Bool[Array, " n"] | None
    ) -> tuple[Index, Self]:
        decision, posterior = self.posterior.best(score, width, self.span, among)
        return decision, replace(self, posterior=posterior)

    def _bounds(self, mean: Array, variance: Array, width: ArrayLike) -> Bounds:
        std = deviation(variance)
        return Bounds(self._lower(mean - width * std), self._upper(mean + width * std), std)

    def _upper(self, values: Array) -> Array:
        return jnp.minimum(values if self.link is None else self.link(values), self.limits[1])

    def _lower(self, values: Array) -> Array:
        return jnp.maximum(values if self.link is None else self.link(values), self.limits[0])


class LemmaBeta(eqx.Module):
    norm_bound: Scalar
    noise_std: Scalar
    delta: Scalar
    gamma: Float[Array, " t"] | None

    def at(self, process: GaussianProcess) -> Scalar:
        gain = process.information_gain
        if self.gamma is not None:
            gain = jnp.maximum(gain, jnp.pad(self.gamma, (1, 0))[process.count])
        least_prior = jax.vmap(process.covariance)(process.points, process.points).min()
        floor = noise_floor(gain.dtype) * least_prior + float(jnp.finfo(gain.dtype).tiny) ** 0.5
        regulariser = jnp.maximum(process.noise_variance, floor)
        radius = jnp.sqrt(2 * (gain - jnp.log(self.delta)) / regulariser)
        return self.norm_bound + self.noise_std * radius


Beta = ArrayLike | Callable[[Scalar], ArrayLike] | LemmaBeta
"""A constant, a function of the round t = 1, 2, …, or `lemma_beta(...)`."""


def lemma_beta(
    norm_bound: ArrayLike,
    noise_std: ArrayLike,
    delta: ArrayLike = 0.05,
    gamma: ArrayLike | None = None,
) -> LemmaBeta:
    """Lemma 1: β_t = B + σ λ^(−1/2) √(2 (γ_(t−1) + ln(1/δ))).

    `gamma` lists bounds on γ_1, γ_2, …, as `theory.information_gain_bound` gives them. Without
    it, the gain of the observations themselves stands in: the lemma's proof needs no more.
    """
    return LemmaBeta(
        non_negative("norm_bound", norm_bound),
        non_negative("noise_std", noise_std),
        checked("delta", delta, "between 0 and 1", lambda d: (d > 0) & (d < 1)),
        None if gamma is None else positive("gamma", gamma, ndim=(1,)),
    )


def checked_beta(beta: Beta) -> Beta:
    if isinstance(beta, LemmaBeta):
        return beta
    return as_pytree(beta) if callable(beta) else non_negative("beta", beta)


def beta_at(beta: Beta, round_number: Index, process: GaussianProcess) -> Scalar:
    if isinstance(beta, LemmaBeta):
        return beta.at(process)
    # A float, since the usual schedules multiply t² by the grid's size, past any int32.
    t = jnp.asarray(round_number, process.points.dtype)
    width = jnp.asarray(beta(t) if callable(beta) else beta, t.dtype)
    if width.size != 1:
        raise InputError(f"A schedule for beta must return one number, not shape {width.shape}.")
    return width.reshape(())
