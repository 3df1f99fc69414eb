"""The answer that the drawn tables support."""

from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Bool

from gpmro_jax.games.goals import Goal
from gpmro_jax.games.sampled import (
    CUTS,
    Strategy,
    Tables,
    best_mix,
    best_single,
    equilibrium,
    values_of,
)
from gpmro_jax.games.subsets_sampled import best_subset
from gpmro_jax.method.outlook import Outlook
from gpmro_jax.programs import step
from gpmro_jax.programs.arrays import Array, Index, Scalar

Rows = Bool[Array, " n"]
SMALL_SHARE = 0.03
PRICE = 0.1
"""What a simpler answer may cost, in deviations of the best answer's value."""
_NEGLIGIBLE = 1e-4
"""It may always cost this share of the scores' range, or exact results would mix near copies."""


def best_answer(goal: Goal, scores: Tables, allowed: Rows, cuts: Index | int = CUTS) -> Strategy:
    """The answer of the goal's form with the highest mean value over the draws."""
    if goal.most_decisions == 1:
        return best_single(goal, scores, allowed)
    if goal.most_decisions:
        subset = best_subset(goal, scores, allowed, equilibrium(goal, scores.mean(0), allowed)[0])
        if goal.best_of:
            return subset
        allowed = subset > 0
    return best_mix(goal, scores, allowed, cuts)


def tie_broken(goal: Goal, is_flat: Array | bool = False) -> Goal:
    """The goal, with ties going to the better average. In a flat worst case all is a tie."""
    return replace(goal, chi=goal.chi * (1 - 1e-4) / (1 + is_flat))


class _Pruning(NamedTuple):
    strategy: Strategy
    least: Scalar
    """The mean value that a simpler answer must reach."""
    offered: Rows
    is_settled: Rows
    """The members that have been tried without."""
    turn: Index


@step
def answer(outlook: Outlook, may_report: Rows) -> Strategy:
    """The best answer, without those small or untested members that it can do without."""
    goal, scores = outlook.goal, outlook.deciding_scores()
    may_report &= outlook.in_use
    is_doubtful = ((~outlook.is_tested | (outlook.loss_chance > 0.5)) & outlook.counted).any(1)
    alone = jnp.where(may_report, goal.value(scores), -jnp.inf)

    def attempt(state: _Pruning) -> _Pruning:
        is_first = state.turn == 0
        found = best_answer(goal, scores, state.offered, jnp.where(is_first, CUTS, CUTS // 3))
        values = values_of(goal, found, scores)
        price = PRICE * (_deviation(values) + _deviation(alone.max(1))) / 2
        price = jnp.maximum(price, _NEGLIGIBLE * outlook.unit)
        least = jnp.maximum(values.mean() - price, alone.mean(0).max())
        least -= 100 * jnp.finfo(least.dtype).eps * jnp.abs(least)
        least = jnp.where(is_first, least, state.least)
        strategy = jnp.where(is_first | (values.mean() >= least), found, state.strategy)

        may_go = (strategy > 0) & (is_doubtful | (strategy < SMALL_SHARE)) & ~state.is_settled
        may_go &= (strategy > 0).sum() > 1
        goes = may_go & (jnp.arange(len(strategy)) == jnp.where(may_go, strategy, 2).argmin())
        offered = (strategy > 0) & ~goes & goes.any()
        return _Pruning(strategy, least, offered, state.is_settled | goes, state.turn + 1)

    nothing = jnp.zeros(len(may_report), scores.dtype)
    first = _Pruning(nothing, nothing[0], may_report, nothing > 0, jnp.int32(0))
    return jax.lax.while_loop(lambda state: state.offered.any(), attempt, first).strategy


def _deviation(values: Array) -> Scalar:
    """Half the range of the middle two thirds, which a few draws with a penalty cannot move."""
    ordered = jnp.sort(values)
    return (ordered[-1 - len(values) // 6] - ordered[len(values) // 6]) / 2
