"""Random queries: the baseline that shows what a model and a report achieve by themselves."""

from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import ArrayLike, PRNGKeyArray

from gpmro_jax.algorithms.base import Algorithm, Choice, State
from gpmro_jax.algorithms.reports import report_named
from gpmro_jax.games.traced import tradeoff
from gpmro_jax.gp.confidence import Belief, checked_beta


class RandomQueries(Algorithm):
    def select(self, key: PRNGKeyArray, state: State, belief: Belief) -> tuple[Choice, Belief]:
        shape = jnp.array(belief.posterior.shape, jnp.int32)
        decision, condition = jax.random.randint(key, (2,), 0, shape, jnp.int32)
        return Choice(decision, condition, belief.row(decision).upper, jnp.asarray(True)), belief


def random_queries(
    chi: ArrayLike = 1.0, prior: Any = None, *, tail: ArrayLike | None = None, report: str = "game"
) -> RandomQueries:
    """Evaluates pairs drawn uniformly, with replacement."""
    return RandomQueries(checked_beta(2.0), tradeoff(chi, prior, tail), report_named(report))
