"""Puts a run's position to the method: for a round's move, and for the conclusion."""

from dataclasses import replace
from types import SimpleNamespace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from gpmro_jax.algorithms.base import Algorithm, State
from gpmro_jax.engine.auto_log import Log
from gpmro_jax.engine.auto_pool import FixedPool, Points
from gpmro_jax.engine.box import Box
from gpmro_jax.engine.problem import Problem
from gpmro_jax.games.goals import Goal
from gpmro_jax.games.sampled import left_out, values_of
from gpmro_jax.gp.confidence import Belief, beta_at
from gpmro_jax.method import certificate, climbing, pool
from gpmro_jax.method.answer import tie_broken
from gpmro_jax.method.bounds import moments_of, sampler_of
from gpmro_jax.method.certificate import RISK, Assessment
from gpmro_jax.method.climbing import Functions
from gpmro_jax.method.eligibility import Request
from gpmro_jax.method.first_trials import Kind
from gpmro_jax.method.next_trial import MANY_SAMPLES, Knowledge, samples_needed
from gpmro_jax.method.outlook import Outlook, ruled_out
from gpmro_jax.method.pool import LEADERS
from gpmro_jax.method.schedule import ANSWER_SAMPLES, CHAINS
from gpmro_jax.models import outcome
from gpmro_jax.models.data import Grid, taken
from gpmro_jax.models.outcome import DRAWS, Fit, Outcome
from gpmro_jax.models.sampler import SAMPLES
from gpmro_jax.programs import folded, wrapped
from gpmro_jax.programs.arrays import Key
from gpmro_jax.programs.numerics import Index

Strategy = Float[Array, " k"]
_FOLLOWED_SAMPLES = 8


class Position(NamedTuple):
    problem: Problem
    whole: Grid
    pool: FixedPool
    log: Log
    grid: Grid
    """Of the pool."""
    outcome: Outcome


class Move(NamedTuple):
    cell: Index
    payoffs: Float[Array, " m"]
    leader: Strategy
    successor: FixedPool


def grid_at(problem: Problem, whole: Grid, points: Points, ids: Int[Array, " k"]) -> Grid:
    if not isinstance(box := problem.decisions, Box):
        return whole.take(ids)
    grid = whole.take(0 * ids)
    numbers = (points - box.low) / (box.high - box.low)
    decisions = grid.decisions._replace(numbers=numbers, ids=ids, kinds=ids)
    return grid._replace(decisions=decisions._replace(is_listed=jnp.asarray(False)))


def _knowledge(
    key: Key, position: Position, fit: Fit, goal: Goal, samples: Int[Array, " s"], count: Any = None
) -> Knowledge:
    grid, layout = position.grid, position.log.layout(position.grid)
    forecast, _, given = outcome.forecast(key, position.outcome, fit, grid, layout, samples, count)
    counted = jnp.ones(grid.shape[1], bool)
    is_out = ruled_out(forecast.facts, counted)
    outlook = Outlook(goal, forecast, (), ~is_out | is_out.all(), counted)
    return Knowledge(outlook, given, grid, layout)


def move(
    key: Key, position: Position, fit: Fit, algorithm: Algorithm, state: State, kind: Kind
) -> Move:
    n, m = position.grid.shape
    offered, left = jnp.ones((n, m), bool), state.horizon - state.rounds
    request = Request(
        offered=offered,
        due=~offered,
        unproven=~offered[0],
        finalists=offered[:, 0],
        is_exact=jnp.asarray(False),
        block=jnp.int32(0),
        left=left,
        budget=state.horizon,
    )
    # One chain's samples lie as far apart as a fit has room for chains.
    samples = (
        (state.rounds + jnp.arange(MANY_SAMPLES if algorithm.reads_model else 1)) % SAMPLES * CHAINS
    )
    goal = tie_broken(algorithm.goal)
    known = _knowledge(key, position, fit, goal, samples, samples_needed(request, m, kind))
    successor = _renewed(key, position, known, taken(fit.samples, (0, samples[0])), state.rounds)
    if algorithm.reads_model:
        cell, leader = algorithm.select_on_model(known, request, kind)
        return Move(cell.clip(0).astype(jnp.int32), jnp.zeros(m, leader.dtype), leader, successor)
    belief = _belief(known, algorithm, state, position.problem)
    choice, _ = algorithm.select(wrapped(folded(key, 101)), state, belief)
    leader = _reported(algorithm, algorithm.update(state, choice), belief)
    return Move(choice.decision * m + choice.condition, choice.payoffs, leader, successor)


