"""Lets an algorithm of the engine choose, and report, on the search's own model."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool, Float

from gpmro_jax.algorithms.base import Algorithm, Choice, State, Support
from gpmro_jax.algorithms.reports import Game, rounds_left_out
from gpmro_jax.errors import NumericalError
from gpmro_jax.games.traced import tradeoff
from gpmro_jax.gp.confidence import Belief, beta_at
from gpmro_jax.method.bounds import moments_of, sampler_of
from gpmro_jax.models.data import Cells
from gpmro_jax.programs import traced, wrapped
from gpmro_jax.programs.arrays import Index, Key
from gpmro_jax.programs.numerics import cast_floats
from gpmro_jax.search.encode import Pools
from gpmro_jax.search.inference import View
from gpmro_jax.search.padding import Places
from gpmro_jax.storage.trials import Trial


class Rounds(NamedTuple):
    """What a named algorithm has done so far."""

    payoffs: Float[np.ndarray, "rounds m"]
    """What it hoped for in each of its rounds."""
    played: Places
    """The pool's rows of those rounds that are completed, or else of all completed trials."""
    horizon: int | None


class _Information(NamedTuple):
    """What Lemma 1's β asks of a process."""

    information_gain: Any
    noise_variance: Any
    count: Any
    points: Any
    covariance: Any


def rounds_of(
    algorithm: Algorithm, pools: Pools, trials: Sequence[Trial], horizon: int | None
) -> Rounds:
    m, trials = pools.m, [] if algorithm.reads_model else trials
    own = [t for t in trials if t.state in ("pending", "completed") and not t.earlier]
    rounds = [trial for trial in own if len(trial.payoffs or ()) == m]
    played = [t for t in rounds if t.state == "completed"] or [
        t for t in own if t.state == "completed"
    ]
    payoffs = np.array([trial.payoffs for trial in rounds], float).reshape(-1, m)
    return Rounds(
        payoffs, np.array([pools.decisions.index(t.decision) for t in played], int), horizon
    )


def select(
    key: Key, view: View, algorithm: Algorithm, rounds: Rounds, allowed: Cells
) -> tuple[int, int, tuple[float, ...]]:
    """A row and a column of the view, and that row's upper bounds under every condition."""
    is_settled = ~allowed & ~view.outlook.reward.tallies.is_new
    rows, rule, state, belief = _situation(view, algorithm, rounds, allowed.any(1), is_settled)
    columns = np.flatnonzero(view.outlook.counted)
    if rule.reads_draws:
        belief = replace(belief, sampler=sampler_of(view.known, rows, columns))
    choice = jax.device_get(_select(rule, state, belief, key))
    if not np.isfinite(choice.payoffs).all():
        raise NumericalError(
            "The confidence bounds are not finite, or the rule chose an index out of range. Check "
            "beta, the rewards and the rule."
        )
    row, column = rows[choice.decision], columns[choice.condition]
    if not allowed[row, column]:
        column = np.argmax(allowed[row] * (1 + view.outlook.reward.variance[row]))
    payoffs = np.full(rounds.payoffs.shape[1], choice.payoffs.max())
    payoffs[columns] = choice.payoffs
    return int(row), int(column), tuple(payoffs.tolist())


def reported(view: View, algorithm: Algorithm, rounds: Rounds) -> Float[np.ndarray, " n"] | None:
    """The algorithm's own strategy. None if it leaves that to the game, or cannot know the goal."""
    outlook, report, played = view.outlook, algorithm.report, rounds.played
    goal, n = outlook.goal, len(outlook.in_use)
    if report == Game() or not goal.is_plain or goal.most_decisions:
        return None
    if report.burn_in:
        played = played[int(rounds_left_out(report.burn_in, _count(len(played)))) :]
    is_lost = (np.asarray(outlook.loss_chance) >= 0.5)[:, outlook.counted].any(1)
    allowed = outlook.in_use & ~is_lost if (outlook.in_use & ~is_lost).any() else outlook.in_use
    visits = np.pad((view.rows[:, None] == played).sum(1), (0, n - len(view.rows))) * allowed
    if report.averages and visits.any():
        return visits / visits.sum()
    rows, *situation = _situation(view, algorithm, rounds, allowed, np.zeros_like(outlook.cells))
    support = jax.device_get(_report(*situation))
    strategy = np.bincount(rows[support.decisions], support.probabilities, n)
    return np.where(strategy > 1e-6, strategy, 0) / strategy[strategy > 1e-6].sum()


def _situation(
    view: View,
    algorithm: Algorithm,
    rounds: Rounds,
    allowed: Bool[np.ndarray, " n"],
    is_settled: Bool[np.ndarray, "n m"],
) -> Any:
    """Rows that are ruled out become copies of others, so that nothing has to compile again."""
    outlook, moments = view.outlook, moments_of(view.known)
    # A rule of one's own may count on the rows being those of its list.
    is_as_listed = algorithm.reads_draws and view.known.grid.decisions.is_listed
    rows = np.resize(np.flatnonzero(allowed), len(view.rows if is_as_listed else allowed))
    columns = np.flatnonzero(outlook.counted)
    cells = np.ix_(rows, columns)
    moments = moments._replace(
        mean=moments.mean[cells],
        variance=(moments.variance * ~is_settled)[cells],
        noise_variance=moments.noise_variance[cells],
    )
    visited = outlook.reward.tallies.measured[rows].any(1)
    state = State(
        rounds=_count(len(rounds.payoffs)),
        horizon=_count(rounds.horizon or len(rounds.payoffs) + 1),
        total_payoffs=rounds.payoffs.sum(0)[columns],
        visited=visited if visited.any() else ~visited,
        last=_count(np.argmax(view.rows[rows] == rounds.played[-1])),
    )
    rule = cast_floats(algorithm, np.float64)
    beta: Any = rule.beta
    if not isinstance(beta, np.ndarray):
        beta = beta_at(beta, state.rounds + 1, _information(view))
    goal = tradeoff(outlook.goal.chi, outlook.goal.prior[columns], outlook.goal.tail)
    return (
        rows,
        rule.with_goal(cast_floats(goal, np.float64)),
        state,
        moments.belief(beta),
    )


def _count(number: Any) -> Index:
    """A NumPy array, which `jit` takes wherever it takes one of JAX's, and sooner."""
    return np.asarray(number, np.int32)


def _information(view: View) -> Any:
    """The gain is ½ log det(I + K / σ²), with the typical noise for σ."""
    processes, posteriors = view.known.given
    is_observed, noise = (
        processes.targets.is_observed,
        np.median(view.outlook.reward.noise_variance),
    )
    pivots = posteriors.whitening.diagonal(0, 1, 2)[is_observed] ** -2
    gain = np.log(np.maximum(pivots / noise, 1)).sum() / 2
    return _Information(
        jnp.asarray(gain), noise, is_observed.sum(), jnp.zeros(1), lambda a, b: 1 + a
    )


@eqx.filter_jit
def _select(algorithm: Algorithm, state: State, belief: Belief, key: Key) -> Choice:
    with traced():
        return algorithm.select(wrapped(key), state, belief)[0]


@eqx.filter_jit
def _report(algorithm: Algorithm, state: State, belief: Belief) -> Support:
    return algorithm.report(state, belief, algorithm.goal)[0]
