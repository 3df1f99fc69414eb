"""The rules for what to report."""

from typing import ClassVar

import jax
import jax.numpy as jnp

from gpmro_jax.algorithms.base import Report, State, Support
from gpmro_jax.arrays import Index
from gpmro_jax.errors import InputError, near_matches
from gpmro_jax.games.tradeoff import Tradeoff
from gpmro_jax.gp.confidence import Belief


def _single(decision: Index, belief: Belief) -> tuple[Support, Belief]:
    return Support(decision[None], jnp.ones(1, belief.span.dtype)), belief


class Last(Report):
    """The latest decision."""

    def __call__(self, state: State, belief: Belief, tradeoff: Tradeoff) -> tuple[Support, Belief]:
        return _single(state.last, belief)


class Uniform(Last):
    """The uniform distribution over the decisions of all rounds: the output of Algorithm 1."""

    averages: ClassVar[bool] = True


class Safest(Report):
    """The visited decision with the best worst-case lower bound, on the present posterior."""

    def __call__(self, state: State, belief: Belief, tradeoff: Tradeoff) -> tuple[Support, Belief]:
        return _single(*belief.best_lower(tradeoff.value, among=state.visited))


class Game(Report):
    """The strategy that solves the game on μ − caution · σ."""

    caution: float = 1.0
    reads_table: ClassVar[bool] = True

    def __call__(self, state: State, belief: Belief, tradeoff: Tradeoff) -> tuple[Support, Belief]:
        strategy = tradeoff.solve(belief.table(self.caution).lower).strategy
        probabilities, decisions = jax.lax.top_k(strategy, min(belief.posterior.shape))
        return Support(decisions, probabilities), belief


def report_named(name: str) -> Report:
    reports = {"uniform": Uniform(), "last": Last(), "safest": Safest(), "game": Game()}
    if name not in reports:
        raise InputError(f"There is no report {name!r}. {near_matches(str(name), reports)}")
    return reports[name]
