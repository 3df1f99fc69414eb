"""For a fixed model: evaluate where the game on the upper bounds is least certain."""

from dataclasses import replace
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray

from gpmro_jax.algorithms.base import Algorithm, Choice, State
from gpmro_jax.algorithms.reports import report_named
from gpmro_jax.games.traced import solved, tradeoff
from gpmro_jax.gp.confidence import Belief, Beta, checked_beta
from gpmro_jax.programs.numerics import Index, Scalar, first_best

_LEAST_LESSON = 0.02
"""A pair teaches next to nothing if it teaches less than this share of what another would."""
_MOST_WIDENINGS = 6
_JITTER = 0.1


class OptimisticEquilibrium(Algorithm):
    reads_table: ClassVar[bool] = True

    def select(self, key: PRNGKeyArray, state: State, belief: Belief) -> tuple[Choice, Belief]:
        # A random width mostly confirms the leader, and now and then backs an outsider.
        width = belief.beta * jnp.sqrt(0.125 + jax.random.exponential(key, dtype=belief.span.dtype))
        if belief.posterior.is_continuous:
            belief = self.with_best_response(jax.random.fold_in(key, 1), belief, width)
        std = belief.table().std
        # One observation moves a cell's mean by this share of its σ.
        signal = jnp.where(std > 0, std / jnp.sqrt(std**2 + belief.noise_variance), 0)
        lessons = (std * signal).ravel()
        teaches = lessons >= _LEAST_LESSON * lessons.max()

        def attempt(
            carry: tuple[Scalar, Index, Array, Index],
        ) -> tuple[Scalar, Index, Array, Index]:
            width, _, _, attempts = carry
            scores = (self.stakes(belief, width) * signal).ravel()
            scores = jnp.where(teaches, scores, 0)
            if belief.whole_rows:
                scores = scores.reshape(std.shape).sum(1).repeat(std.shape[1])
            cell = first_best(scores, scores.max())
            return jnp.maximum(1.5 * width, width + 1), cell, scores[cell] > 0, attempts + 1

        _, cell, found, _ = jax.lax.while_loop(
            lambda carry: ~carry[2] & (carry[3] < _MOST_WIDENINGS),
            attempt,
            (width, jnp.int32(0), jnp.asarray(False), jnp.int32(0)),
        )
        cell = jnp.where(found, cell, jnp.argmax(lessons).astype(jnp.int32))
        decision, condition = divmod(cell, std.shape[1])
        return Choice(decision, condition, belief.row(decision).upper, jnp.asarray(True)), belief

    def with_best_response(self, key: PRNGKeyArray, belief: Belief, width: Scalar) -> Belief:
        """Add the best response to the pool's equilibrium: a step of the double oracle method.

        See McMahan, Gordon and Blum (ICML 2003).
        """
        adversary = solved(self.goal, belief.table(width).upper).adversary
        # The whole support ties against the adversary. A jitter varies where the climb starts.
        adversary *= 1 + _JITTER * jax.random.uniform(key, adversary.shape, adversary.dtype)
        weights = self.goal.blend(adversary / adversary.sum())
        _, grown = replace(belief, beta=width).best_upper(lambda upper: upper @ weights)
        return replace(grown, beta=belief.beta)

    def stakes(self, belief: Belief, width: Scalar) -> Float[Array, "n m"]:
        """How much of the gap between the optimistic strategy's bounds is due to each cell."""
        game = solved(self.goal, belief.table(width).upper)
        lower, upper, _ = belief.table(jnp.maximum(width, 1))
        worst = self.goal.adversary(game.strategy @ lower)
        weights = self.goal.blend((game.adversary + worst) / 2)
        return jnp.outer(game.strategy, weights) * (upper - lower)


def equilibrium(
    beta: Beta = 1.4,
    chi: ArrayLike = 1.0,
    prior: Any = None,
    *,
    tail: ArrayLike | None = None,
    report: str = "game",
) -> OptimisticEquilibrium:
    """A rule for a fixed `Model` that needs fewer trials than GP-MRO, but has no sample bound.

    Each round it solves the game on upper bounds of a random width, about `beta` on average, and
    evaluates the pair that most narrows that strategy's bounds. If no such pair would teach
    anything, it widens the bounds and solves again.
    """
    return OptimisticEquilibrium(
        checked_beta(beta), tradeoff(chi, prior, tail), report_named(report)
    )
