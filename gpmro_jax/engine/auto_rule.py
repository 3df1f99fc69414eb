"""The default method's steps in fixed buffers: design, query, answer, certificate."""

from types import SimpleNamespace
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, PRNGKeyArray

from gpmro_jax.algorithms.acquisition import REPLICATES, SPREAD_TRIALS, cell_gains, is_noiseless
from gpmro_jax.algorithms.base import Algorithm, State
from gpmro_jax.algorithms.closing import closing_cells
from gpmro_jax.algorithms.objective import RISK, ObjectivePosterior, Worlds
from gpmro_jax.algorithms.whole_rows import SPREAD_ROWS, row_gains
from gpmro_jax.arrays import Index, Scalar
from gpmro_jax.engine.auto_posterior import Log, normals
from gpmro_jax.engine.problem import Problem
from gpmro_jax.games.sampled import SMALL_SHARE, best_on_average, certify, is_as_good
from gpmro_jax.gp.confidence import Belief, beta_at
from gpmro_jax.gp.posterior import Tabulated
from gpmro_jax.models.data import Grid
from gpmro_jax.models.draws import Tables
from gpmro_jax.models.likelihood import Kind
from gpmro_jax.models.stated import LEAST_PAIRS
from gpmro_jax.models.warp import Warp

Strategy = Float[Array, " k"]


def first_fit(in_rows: bool) -> int:
    """The number of trials in the initial design."""
    return SPREAD_ROWS + 1 if in_rows else SPREAD_TRIALS + REPLICATES


def initial_cell(key: PRNGKeyArray, grid: Grid, log: Log, in_rows: bool) -> tuple[Array, Index]:
    """Whether the design goes on, and its next cell. It spreads out, then repeats the best."""
    (n, m), results = grid.shape, log.results
    asked, counts = log.tally((n, m), results.present), log.tally((n, m), results.has_value)
    sums = log.tally((n, m), jnp.where(results.has_value, results.values, 0))
    if in_rows:
        asked, counts, sums = (a.max(1, keepdims=True) for a in (asked, counts, sums))
    spread, replicates = (SPREAD_ROWS, 1) if in_rows else (SPREAD_TRIALS, REPLICATES)
    is_spread = ((counts > 0).sum() >= spread) | (asked > 0).all()
    is_done = ((counts - 1).clip(0).sum() >= replicates) | ~(counts == 1).any()

    # Prefer new pairs, then little-used conditions, then decisions with little-used values.
    encoded, first = jnp.hstack(grid.decisions[:2]), slice(0, spread * m**in_rows, m**in_rows)
    near = abs(encoded[:, None] - encoded[results.places.rows[first]]) < 0.1
    luck = jax.random.uniform(key, (n + asked.shape[1],))
    crowding = near.mean(2, dtype=luck.dtype) @ results.present[first] + 0.01 * luck[:n]
    is_open = asked == asked.min()
    column = jnp.where(is_open.any(0), asked.sum(0) + luck[n:], jnp.inf).argmin()
    fresh = jnp.where(is_open[:, column], crowding, jnp.inf).argmin() * asked.shape[1] + column
    cell = jnp.where(is_spread & ~is_done, jnp.where(counts == 1, sums, -jnp.inf).argmax(), fresh)
    return ~(is_spread & is_done), (cell * m**in_rows).astype(jnp.int32)


def next_cell(
    key: PRNGKeyArray,
    objective: ObjectivePosterior,
    log: Log,
    budget: tuple[Any, int],
    in_rows: bool,
) -> tuple[Index, Strategy]:
    """The most informative cell, and the leading answer. `budget` is what is left, out of all."""
    model, shape = objective.model, objective.model.mean.shape
    normal = normals(key, model.mean.dtype)
    asked = log.tally(shape, log.results.present)
    if in_rows:
        gains, leader = row_gains(objective, normal)
        return gains.argmax() * shape[1], leader

    # A repeat teaches nothing if there is no noise.
    is_new = log.tally(shape, log.results.has_value) == 0
    is_exact = is_noiseless(model, log.results.equal_repeats(*shape))
    is_spent = ~is_new & is_exact & (model.doom_chance() == 0)
    allowed = ~is_spent | is_spent.all() | model.mishaps.crashes
    allowed = closing_cells(objective, allowed, is_new, *budget, normal)
    cells, gains, leader = cell_gains(objective, allowed, normal)
    is_doubted = log.tally(shape, (log.kinds == Kind.TOO_HIGH) | (log.kinds == Kind.TOO_LOW)) > 0
    is_doubted &= asked == 1
    return jnp.where(is_doubted.any(), is_doubted.argmax(), cells[gains.argmax()]), leader


def certified(
    objective: ObjectivePosterior,
    tables: Tables,
    log: Log,
    allowed: Bool[Array, " k"],
    strategy: Strategy | None,
    is_fitted: Bool[Array, ""],
) -> tuple[Strategy, Scalar, Scalar]:
    """The best answer among the allowed decisions, unless one is given, and its certificate.

    While it is too early, the certificate is only what is known of the range.
    """
    model, goal, scores = objective.model, objective.goal, objective.scores(Worlds(tables))
    if strategy is None:
        strategy = best_on_average(goal, jnp.where(allowed[:, None], scores, scores.min()))
        simpler = strategy * (strategy >= jnp.minimum(SMALL_SHARE, strategy.max()))
        simpler /= simpler.sum()
        strategy = jnp.where(is_as_good(goal, simpler, strategy, scores), simpler, strategy)
        latest = jnp.arange(len(allowed)) == log.results.places.rows[log.size - 1]
        strategy = jnp.where(is_fitted, strategy, latest)
    strategy /= strategy.sum()
    fails = ((tables == -jnp.inf).any(2) & (strategy > 0)).any(1)
    lower, upper = certify(goal, strategy, objective.scores(Worlds(tables), jnp.inf))

    pairs = (log.tally(model.mean.shape, log.kinds < Kind.FAILED) > 0).sum()
    knows_scale = is_fitted & (pairs >= min(LEAST_PAIRS, model.mean.size))
    knows_scale &= (model.seen[0] < model.seen[1]) | model.surrogate.has_hazard
    lower = jnp.where(fails.mean() > RISK / 5, -jnp.inf, lower)
    ends = jnp.where(knows_scale, jnp.stack([lower, upper]), jnp.stack(model.known))
    return strategy, ends[0], ends[1]


def belief_of(
    objective: ObjectivePosterior, algorithm: Algorithm, state: State, problem: Problem
) -> Belief:
    """The model as confidence bounds, which is how a named algorithm sees it."""
    model, fitted = objective.model, objective.model.surrogate.hyperparameters
    is_lost, (low, high), span = objective.loss_chance() > 0.5, model.known, model.span
    moments = Tabulated(jnp.where(is_lost, -16, model.mean), model.std**2 * ~is_lost)
    limits = jnp.stack([model.seen[0] - span, model.seen[1] + span])
    limits = jnp.where(jnp.isfinite(known := jnp.stack([low, high])), known, limits)
    process: Any = SimpleNamespace(points=limits)  # A schedule asks it only for the dtype.
    return Belief(
        moments,
        beta_at(algorithm.beta, state.rounds + 1, process),
        limits,
        jnp.where(jnp.isfinite(high - low), high - low, span),
        fitted.latent_noise(fitted.warp.reward(model.mean), jnp.arange(model.mean.shape[1])),
        jax.tree_util.Partial(Warp.reward, fitted.warp),
        problem.all_conditions,
    )
