"""Which of many decisions deserve to be drawn, and where in a continuous space to look for more."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Float, Int

from gpmro_jax.games.goals import Goal
from gpmro_jax.games.sampled import equilibrium
from gpmro_jax.method.outlook import Outlook, typical
from gpmro_jax.models import kernel, outcome
from gpmro_jax.models.data import Grid, taken
from gpmro_jax.models.outcome import Conditioned, Fit, Layout, Outcome
from gpmro_jax.models.paths import Paths
from gpmro_jax.models.posterior import PAIRS, Posterior, corrections
from gpmro_jax.models.process import Process
from gpmro_jax.models.randomness import normals
from gpmro_jax.models.sampler import Sample
from gpmro_jax.programs import hot_step, step, wrapped
from gpmro_jax.programs.arrays import Array, Index, Key

Numbers = Float[Array, "p numbers"]
LEADERS = 2 * PAIRS
NEIGHBOURS = 0.003, 0.01, 0.02, 0.03, 0.06, 0.1, 0.2, 0.3
"""How far random candidates lie from each leader, as shares of a column's range."""
CLIMBING_STEPS = 12
_FIRST_STRIDE = 0.1


@step
def ranked(outlook: Outlook) -> tuple[Int[Array, " n"], Float[Array, "2 m"]]:
    """The rows from the most promising down, and the adversary's weights in two games.

    A row's rank is its best on either of two tables, alone, in a mix or under one condition. The
    table of the best draws says what to try, and that of their medians what to report.
    """
    goal, in_use = outlook.goal, outlook.in_use
    rewards = outlook.finite(outlook.hoped_rewards(), depth=1.0)
    tables = goal.margins(jnp.stack([typical(rewards), rewards.max(0)]))

    def ranks(merits: Float[Array, " n"]) -> Int[Array, " n"]:
        return jnp.argsort(jnp.argsort(-merits))

    def on_table(table: Float[Array, "n m"]) -> tuple[Int[Array, " n"], Float[Array, " m"]]:
        strategy, weights = equilibrium(goal, table, in_use)
        merits = jnp.stack([jnp.where(strategy > 0, jnp.inf, table @ weights), goal.value(table)])
        best = jax.vmap(ranks)(jnp.where(in_use, merits, -jnp.inf)).min(0)
        if goal.relative or goal.best_of:
            best = best.at[jnp.where(in_use[:, None], table, -jnp.inf).argmax(0)].min(LEADERS)
        return best, weights

    best, weights = jax.lax.map(on_table, tables)
    return jnp.argsort(best.min(0)), weights


@step
def neighbours(key: Key, leaders: Numbers, directions: Float[Array, "numbers numbers"]) -> Numbers:
    """Random points around the leaders, one round for each distance.

    A gradient knows nothing of cliffs and limits. These find the way along their edges.
    """
    shape = len(NEIGHBOURS), *leaders.shape
    (moves,) = normals(wrapped(key), leaders.dtype, shape)
    moves = jnp.asarray(NEIGHBOURS, leaders.dtype)[:, None, None] * (moves @ directions)
    return _inside(leaders, leaders + moves, directions).reshape(-1, leaders.shape[1])


class Aims(NamedTuple):
    """What each start climbs."""

    widths: Float[Array, " p"]
    """How much of its draw's deviation is added to the mean."""
    weights: Float[Array, " m"]
    """Of the conditions, as the adversary has them against the leading mix."""
    alone: Float[Array, " p"]
    """1 where it climbs its own value under the goal instead."""


def aims_of(goal: Goal, adversary: Float[Array, " m"], width: Index | int) -> Aims:
    """For a mix, half of the starts seek the best response and half the best single decision."""
    xp = adversary.__array_namespace__()
    alone = (xp.arange(LEADERS) % 2 == 0) | (goal.at_most == 1)
    return Aims(xp.full(LEADERS, width, adversary.dtype), adversary, alone.astype(adversary.dtype))


def uphill(
    sample_key: Key,
    goal: Goal,
    given: Conditioned,
    sample: Sample,
    starts: Grid,
    aims: Aims,
    directions: Float[Array, "numbers numbers"],
) -> Numbers:
    """`climbed`, on the draws that `outcome.forecast` makes at this sample."""
    key, paths = outcome.draw_key(sample_key), outcome.paths_of(sample_key, sample, starts)
    return climbed(key, goal, *taken(given, 0), paths, starts, aims, directions)