def _belief(known: Knowledge, algorithm: Algorithm, state: State, problem: Problem) -> Belief:
    moments = moments_of(known)
    process: Any = SimpleNamespace(points=moments.limits)  # A schedule asks it only for the dtype.
    belief = moments.belief(
        beta_at(algorithm.beta, state.rounds + 1, process), problem.all_conditions
    )
    return replace(belief, sampler=sampler_of(known, *map(jnp.arange, known.grid.shape)))


def _reported(algorithm: Algorithm, state: State, belief: Belief) -> Strategy:
    support, _ = algorithm.report(state, belief, algorithm.goal)
    return (
        jnp.zeros(len(state.visited), belief.span.dtype)
        .at[support.decisions]
        .add(support.probabilities)
    )


def _renewed(key: Key, position: Position, known: Knowledge, sample: Any, turn: Index) -> FixedPool:
    """New candidates: for a box, some uphill, some near the leaders and some from anywhere."""
    problem, own = position.problem, position.pool
    given, size = problem.decisions, len(own.ids)
    if not isinstance(given, Box) and size == len(given):
        return own
    order, adversaries, _ = pool.ranked(known.outlook.head(DRAWS))
    fresh_key = folded(key, 100)
    if not isinstance(given, Box):
        return own.with_sample(wrapped(fresh_key), order, jnp.asarray(given), size // 2)
    starts, goal = position.grid.take(jnp.resize(order, (LEADERS,))), known.outlook.goal
    directions = jnp.eye(given.dims, dtype=problem.dtype)
    aims = climbing.aims_of(goal, adversaries[turn % 2], turn % 2)
    functions = Functions.of(outcome.sample_key(key, 0), known.given, sample, starts)
    uphill = climbing.uphill(functions, goal, starts, aims, directions)
    nearby = climbing.neighbours(fresh_key, starts.decisions.numbers, directions)
    nearby = nearby.reshape(-1, *uphill.shape)[
        (turn + jnp.arange(LEADERS)) % len(climbing.NEIGHBOURS), jnp.arange(LEADERS)
    ]
    anywhere = jax.random.uniform(wrapped(key), uphill.shape, uphill.dtype)
    shares = jnp.stack([uphill, nearby, anywhere], 1).reshape(-1, given.dims)
    return own.with_points(order, _in_box(given, shares[: max(given.pool // 2, 1)]))


def _in_box(box: Box, shares: Points) -> Points:
    return jnp.clip(box.low + shares * (box.high - box.low), box.low, box.high)


def known_range(position: Position, algorithm: Algorithm) -> Float[Array, " 2"]:
    goal = algorithm.goal
    return jnp.array(certificate.known_beforehand(goal, position.outcome.assumed.bounds))


def concluded(
    key: Key,
    position: Position,
    fit: Fit,
    algorithm: Algorithm,
    state: State,
    may_report: Bool[Array, " k"],
    strategy: Strategy | None,
) -> tuple[Strategy, Float[Array, " 2"]]:
    """The answer, unless one is given, and its certificate."""
    goal = algorithm.goal
    known = _knowledge(key, position, fit, goal, jnp.arange(ANSWER_SAMPLES))
    outlook = known.outlook
    if strategy is None and algorithm.reads_model:
        strategy = algorithm.report_on_model(outlook._replace(goal=tie_broken(goal)), may_report)
    elif strategy is None:
        strategy = _reported(algorithm, state, _belief(known, algorithm, state, position.problem))
        strategy = jnp.where(may_report & (strategy > 0), strategy, 0)
    strategy = jnp.where(strategy.any(), strategy, jnp.arange(len(strategy)) == state.last)
    strategy /= strategy.sum()

    found = certificate.assessed(outlook, strategy)
    lower, upper = _over_the_boxes(key, position, fit, known, strategy, found)
    # A trace has no room for caveats, so a risk of failure opens the certificate.
    ends = jnp.stack([jnp.where(found.risk > RISK / 5, -jnp.inf, lower), upper])
    is_known = certificate.knows_the_scale(position.outcome, outlook.cells.size) & ~found.is_unsafe
    unknown = jnp.array(certificate.known_beforehand(goal, outlook.reward.facts.bounds))
    return strategy, jnp.where(is_known, ends, unknown)


def _over_the_boxes(
    key: Key, position: Position, fit: Fit, known: Knowledge, strategy: Strategy, found: Assessment
) -> tuple[Array, Array]:
    """The certificate's ends, once the extreme draws have been followed beyond the pools.

    The same functions are drawn again at the decisions and conditions where that ends.
    """
    problem, grid, goal = position.problem, position.grid, known.outlook.goal
    if not (isinstance(problem.decisions, Box) or problem.condition_box):
        return found.lower, found.upper
    model = position.outcome, fit, known.layout
    if isinstance(box := problem.decisions, Box):
        points = jnp.vstack(
            [position.pool.points, _in_box(box, _summits(key, model, grid, goal, found))]
        )
        grid = grid_at(problem, position.whole, points, jnp.arange(len(points)))
    if problem.condition_box:
        numbers = jnp.vstack(
            [grid.conditions.numbers, _pits(key, model, position.grid, strategy, found)]
        )
        grid = grid.under(0 * (ids := jnp.arange(len(numbers))))
        grid = grid._replace(conditions=grid.conditions._replace(numbers=numbers, ids=ids))
        prior: Any = jnp.pad(goal.prior, (0, len(ids) - len(goal.prior)))
        goal = replace(goal, prior=prior)
    outlook = _knowledge(
        key, position._replace(grid=grid), fit, goal, jnp.arange(ANSWER_SAMPLES)
    ).outlook
    upper = jnp.maximum(found.upper, certificate.rough_certificate(outlook)[1])
    if not problem.condition_box:
        return found.lower, upper
    strategy = jnp.pad(strategy, (0, grid.shape[0] - len(strategy)))
    values = values_of(goal, strategy, certificate.certificate_scores(outlook))
    return jnp.minimum(found.lower, jnp.sort(values)[left_out(len(values))]), upper


def _summits(key: Key, model: Any, grid: Grid, goal: Goal, found: Assessment) -> Points:
    _, turns = jax.lax.top_k(found.optima.reshape(-1, DRAWS).max(1), _FOLLOWED_SAMPLES)
    numbers = grid.decisions.numbers
    aims, directions = (
        climbing.aims_of(goal, found.adversary, 1),
        jnp.eye(numbers.shape[1], dtype=numbers.dtype),
    )

    def climbed(turn: Index) -> Points:
        starts = grid.take(found.responses.reshape(-1, DRAWS)[turn])
        return climbing.uphill(
            Functions.behind_answer(key, model, turn, starts), goal, starts, aims, directions
        )

    return jnp.concatenate(jax.lax.map(climbed, turns))


def _pits(key: Key, model: Any, grid: Grid, strategy: Strategy, found: Assessment) -> Points:
    _, turns = jax.lax.top_k(-found.values.reshape(-1, DRAWS).min(1), _FOLLOWED_SAMPLES)
    shares, members = jax.lax.top_k(strategy, min(LEADERS, len(strategy)))
    is_free = jnp.ones_like(grid.conditions.numbers[0])
    targets = jnp.tile(shares, (LEADERS, 1))
    attack = climbing.Attack(jnp.ones(LEADERS, shares.dtype), targets, is_free, is_free[:0])

    def descended(turn: Index) -> Points:
        starts = grid.take(members).under(found.attacks.reshape(-1, DRAWS)[turn])
        return climbing.downhill(Functions.behind_answer(key, model, turn, starts), starts, attack)[
            0
        ]

    return jnp.concatenate(jax.lax.map(descended, turns))
