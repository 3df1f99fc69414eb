"""Query rules that were tried for the default, and lost."""

from typing import ClassVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, PRNGKeyArray

from gpmro_jax.algorithms.base import Algorithm, Choice, State
from gpmro_jax.algorithms.reports import Game
from gpmro_jax.games.simplex import solve_game
from gpmro_jax.games.tradeoff import Tradeoff
from gpmro_jax.gp.confidence import Belief, checked_beta


class FixedWidth(Algorithm):
    """The game on upper bounds of one width, then the pair that most narrows σ on its support."""

    reads_table: ClassVar[bool] = True

    def payoffs(self, key: PRNGKeyArray, belief: Belief) -> Array:
        return belief.table().upper

    def select(self, key: PRNGKeyArray, state: State, belief: Belief) -> tuple[Choice, Belief]:
        lower, upper, std = belief.table()
        game = solve_game(self.tradeoff.payoffs(self.payoffs(key, belief)))
        weights = game.adversary.at[jnp.argmin(game.strategy @ lower)].add(1)
        narrowing = std**2 / jnp.sqrt(std**2 + belief.noise_variance)
        cell = jnp.argmax(game.strategy[:, None] * weights * narrowing).astype(jnp.int32)
        decision, condition = divmod(cell, std.shape[1])
        return Choice(decision, condition, upper[decision], jnp.asarray(True)), belief


class Sampling(FixedWidth):
    """The same, on a table drawn from the posterior, each cell on its own."""

    def payoffs(self, key: PRNGKeyArray, belief: Belief) -> Array:
        return belief.table(jax.random.normal(key, belief.posterior.shape)).upper


def alternative(rule: type[FixedWidth]) -> Algorithm:
    return rule(checked_beta(2.0), Tradeoff.of(), Game())