def summits(
    key: Key,
    goal: Goal,
    model: tuple[Outcome, Fit, Layout],
    turn: Index,
    starts: Grid,
    adversary: Float[Array, " m"],
    directions: Float[Array, "numbers numbers"],
) -> Numbers:
    """Where each draw of one sample behind an answer is highest, near a start of its own."""
    known, fitted, layout = model
    own_key, sample = outcome.sample_key(key, turn), taken(fitted.samples, (0, turn))
    process = known.process(0, layout.members[0], fitted.scales)
    posterior, _ = outcome.conditioned(own_key, process, sample, fitted, layout)
    given = taken(Conditioned(process, posterior), None)
    return uphill(own_key, goal, given, sample, starts, aims_of(goal, adversary, 1), directions)


@hot_step
def climbed(
    key: Key,
    goal: Goal,
    process: Process,
    posterior: Posterior,
    paths: Paths,
    starts: Grid,
    aims: Aims,
    directions: Float[Array, "numbers numbers"],
) -> Numbers:
    """Moves each start uphill on a draw of its own, as a function of the decision's numbers.

    Args:
        key: That of `posterior.draw`, so that these are the same draws.
        directions: Projects a move onto those that the space allows.
    """
    parameters, size = posterior.parameters, starts.shape[0]
    widths, weights, alone = aims
    pairs = jnp.arange(size) % PAIRS
    signs = widths * jnp.where(jnp.arange(size) // PAIRS % 2, -1, 1)
    corrected = corrections(jax.random.split(wrapped(key))[0], process, posterior, paths).weights
    alphas = posterior.alpha - signs[:, None] * corrected[pairs]
    link = process.link(parameters, starts.conditions.kinds)

    def rewards_at(numbers: Numbers) -> Float[Array, "p m"]:
        grid = starts._replace(decisions=starts.decisions._replace(numbers=numbers))
        across = kernel.table_covariance(parameters, grid, process.points)
        prior = paths.on_grid(parameters, grid)[pairs, jnp.arange(size)]
        return link.expected((across * alphas[:, None]).sum(2) + signs[:, None] * prior)

    def merits_at(numbers: Numbers, strides: Array) -> tuple[Array, Float[Array, " p"]]:
        rewards = rewards_at(numbers)
        merits = alone * goal.value(rewards) + (1 - alone) * (rewards * weights).sum(1)
        # A worst case has kinks. Conditions that are nearly as bad count too, within a stride.
        softness = process.likelihood.scale.unit * strides[:, None]
        nearly_worst = jax.nn.softmax(jnp.where(goal.prior > 0, -rewards / softness, -jnp.inf))
        pull = alone[:, None] * goal.blend(nearly_worst) + (1 - alone[:, None]) * weights
        return (rewards * jax.lax.stop_gradient(pull)).sum(), merits

    def stride(_: Index, state: tuple[Numbers, Numbers, Array, Array, Array]) -> tuple:
        trial, best, best_merits, best_slopes, strides = state
        slopes, merits = jax.grad(merits_at, has_aux=True)(trial, strides)
        is_better = (merits > best_merits)[:, None]
        best, best_slopes = (
            jnp.where(is_better, trial, best),
            jnp.where(is_better, slopes, best_slopes),
        )
        strides *= jnp.where(is_better[:, 0], 1.2, 0.4)
        is_blocked = ((best <= 0) & (best_slopes < 0)) | ((best >= 1) & (best_slopes > 0))
        uphill = jnp.where(is_blocked, 0, best_slopes @ directions)
        lengths = jnp.linalg.norm(uphill, axis=1, keepdims=True)
        moves = strides[:, None] * uphill / jnp.where(lengths > 0, lengths, 1)
        trial = _inside(best, best + jnp.nan_to_num(moves), directions)
        return trial, best, jnp.maximum(merits, best_merits), best_slopes, strides

    first = starts.decisions.numbers
    unknown = jnp.full(size, -jnp.inf, first.dtype)
    state = first, first, unknown, 0 * first, jnp.full(size, _FIRST_STRIDE, first.dtype)
    return jax.lax.fori_loop(0, CLIMBING_STEPS, stride, state)[1]


def _inside(
    origins: Numbers, moved: Numbers, directions: Float[Array, "numbers numbers"]
) -> Numbers:
    """Columns that can move stay within their ranges."""
    return jnp.where(directions.diagonal() > 0, jnp.clip(moved, 0, 1), origins)
