"""The default method."""

from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jaxtyping import ArrayLike, PRNGKeyArray

from gpmro_jax.algorithms.base import Algorithm, Choice, State
from gpmro_jax.algorithms.reports import report_named
from gpmro_jax.arrays import first_best
from gpmro_jax.games.simplex import solve_game
from gpmro_jax.games.tradeoff import Tradeoff
from gpmro_jax.gp.confidence import Belief, Beta, checked_beta


class Equilibrium(Algorithm):
    reads_table: ClassVar[bool] = True

    def select(self, key: PRNGKeyArray, state: State, belief: Belief) -> tuple[Choice, Belief]:
        lower, upper, std = belief.table()
        game = solve_game(self.tradeoff.payoffs(upper))
        m = lower.shape[1]
        worst = jax.nn.one_hot(jnp.argmin(game.strategy @ lower), m, dtype=lower.dtype)
        weights = self.tradeoff.blend((game.adversary + worst) / 2)
        scores = (
            game.strategy[:, None] * weights * std**2 / jnp.sqrt(std**2 + belief.noise_variance)
        )
        decision, condition = divmod(first_best(scores.ravel(), scores.max()), m)
        return Choice(decision, condition, upper[decision], jnp.asarray(True)), belief


def equilibrium(
    beta: Beta = 2.0, chi: ArrayLike = 1.0, prior: Any = None, *, report: str = "game"
) -> Equilibrium:
    return Equilibrium(checked_beta(beta), Tradeoff.of(chi, prior), report_named(report))
