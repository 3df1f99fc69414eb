"""The rules for what to report."""

from typing import ClassVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Int

from gpmro_jax.algorithms.base import Report, State, Support
from gpmro_jax.errors import InputError, near_matches
from gpmro_jax.games.goals import Goal
from gpmro_jax.games.traced import solved
from gpmro_jax.gp.confidence import Belief
from gpmro_jax.programs.numerics import Index, Scalar, checked


def _single(decision: Index, belief: Belief) -> tuple[Support, Belief]:
    return Support(decision[None], jnp.ones(1, belief.span.dtype)), belief


class Last(Report):
    """The latest decision."""

    def __call__(self, state: State, belief: Belief, goal: Goal) -> tuple[Support, Belief]:
        return _single(state.last, belief)


class Uniform(Last):
    """The uniform distribution over the decisions of all rounds: the output of Algorithm 1."""

    averages: ClassVar[bool] = True


class Late(Uniform):
    """The uniform distribution over the later rounds, when the exploring is mostly done."""

    share_left_out: Scalar

    @property
    def burn_in(self) -> Scalar:
        return self.share_left_out


def rounds_left_out(burn_in: ArrayLike, rounds: Int[Array, "*t"]) -> Int[Array, "*t"]:
    """⌊burn_in · rounds⌋, where 0.7 × 10 is 7 in any precision. The last round always counts."""
    share = jnp.asarray(burn_in)
    count = share * rounds.astype(share.dtype) * (1 + 4 * jnp.finfo(share.dtype).eps)
    return jnp.minimum(count.astype(rounds.dtype), rounds - 1)


class Safest(Report):
    """The visited decision with the best worst-case lower bound, on the present posterior."""

    def __call__(self, state: State, belief: Belief, goal: Goal) -> tuple[Support, Belief]:
        return _single(*belief.best_lower(goal.value, among=state.visited))


class Game(Report):
    """The strategy that solves the game on μ − caution · σ."""

    caution: float = 1.0
    reads_table: ClassVar[bool] = True

    def __call__(self, state: State, belief: Belief, goal: Goal) -> tuple[Support, Belief]:
        strategy = solved(goal, belief.table(self.caution).lower).strategy
        probabilities, decisions = jax.lax.top_k(strategy, min(belief.posterior.shape))
        return Support(decisions, probabilities), belief


def report_named(name: str, burn_in: ArrayLike | None = None) -> Report:
    reports = {"uniform": Uniform(), "last": Last(), "safest": Safest(), "game": Game()}
    if name not in reports:
        raise InputError(f"There is no report {name!r}. {near_matches(str(name), reports)}")
    if burn_in is None:
        return reports[name]
    if name != "uniform":
        raise InputError(f'burn_in belongs to report="uniform". Leave it out for {name!r}.')
    need = "a share of the rounds, from 0 to below 1, such as 0.5"
    return Late(checked("burn_in", burn_in, need, lambda share: (share >= 0) & (share < 1)))
