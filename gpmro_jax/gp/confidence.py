"""Truncated confidence bounds (equations 5 to 8) and the ways to set their width β."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, PRNGKeyArray

from gpmro_jax.errors import InputError
from gpmro_jax.gp.draws import deviations
from gpmro_jax.gp.posterior import Posterior, Score, deviation
from gpmro_jax.gp.process import GaussianProcess, noise_floor, predict
from gpmro_jax.programs.numerics import (
    Index,
    Scalar,
    as_pytree,
    checked,
    engine_numerics,
    is_traced,
    non_negative,
    positive,
)


class Bounds(NamedTuple):
    lower: Float[Array, "*cells"]
    upper: Float[Array, "*cells"]
    std: Float[Array, "*cells"]


def bounds(
    posterior: GaussianProcess,
    points: Float[ArrayLike, "*cells d"],
    beta: ArrayLike,
    limits: Any = (-np.inf, np.inf),
) -> tuple[Float[Array, "*cells"], Float[Array, "*cells"]]:
    """The truncated confidence bounds max(μ − βσ, low) and min(μ + βσ, high) at each point.

    These are equations 5 to 8 of Sessa et al. (2020).

    Args:
        posterior: From `init` or `observe`.
        points: Any number of leading axes, such as decisions and conditions.
        beta: The width, in standard deviations.
        limits: The known range (low, high) of the reward. By default nothing is truncated.

    Examples:
        >>> import gpmro_jax as gm
        >>> prior = gm.gp.init(gm.kernels.matern52(), 5, 1, noise_variance=0.01, mean=0.5)
        >>> lower, upper = gm.gp.bounds(prior, [0.0], beta=2.0, limits=(0.0, 9.0))
        >>> print(f"{lower:.1f} to {upper:.1f}")
        0.0 to 2.5
    """
    mean, std = predict(posterior, points)
    is_pair = np.iterable(limits) and len(list(limits)) == 2
    if not is_pair or not (is_traced(limits) or limits[0] < limits[1]):
        raise InputError(f"limits must be a pair (low, high) with low < high, not {limits!r:.60}.")
    with engine_numerics():
        reach = jnp.asarray(non_negative("beta", beta), std.dtype) * std
        return _truncated(mean - reach, mean + reach, jnp.asarray(limits, std.dtype))


def _truncated(lower: Array, upper: Array, limits: Float[Array, " 2"]) -> tuple[Array, Array]:
    return jnp.maximum(lower, limits[0]), jnp.minimum(upper, limits[1])


class Belief(eqx.Module):
    """What an algorithm knows in one round: bounds on the reward, in the reward's own units."""

    posterior: Posterior
    beta: Scalar
    limits: Float[Array, " 2"]
    """The known range of the reward, where bounds are truncated. It may be infinite."""
    span: Scalar
    """The size of the rewards' range, which rescales them for the adversary. It may be 0."""
    noise_variance: Float[Array, "..."]
    """Of one more observation, in the posterior's units: one value, or one per cell."""
    link: Callable[[Array], Array] | None = None
    """An increasing map from the posterior's units to the reward's, if they differ."""
    whole_rows: bool = eqx.field(static=True, default=False)
    """Whether one evaluation gives a decision's reward under every condition."""
    sampler: Callable[[PRNGKeyArray, int], Array] | None = None
    """Draws tables of rewards, for a model whose posterior is only tabulated."""

    def draw(self, key: PRNGKeyArray, count: int) -> Float[Array, "count n m"]:
        if self.sampler is not None:
            return self.sampler(key, count)
        posterior: Any = self.posterior
        mean, variance = posterior.moments()
        tables = mean[None] + deviations(key, count, posterior.process, posterior.grid, variance)
        return jnp.clip(tables, *self.limits)

    def in_rewards(self) -> tuple[Float[Array, "n m"], Float[Array, "n m"]]:
        """Each cell's centre and deviation, in the reward's units."""
        mean, variance = self.posterior.moments()
        if (link := self.link) is None:
            return mean, deviation(variance)
        return link(mean), (link(mean + deviation(variance)) - link(mean - deviation(variance))) / 2

    def table(self, width: ArrayLike | None = None) -> Bounds:
        """The bounds of every cell, `width` (by default β) standard deviations from the mean."""
        return self._bounds(*self.posterior.moments(), self.beta if width is None else width)

    def row(self, decision: Index) -> Bounds:
        return self._bounds(*self.posterior.row(decision), self.beta)

    def best_upper(self, score: Score) -> tuple[Index, Self]:
        """The decision whose row of upper bounds scores highest."""
        return self._best(lambda rows: score(self._in_range(rows, rows)[1]), self.beta, None)

    def best_lower(self, score: Score, among: Bool[Array, " n"]) -> tuple[Index, Self]:
        """The decision, among those marked, whose row of lower bounds scores highest."""
        return self._best(lambda rows: score(self._in_range(rows, rows)[0]), -self.beta, among)

    def _best(
        self, score: Score, width: Scalar, among: Bool[Array, " n"] | None
    ) -> tuple[Index, Self]:
        decision, posterior = self.posterior.best(score, width, self.span, among)
        return decision, replace(self, posterior=posterior)

    def _bounds(self, mean: Array, variance: Array, width: ArrayLike) -> Bounds:
        std = deviation(variance)
        return Bounds(*self._in_range(mean - width * std, mean + width * std), std)

    def _in_range(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        if self.link is not None:
            lower, upper = self.link(lower), self.link(upper)
        return _truncated(lower, upper, self.limits)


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
