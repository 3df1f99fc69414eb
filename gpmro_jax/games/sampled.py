"""Games on many tables, any of which may be the true one."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from gpmro_jax.games import traced  # noqa: F401  It makes a goal a pytree.
from gpmro_jax.games.goals import Goal
from gpmro_jax.games.simplex import rough_equilibrium
from gpmro_jax.games.subsets_sampled import best_subset
from gpmro_jax.programs.numerics import Index, Scalar

Table = Float[Array, "n m"]
Tables = Float[Array, "draws n m"]
Strategy = Float[Array, " n"]
TAIL = 0.0075
"""The share of the draws that each end of a certificate leaves out."""
CUTS = 24
_MOST_SOLVED = 32


def values_of(goal: Goal, strategy: Strategy, scores: Tables) -> Float[Array, " draws"]:
    return goal.value(goal.outcomes(strategy, scores))


def best_single(goal: Goal, scores: Tables, allowed: Bool[Array, " n"]) -> Strategy:
    values = jnp.where(allowed, goal.value(scores).mean(0), -jnp.inf)
    return jax.nn.one_hot(values.argmax(), len(values), dtype=scores.dtype)


def equilibrium(
    goal: Goal, table: Table, allowed: Bool[Array, " n"]
) -> tuple[Strategy, Float[Array, " m"]]:
    """The best mix of any size, and the weight of each condition that holds it to its value."""
    strategy, adversary = rough_equilibrium(goal.payoffs(table), goal.caps, allowed)
    return strategy, goal.blend(adversary)


def answer_to(
    goal: Goal, table: Table, allowed: Bool[Array, " n"]
) -> tuple[Strategy, Float[Array, " m"]]:
    """As `equilibrium`, for an answer of the goal's form."""
    if goal.most_decisions is None:
        return equilibrium(goal, table, allowed)
    if goal.most_decisions == 1:
        strategy = best_single(goal, table[None], allowed)
    else:
        strategy = best_subset(goal, table[None], allowed, equilibrium(goal, table, allowed)[0])
    return strategy, goal.blend(goal.adversary(goal.outcomes(strategy, table)))


class _Kelley(NamedTuple):
    planes: Float[Array, "n planes"]
    cuts: Index
    latest: Strategy
    best: Strategy
    value: Scalar
    gap: Scalar


def best_mix(
    goal: Goal, scores: Tables, allowed: Bool[Array, " n"], cuts: Index | int = CUTS
) -> Strategy:
    """The mix with the highest mean value over the draws: the Bayes decision.

    That mean is concave, and Kelley's cutting planes (1960) climb it. Each plane is one more column
    of a small game, so the answer is as sparse as a game's.
    """
    mean, single = scores.mean(0), best_single(goal, scores, allowed)
    # By Jensen's inequality the game on the mean table lies above, so it gives the first planes.
    if goal.tail is None:
        first = goal.payoffs(mean)
    else:
        first = mean @ equilibrium(goal, mean, allowed)[1][:, None]
    planes = jnp.hstack([first, jnp.repeat(first[:, :1], CUTS, 1)])
    start = values_of(goal, single, scores).mean()

    def cut(state: _Kelley) -> _Kelley:
        latest, _ = rough_equilibrium(state.planes, None, allowed)
        outcomes = latest @ scores
        weights = goal.blend(goal.adversary(outcomes))
        plane = (scores @ weights[..., None]).mean(0)[:, 0]
        value = (weights * outcomes).sum(1).mean()
        best = jnp.where(value > state.value, latest, state.best)
        value = jnp.maximum(value, state.value)
        gap = (latest @ state.planes).min() - value
        planes = state.planes.at[:, first.shape[1] + state.cuts].set(plane)
        return _Kelley(planes, state.cuts + 1, latest, best, value, gap)

    def is_open(state: _Kelley) -> Array:
        return (state.cuts < cuts) & (state.gap > 1e-3 * (state.value - start))

    state = _Kelley(planes, jnp.int32(0), single, single, start, jnp.full_like(start, jnp.inf))
    return jax.lax.while_loop(is_open, cut, state).best


def optima(goal: Goal, scores: Tables, strategy: Strategy) -> Float[Array, " draws"]:
    """Upper bounds on each table's best answer, which are tight for the highest mixes.

    Any weights of the adversary give a bound for every table, so few games need solving.
    """
    if goal.most_decisions == 1:
        return goal.value(scores).max(1)
    bounds = goal.value(scores.max(1))
    if goal.best_of:
        return bounds
    replies = goal.blend(goal.adversary(strategy @ scores))
    bounds = jnp.minimum(bounds, (scores @ replies[..., None]).max((1, 2)))
    every = jnp.ones(scores.shape[1], bool)

    def tighten(state: tuple[Array, Array]) -> tuple[Array, Array]:
        bounds, is_solved = state
        draw = jnp.where(is_solved, -jnp.inf, bounds).argmax()
        _, weights = equilibrium(goal, scores[draw], every)
        return jnp.minimum(bounds, (scores @ weights).max(1)), is_solved.at[draw].set(True)

    def is_open(state: tuple[Array, Array]) -> Array:
        bounds, is_solved = state
        highest_unsolved = jnp.where(is_solved, -jnp.inf, bounds).max()
        settled = (is_solved & (bounds >= highest_unsolved)).sum()
        return (settled <= left_out(len(bounds))) & (is_solved.sum() < _MOST_SOLVED)

    return jax.lax.while_loop(is_open, tighten, (bounds, jnp.zeros(len(bounds), bool)))[0]


def left_out(count: int) -> int:
    """How many of this many draws lie past each end of a certificate."""
    return int(TAIL * count)
