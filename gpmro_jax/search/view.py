"""Puts the model into the form that an algorithm takes: a state and a view of the posterior."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array, Bool, Float, Int

from gpmro_jax.algorithms.base import Algorithm, State
from gpmro_jax.arrays import Scalar
from gpmro_jax.games.tradeoff import Tradeoff
from gpmro_jax.gp.confidence import Belief, beta_at
from gpmro_jax.gp.posterior import Tabulated
from gpmro_jax.surrogate.evidence import Evidence
from gpmro_jax.surrogate.fit import Model
from gpmro_jax.surrogate.prior import Surrogate
from gpmro_jax.surrogate.replicates import looks_noise_free

_NOISE_MARGIN = 4
_TRIALS_PER_RISK = 4


class Method(NamedTuple):
    algorithm: Algorithm
    tradeoff: Tradeoff
    seed: int
    horizon: int | None


class View(NamedTuple):
    """The posterior as an algorithm gets it.

    `rows` and `columns` index the moments. One that is ruled out is replaced by a copy of one that
    is not: that changes no game and no shape, so algorithms need no masks and nothing recompiles.
    """

    surrogate: Surrogate
    mean: Float[Array, "n m"]
    variance: Float[Array, "n m"]
    rows: Int[Array, " n"]
    columns: Int[Array, " m"]
    limits: Float[Array, " 2"]
    span: Scalar
    settled: Int[Array, "2 t"]
    """Cells that are known exactly, so that a repeat is worth nothing. The rest is off the grid."""

    def belief(self, beta: Scalar) -> Belief:
        variance = self.variance.at[*self.settled].set(0, mode="drop")
        mean, variance = (table[self.rows][:, self.columns] for table in (self.mean, variance))
        warp = self.surrogate.warp
        noise = self.surrogate.latent_noise(warp(mean))
        return Belief(Tabulated(mean, variance), beta, self.limits, self.span, noise, warp)


def situation(model: Model, method: Method, proposing: bool) -> tuple[Algorithm, State, View, Any]:
    assert model.fitted is not None
    evidence, view, beta = (
        model.evidence,
        _view(model, method.seed, proposing),
        method.algorithm.beta,
    )
    visited, rounds = np.isin(view.rows, evidence.completed.decisions), len(evidence.payoffs)
    state = State(
        rounds=_on_host(rounds, np.int32),
        horizon=_on_host(method.horizon or rounds + 1, np.int32),
        total_payoffs=_on_host(evidence.payoffs.sum(0)),
        visited=_on_host(visited if visited.any() else ~visited),
        last=_on_host(np.argmax(view.rows == evidence.completed.decisions[-1]), np.int32),
    )
    if not isinstance(beta, np.ndarray):
        beta = beta_at(beta, state.rounds + 1, model.fitted[1].process)
    live = model.usable.conditions
    prior = method.tradeoff.prior * live
    prior = prior if prior.any() else live.astype(float)
    tradeoff = Tradeoff(_on_host(method.tradeoff.chi), _on_host(prior / prior.sum()))
    return replace(method.algorithm, tradeoff=tradeoff), state, view, beta


def has_unasked_pair(model: Model) -> bool:
    unasked = np.outer(model.usable.to_try, model.usable.conditions)
    for data in model.evidence.completed, model.evidence.pending:
        unasked[data.decisions, data.conditions] = False
    return bool(unasked.any())


def _on_host(value: Any, dtype: Any = None) -> Any:
    """A NumPy array, which `jit` takes wherever it takes one of JAX's, and sooner."""
    return np.asarray(value, dtype)


def with_stand_ins(order: Int[np.ndarray, " p"], allowed: Bool[np.ndarray, " p"]) -> Any:
    """`order`, with each index that is not allowed replaced by one that is."""
    kept = allowed[order]
    return np.where(kept, order, np.resize(order[kept], len(order)))


def credible_bounds(evidence: Evidence, surrogate: Surrogate) -> tuple[float, float]:
    """The stated bounds, less an end that the rewards disprove."""
    (low, high), rewards = evidence.bounds, evidence.completed.values
    slack = _NOISE_MARGIN * float(surrogate.noise_std) + 0.01 * np.ptp(rewards)
    return (
        low if rewards.min() >= low - slack else -math.inf,
        high if rewards.max() <= high + slack else math.inf,
    )


def _view(model: Model, seed: int, proposing: bool) -> View:
    assert model.fitted is not None
    evidence, usable, (surrogate, posterior) = model.evidence, model.usable, model.fitted
    allowed = usable.to_recommend
    if proposing:
        # The best decisions often lie at the edge of a failing region, so now and then test it.
        count = len(evidence.outcomes.values) + len(evidence.pending.values)
        allowed = usable.safe if count % _TRIALS_PER_RISK else usable.to_try
    # Ties go to the lowest index, so shuffle: the order of a user's table must not matter.
    rows = with_stand_ins(np.random.default_rng(seed).permutation(len(allowed)), allowed)
    columns = with_stand_ins(np.arange(len(usable.conditions)), usable.conditions)

    rewards, (low, high) = evidence.completed.values, credible_bounds(evidence, surrogate)
    span = float(np.ptp(rewards)) or float(surrogate.warp.width)
    if math.isfinite(high - low):
        span = high - low
    # Where no bound is known, keep hopes and fears within a span of what has been seen.
    low = low if math.isfinite(low) else min(rewards.min(), high) - span
    high = high if math.isfinite(high) else max(rewards.max(), low) + span

    settled = _on_host(np.full((2, posterior.process.capacity), np.iinfo(np.int32).max))
    if proposing and _is_noise_free(evidence) and has_unasked_pair(model):
        asked = np.c_[evidence.completed[:2], evidence.pending[:2]]
        settled[:, : asked.shape[1]] = asked
    mean, variance = posterior.moments()
    return View(
        surrogate, mean, variance, rows, columns, _on_host([low, high]), _on_host(span), settled
    )


def _is_noise_free(evidence: Evidence) -> bool:
    if evidence.noise_std is not None:
        return evidence.noise_std == 0
    return looks_noise_free(np.stack(evidence.completed[:2], 1), evidence.completed.values)
