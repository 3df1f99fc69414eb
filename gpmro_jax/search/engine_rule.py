"""Lets an algorithm of the engine choose, and report, on the search's own model."""

from dataclasses import replace
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from gpmro_jax.algorithms.base import Algorithm, Choice, State, Support
from gpmro_jax.algorithms.names import algorithm_of
from gpmro_jax.algorithms.reports import Game, rounds_left_out
from gpmro_jax.arrays import cast_floats
from gpmro_jax.errors import NumericalError
from gpmro_jax.games.tradeoff import Tradeoff
from gpmro_jax.gp.confidence import Belief, beta_at
from gpmro_jax.gp.posterior import Tabulated
from gpmro_jax.search.method import Method
from gpmro_jax.search.outlook import Outlook
from gpmro_jax.surrogate.posterior import Cross

_LATENTS = np.linspace(-16, 16, 4097)
_ROW_STEP = 256


class _Link(eqx.Module):
    """The warp, as a table."""

    rewards: Float[Array, " k"]

    def __call__(self, latent: Array) -> Array:
        place = (jnp.clip(latent, _LATENTS[0], _LATENTS[-2]) - _LATENTS[0]) / (
            _LATENTS[1] - _LATENTS[0]
        )
        below = place.astype(jnp.int32)
        return self.rewards[below] + (place - jnp.floor(place)) * (
            self.rewards[below + 1] - self.rewards[below]
        )


class _Information(NamedTuple):
    """What Lemma 1's β asks of a process."""

    information_gain: Any
    noise_variance: Any
    count: Any
    points: Any
    covariance: Any


def select(
    outlook: Outlook, method: Method, allowed: Bool[np.ndarray, "n m"], rng: np.random.Generator
) -> tuple[int, tuple[float, ...]]:
    """A cell, and its decision's upper bounds under every condition."""
    seeds = rng.integers(2**32, size=2, dtype=np.uint32)
    settled = ~outlook.unasked & outlook.fitted.is_noise_free & (allowed & outlook.unasked).any()
    with jax.enable_x64(True):
        rows, algorithm, state, belief = _situation(outlook, method, allowed.any(1), settled)
        choice = jax.device_get(_select(algorithm, state, belief, seeds))
    if not np.isfinite(choice.payoffs).all():
        raise NumericalError("The confidence bounds are not finite. Check beta and the rewards.")
    row, column = rows[choice.decision], int(choice.condition)
    if not allowed[row, column]:
        column = int(np.argmax(allowed[row] * (1 + outlook.part(outlook.forecast.std)[row])))
    payoffs = np.full(outlook.forecast.mean.shape[1], choice.payoffs.max())
    payoffs[outlook.columns] = choice.payoffs
    return int(outlook.cell(row, column)), tuple(payoffs.tolist())


def reported(outlook: Outlook, method: Method) -> Float[np.ndarray, " n"] | None:
    """The algorithm's own strategy. None if it leaves that to the game, or cannot know the goal."""
    goal, report = outlook.goal, algorithm_of(method.algorithm).report
    if report == Game() or goal.relative or goal.threshold is not None or goal.most_decisions:
        return None
    evidence, allowed = outlook.model.evidence, outlook.model.usable.to_recommend[outlook.rows]
    n, m = evidence.grid.shape
    played = evidence.played if len(evidence.played) else evidence.completed.cells // m
    if report.burn_in:
        played = played[int(rounds_left_out(report.burn_in, _on_host(len(played), np.int32))) :]
    visits = np.bincount(played, minlength=n)[outlook.rows] * allowed
    clean = ~np.isin(outlook.rows, outlook.forecast.penalised.cells // m)
    visits = visits * clean if visits[clean].any() else visits
    if report.averages and visits.any():
        return visits / visits.sum()
    with jax.enable_x64(True):
        rows, *situation = _situation(outlook, method, allowed, np.zeros_like(outlook.unasked))
        support = jax.device_get(_report(*situation))
    return np.bincount(rows[support.decisions], support.probabilities, len(allowed))


def _situation(outlook: Outlook, method: Method, allowed: Any, settled: Any) -> Any:
    """Rows that are ruled out become copies of others, so that nothing has to compile again."""
    evidence, forecast, goal = outlook.model.evidence, outlook.forecast, outlook.goal
    n, m = evidence.grid.shape
    rows = np.resize(np.flatnonzero(allowed), n if n < _ROW_STEP else n + -n % _ROW_STEP)
    mean, std, noise = (
        outlook.part(table)[rows] for table in (forecast.mean, forecast.std, forecast.noise)
    )
    (low, high), (least, most), span = forecast.bounds, forecast.seen, forecast.span
    if forecast.hazard is not None:
        hit = outlook.part(forecast.at(0.0) <= forecast.hazard.levels[1])[rows]
        mean, std = np.where(hit, _LATENTS[0], mean), np.where(hit, 0, std)
    limits = np.array(
        [low if low > -np.inf else least - span, high if high < np.inf else most + span]
    )

    decisions, rounds = evidence.completed.cells // m, len(evidence.payoffs)
    visited = np.isin(outlook.rows[rows], decisions)
    state = State(
        rounds=_on_host(rounds, np.int32),
        horizon=_on_host(method.horizon or rounds + 1, np.int32),
        total_payoffs=evidence.payoffs.sum(0)[outlook.columns],
        visited=_on_host(visited if visited.any() else ~visited),
        last=_on_host(np.argmax(outlook.rows[rows] == decisions[-1]), np.int32),
    )
    algorithm = cast_floats(algorithm_of(method.algorithm), np.float64)
    beta: Any = algorithm.beta
    if not isinstance(beta, np.ndarray):
        beta = beta_at(beta, state.rounds + 1, _information(outlook))
    belief = Belief(
        Tabulated(mean, _on_host(np.where(settled[rows], 0, std**2))),
        beta,
        _on_host(limits),
        _on_host(high - low if np.isfinite(high - low) else span),
        noise,
        _Link(_on_host(forecast.surrogate.warp.reward(_LATENTS))),
    )
    tradeoff = cast_floats(Tradeoff.of(goal.chi, goal.prior, goal.tail), np.float64)
    return rows, replace(algorithm, tradeoff=tradeoff), state, belief


def _on_host(value: Any, dtype: Any = None) -> Any:
    """A NumPy array, which `jit` takes wherever it takes one of JAX's, and sooner."""
    return np.asarray(value, dtype)


def _information(outlook: Outlook) -> Any:
    forecast, data = outlook.forecast, outlook.fitted.believed
    noise = forecast.noise.flat[data.cells]
    prior = forecast.surrogate.kernel.prior_variance
    gram = Cross(outlook.model.evidence.grid, forecast.surrogate.kernel, data.cells).among()
    gain = 0.5 * np.linalg.slogdet(np.eye(data.size) + gram / noise)[1]
    return _Information(
        jnp.asarray(gain), noise.mean(), data.size, jnp.zeros(1), lambda a, b: prior + a
    )


@eqx.filter_jit
def _select(algorithm: Algorithm, state: State, belief: Belief, seeds: Any) -> Choice:
    return algorithm.select(jax.random.wrap_key_data(seeds), state, belief)[0]


@eqx.filter_jit
def _report(algorithm: Algorithm, state: State, belief: Belief) -> Support:
    return algorithm.report(state, belief, algorithm.tradeoff)[0]
