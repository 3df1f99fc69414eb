"""Refines candidates on the draws: decisions go uphill, and the conditions of a range downhill."""

from collections.abc import Callable
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jaxtyping import Float

from gpmro_jax.games.goals import Goal
from gpmro_jax.method.pool import LEADERS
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
Directions = Float[Array, "numbers numbers"]
"""Projects a move onto those that a space allows."""
Vector = Float[Array, " p"]
NEIGHBOURS = 0.003, 0.01, 0.02, 0.03, 0.06, 0.1, 0.2, 0.3
"""How far random candidates lie from each leader, as shares of a column's range."""
CLIMBING_STEPS = 12
_FIRST_STRIDE = 0.1


class Functions(NamedTuple):
    """The draws that `outcome.forecast` makes at one sample, as functions."""

    key: Key
    process: Process
    posterior: Posterior
    paths: Paths

    @classmethod
    def of(cls, sample_key: Key, given: Conditioned, sample: Sample, grid: Grid) -> Self:
        paths = outcome.paths_of(sample_key, sample, grid)
        return cls(outcome.draw_key(sample_key), *taken(given, 0), paths)

    @classmethod
    def behind_answer(
        cls, key: Key, model: tuple[Outcome, Fit, Layout], turn: Index, grid: Grid
    ) -> Self:
        known, fitted, layout = model
        own_key, sample = outcome.sample_key(key, turn), taken(fitted.samples, (0, turn))
        process = known.process(0, layout.members[0], fitted.scales)
        posterior, _ = outcome.conditioned(own_key, process, sample, fitted, layout)
        return cls.of(own_key, taken(Conditioned(process, posterior), None), sample, grid)

    def evaluator(self, widths: Vector) -> Callable[[Grid], Float[Array, "p n m"]]:
        """From a grid to each draw's rewards. A width of 0 gives the mean, and 1 the draw."""
        key, process, posterior, paths = self
        parameters, places = posterior.parameters, jnp.arange(len(widths))
        pairs, signs = places % PAIRS, widths * jnp.where(places // PAIRS % 2, -1, 1)
        corrected = corrections(jax.random.split(wrapped(key))[0], process, posterior, paths)
        alphas = posterior.alpha - signs[:, None] * corrected.weights[pairs]

        def rewards_on(grid: Grid) -> Float[Array, "p n m"]:
            across = kernel.table_covariance(parameters, grid, process.points)
            latent = jnp.einsum("nmq,pq->pnm", across, alphas)
            latent += signs[:, None, None] * paths.on_grid(parameters, grid)[pairs]
            return process.link(parameters, grid.source).expected(latent)

        return rewards_on


@step
def neighbours(key: Key, leaders: Numbers, directions: Directions) -> Numbers:
    """Random points around the leaders, one round for each distance.

    A gradient knows nothing of cliffs and limits. These find the way along their edges.
    """
    shape = len(NEIGHBOURS), *leaders.shape
    (moves,) = normals(wrapped(key), leaders.dtype, shape)
    moves = jnp.asarray(NEIGHBOURS, leaders.dtype)[:, None, None] * (moves @ directions)
    return _inside(leaders, leaders + moves, directions).reshape(-1, leaders.shape[1])


class Aims(NamedTuple):
    """What each decision climbs."""

    widths: Vector
    weights: Float[Array, " m"]
    """Of the conditions, as the adversary has them against the leading mix."""
    alone: Vector
    """1 where it climbs its own value under the goal instead."""


def aims_of(goal: Goal, adversary: Float[Array, " m"], width: Index | int) -> Aims:
    """For a mix, half of the starts seek the best response and half the best single decision."""
    xp = adversary.__array_namespace__()
    alone = (xp.arange(LEADERS) % 2 == 0) | (goal.at_most == 1)
    return Aims(xp.full(LEADERS, width, adversary.dtype), adversary, alone.astype(adversary.dtype))


@hot_step
def uphill(
    functions: Functions, goal: Goal, starts: Grid, aims: Aims, directions: Directions
) -> Numbers:
    """Moves each of the grid's decisions uphill, on a draw of its own."""
    widths, weights, alone = aims
    rewards_on, own = functions.evaluator(widths), jnp.arange(len(widths))

    def merits_at(numbers: Numbers, strides: Vector) -> tuple[Array, Vector]:
        grid = starts._replace(decisions=starts.decisions._replace(numbers=numbers))
        rewards = rewards_on(grid)[own, own]
        merits = alone * goal.value(rewards) + (1 - alone) * (rewards * weights).sum(1)
        # A worst case has kinks. Conditions that are nearly as bad count too, within a stride.
        softness = functions.process.likelihood.scale.unit * strides[:, None]
        nearly_worst = jax.nn.softmax(jnp.where(goal.prior > 0, -rewards / softness, -jnp.inf))
        pull = alone[:, None] * goal.blend(nearly_worst) + (1 - alone[:, None]) * weights
        return (rewards * jax.lax.stop_gradient(pull)).sum(), merits

    return _ascent(merits_at, starts.decisions.numbers, directions)


class Attack(NamedTuple):
    """What each condition descends, and where it may go."""

    widths: Vector
    targets: Float[Array, "p n"]
    """The mix whose reward it lowers."""
    is_free: Float[Array, " numbers"]
    """1 for each of a condition's numbers that ranges."""
    reach: Float[Array, " moved"]
    """The tolerance of each of a decision's numbers."""


@hot_step
def downhill(functions: Functions, starts: Grid, attack: Attack) -> tuple[Numbers, Numbers]:
    """Moves each of the grid's conditions downhill. Gives their numbers and their offsets."""
    rewards_on, own = functions.evaluator(attack.widths), jnp.arange(len(attack.widths))
    given, reach = starts.conditions, attack.reach

    def placed(shares: Numbers) -> tuple[Numbers, Numbers]:
        numbers, across = jnp.split(shares, [given.numbers.shape[1]], 1)
        return numbers, reach * (2 * across - 1)

    def merits_at(shares: Numbers, _: Vector) -> tuple[Array, Vector]:
        numbers, offsets = placed(shares)
        grid = starts._replace(conditions=given._replace(numbers=numbers, offsets=offsets))
        merits = -(rewards_on(grid)[own, :, own] * attack.targets).sum(1)
        return merits.sum(), merits

    first = jnp.hstack(
        [given.numbers, (1 + jnp.asarray(given.offsets) / jnp.where(reach > 0, reach, 1)) / 2]
    )
    directions = jnp.diag(jnp.concatenate([attack.is_free, jnp.sign(reach)]))
    return placed(_ascent(merits_at, first, directions))


class _Ascent(NamedTuple):
    trial: Numbers
    best: Numbers
    merits: Vector
    slopes: Numbers
    """These two are those of the best."""
    strides: Vector


def _ascent(
    merits_at: Callable[[Numbers, Vector], tuple[Array, Vector]],
    first: Numbers,
    directions: Directions,
) -> Numbers:
    """Projected gradient ascent in the unit cube, which keeps a stride only if it gains.

    `merits_at` gives a sum whose gradient is followed, and each point's merit.
    """

    def stride(_: Index, state: _Ascent) -> _Ascent:
        slopes, merits = jax.grad(merits_at, has_aux=True)(state.trial, state.strides)
        is_better = (merits > state.merits)[:, None]
        best = jnp.where(is_better, state.trial, state.best)
        slopes = jnp.where(is_better, slopes, state.slopes)
        strides = state.strides * jnp.where(is_better[:, 0], 1.2, 0.4)
        is_blocked = ((best <= 0) & (slopes < 0)) | ((best >= 1) & (slopes > 0))
        heading = jnp.where(is_blocked, 0, slopes @ directions)
        lengths = jnp.linalg.norm(heading, axis=1, keepdims=True)
        moves = strides[:, None] * heading / jnp.where(lengths > 0, lengths, 1)
        trial = _inside(best, best + jnp.nan_to_num(moves), directions)
        return _Ascent(trial, best, jnp.maximum(merits, state.merits), slopes, strides)

    ones = jnp.ones(len(first), first.dtype)
    start = _Ascent(first, first, -jnp.inf * ones, 0 * first, _FIRST_STRIDE * ones)
    return jax.lax.fori_loop(0, CLIMBING_STEPS, stride, start).best


def _inside(origins: Numbers, moved: Numbers, directions: Directions) -> Numbers:
    """Columns that can move stay within their ranges."""
    return jnp.where(directions.diagonal() > 0, jnp.clip(moved, 0, 1), origins)
