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
from gpmro_jax.algorithms.objective import ObjectivePosterior
from gpmro_jax.algorithms.reports import Game, rounds_left_out
from gpmro_jax.arrays import cast_floats
from gpmro_jax.errors import NumericalError
from gpmro_jax.games.tradeoff import Tradeoff
from gpmro_jax.gp.confidence import Belief, beta_at
from gpmro_jax.gp.posterior import Tabulated
from gpmro_jax.models.likelihood import Kind
from gpmro_jax.search.host_model import Subtable
from gpmro_jax.search.inference import Inference
from gpmro_jax.search.method import Method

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
    inference: Inference,
    table: Subtable,
    objective: ObjectivePosterior,
    method: Method,
    allowed: Bool[np.ndarray, "n m"],
    settled: Bool[np.ndarray, "n m"],
    rng: np.random.Generator,
) -> tuple[int, tuple[float, ...]]:
    """A cell of the objective's table, and its decision's upper bounds under every condition."""
    seeds, settled = rng.integers(2**32, size=2, dtype=np.uint32), settled & ~allowed
    with jax.enable_x64(True):
        on_offer = allowed.sum(1) > 0
        rows, rule, state, belief = _situation(
            inference, table, objective, method, on_offer, settled
        )
        choice = jax.device_get(_select(rule, state, belief, seeds))
    if not np.isfinite(choice.payoffs).all():
        raise NumericalError("The confidence bounds are not finite. Check beta and the rewards.")
    row, column = rows[choice.decision], int(choice.condition)
    if not allowed[row, column]:
        column = int(np.argmax(allowed[row] * (1 + objective.part(table.model.std)[row])))
    payoffs = np.full(table.model.mean.shape[1], choice.payoffs.max())
    payoffs[objective.columns] = choice.payoffs
    return int(row * allowed.shape[1] + column), tuple(payoffs.tolist())


def reported(
    inference: Inference, table: Subtable, objective: ObjectivePosterior, method: Method
) -> Float[np.ndarray, " n"] | None:
    """The algorithm's own strategy. None if it leaves that to the game, or cannot know the goal."""
    goal, report = objective.goal, algorithm_of(method.algorithm).report
    if report == Game() or goal.relative or goal.threshold is not None or goal.most_decisions:
        return None
    evidence, results = inference.evidence, inference.evidence.results
    played = evidence.played if len(evidence.played) else results.places.rows[results.has_value]
    if report.burn_in:
        played = played[int(rounds_left_out(report.burn_in, _on_host(len(played), np.int32))) :]
    allowed = (objective.loss_chance() < 0.5).all(1)
    allowed |= not allowed.any()
    visits = np.bincount(played, minlength=evidence.grid.shape[0])[table.rows[objective.rows]]
    if report.averages and (visits := visits * allowed).any():
        return visits / visits.sum()
    nothing = np.zeros((len(allowed), len(goal.prior)), bool)
    with jax.enable_x64(True):
        rows, *situation = _situation(inference, table, objective, method, allowed, nothing)
        support = jax.device_get(_report(*situation))
    return np.bincount(rows[support.decisions], support.probabilities, len(allowed))


def _situation(
    inference: Inference,
    table: Subtable,
    objective: ObjectivePosterior,
    method: Method,
    allowed: Bool[np.ndarray, " n"],
    settled: Bool[np.ndarray, "n m"],
) -> Any:
    """Rows that are ruled out become copies of others, so that nothing has to compile again."""
    evidence, model, goal = inference.evidence, table.model, method.goal
    fitted, n = model.surrogate.hyperparameters, len(table.rows)
    rows = np.resize(np.flatnonzero(allowed), n if n < _ROW_STEP else n + -n % _ROW_STEP)
    mean, std = objective.part(model.mean)[rows], objective.part(model.std)[rows]
    doomed = objective.loss_chance()[rows]
    noise = fitted.latent_noise(fitted.warp.reward(mean), objective.columns)
    mean, std = np.where(doomed > 0.5, _LATENTS[0], mean), std * (doomed <= 0.5) * ~settled[rows]
    (low, high), (least, most), span = inference.bounds(table), model.seen, model.span
    limits = [low if low > -np.inf else least - span, high if high < np.inf else most + span]

    measured = evidence.results.places.rows[evidence.results.has_value]
    decisions, rounds = table.rows[objective.rows[rows]], len(evidence.payoffs)
    visited, last = np.isin(decisions, measured), [*measured, *evidence.played][-1]
    state = State(
        rounds=_on_host(rounds, np.int32),
        horizon=_on_host(method.horizon or rounds + 1, np.int32),
        total_payoffs=evidence.payoffs.sum(0)[objective.columns],
        visited=_on_host(visited if visited.any() else ~visited),
        last=_on_host(np.argmax(decisions == last), np.int32),
    )
    algorithm = cast_floats(algorithm_of(method.algorithm), np.float64)
    beta: Any = algorithm.beta
    if not isinstance(beta, np.ndarray):
        beta = beta_at(beta, state.rounds + 1, _information(inference))
    belief = Belief(
        Tabulated(mean, _on_host(std**2)),
        beta,
        _on_host(limits),
        _on_host(high - low if np.isfinite(high - low) else span),
        noise,
        _Link(_on_host(fitted.warp.reward(_LATENTS))),
    )
    tradeoff = Tradeoff.of(goal.chi, objective.goal.prior, goal.tail)
    return rows, replace(algorithm, tradeoff=cast_floats(tradeoff, np.float64)), state, belief


def _on_host(value: Any, dtype: Any = None) -> Any:
    """A NumPy array, which `jit` takes wherever it takes one of JAX's, and sooner."""
    return np.asarray(value, dtype)


def _information(inference: Inference) -> Any:
    fit = inference.fitted.rewards
    noise, prior = fit.data.noise, 1 + fit.hyperparameters.kernel.variances.sum()
    gain = fit.data.information_gain
    count = np.count_nonzero(fit.kinds == Kind.USUAL)
    return _Information(
        jnp.asarray(gain), np.median(noise), count, jnp.zeros(1), lambda a, b: prior + a
    )


@eqx.filter_jit
def _select(algorithm: Algorithm, state: State, belief: Belief, seeds: Any) -> Choice:
    return algorithm.select(jax.random.wrap_key_data(seeds), state, belief)[0]


@eqx.filter_jit
def _report(algorithm: Algorithm, state: State, belief: Belief) -> Support:
    return algorithm.report(state, belief, algorithm.tradeoff)[0]
