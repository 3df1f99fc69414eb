"""StableOpt (Bogunovic, Scarlett, Jegelka and Cevher, NeurIPS 2018)."""

from typing import Any

import jax.numpy as jnp
from jaxtyping import ArrayLike, PRNGKeyArray

from gpmro_jax.algorithms.base import Algorithm, Choice, State
from gpmro_jax.algorithms.reports import report_named
from gpmro_jax.games.traced import tradeoff
from gpmro_jax.gp.confidence import Belief, Beta, checked_beta
from gpmro_jax.programs.numerics import first_best


class StableOpt(Algorithm):
    def select(self, key: PRNGKeyArray, state: State, belief: Belief) -> tuple[Choice, Belief]:
        decision, belief = belief.best_upper(self.goal.value)
        row = belief.row(decision)
        if self.goal.tail is None:
            condition = first_best(-row.lower, belief.span)
        else:
            # The worst condition alone would leave the rest of the tail unknown.
            doubts = self.goal.blend(self.goal.adversary(row.lower)) * row.std
            condition = first_best(doubts, doubts.max())
        return Choice(decision, condition, row.upper, jnp.asarray(True)), belief


def stable_opt(
    beta: Beta = 2.0,
    chi: ArrayLike = 1.0,
    prior: Any = None,
    *,
    tail: ArrayLike | None = None,
    report: str = "safest",
) -> StableOpt:
    """Seeks the best single decision: optimistic about decisions, pessimistic about conditions.

    With a `tail`, it evaluates the condition that adds most doubt to the decision's lower bound.
    """
    return StableOpt(checked_beta(beta), tradeoff(chi, prior, tail), report_named(report))
