"""GP-UCB (Srinivas, Krause, Kakade and Seeger, ICML 2010)."""

import jax.numpy as jnp
from jaxtyping import PRNGKeyArray

from gpmro_jax.algorithms.base import Algorithm, Choice, State
from gpmro_jax.algorithms.reports import report_named
from gpmro_jax.games.traced import tradeoff
from gpmro_jax.gp.confidence import Belief, Beta, checked_beta
from gpmro_jax.programs.numerics import first_best


class GpUcb(Algorithm):
    def select(self, key: PRNGKeyArray, state: State, belief: Belief) -> tuple[Choice, Belief]:
        decision, belief = belief.best_upper(lambda upper: upper.max(-1))
        row = belief.row(decision)
        condition = first_best(row.upper, belief.span)
        return Choice(decision, condition, row.upper, jnp.asarray(True)), belief


def gp_ucb(beta: Beta = 2.0, *, report: str = "last") -> GpUcb:
    """Seeks the best pair, with no regard for the worst case."""
    return GpUcb(checked_beta(beta), tradeoff(), report_named(report))
