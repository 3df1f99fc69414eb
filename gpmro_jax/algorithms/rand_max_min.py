"""RandMaxMin, the paper's naive way to mix."""

import jax
import jax.numpy as jnp
from jaxtyping import PRNGKeyArray

from gpmro_jax.algorithms.base import Algorithm, Choice, State
from gpmro_jax.algorithms.gp_ucb import GpUcb
from gpmro_jax.algorithms.reports import report_named
from gpmro_jax.algorithms.stable_opt import StableOpt
from gpmro_jax.games.traced import tradeoff
from gpmro_jax.gp.confidence import Belief, Beta, checked_beta


class RandMaxMin(Algorithm):
    def select(self, key: PRNGKeyArray, state: State, belief: Belief) -> tuple[Choice, Belief]:
        settings = self.beta, self.goal, self.report
        robust, belief = StableOpt(*settings).select(key, state, belief)
        greedy, belief = GpUcb(*settings).select(key, state, belief)
        heads = jax.random.bernoulli(key)
        return jax.tree.map(lambda a, b: jnp.where(heads, a, b), robust, greedy), belief


def rand_max_min(beta: Beta = 2.0, *, report: str = "uniform") -> RandMaxMin:
    """A fair coin picks StableOpt's or GP-UCB's pair each round, on one shared posterior."""
    return RandMaxMin(checked_beta(beta), tradeoff(), report_named(report))
