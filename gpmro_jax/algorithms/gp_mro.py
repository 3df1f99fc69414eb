"""GP-MRO: Algorithm 1 of Sessa, Bogunovic, Kamgarpour and Krause (AISTATS 2020)."""

from functools import partial
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, PRNGKeyArray

from gpmro_jax.algorithms.base import Algorithm, Choice, State
from gpmro_jax.algorithms.reports import report_named
from gpmro_jax.games.response import expected_rewards
from gpmro_jax.games.traced import tradeoff
from gpmro_jax.games.weights import default_learning_rate, multiplicative_weights
from gpmro_jax.gp.confidence import Belief, Beta, checked_beta
from gpmro_jax.programs.numerics import Scalar, first_best, non_negative, positive


class GpMro(Algorithm):
    eta: Scalar | None
    query_threshold: Scalar | None
    scale: Scalar | None = None

    def select(self, key: PRNGKeyArray, state: State, belief: Belief) -> tuple[Choice, Belief]:
        weights = self.goal.blend(self.adversary(state, belief.span))  # line 2
        decision, belief = belief.best_upper(partial(expected_rewards, weights=weights))  # line 3
        row = belief.row(decision)
        condition = first_best(row.std, row.std.max())  # line 4
        least = self.query_threshold
        queries = jnp.asarray(least is None or row.std[condition] > least)
        return Choice(decision, condition, row.upper, queries), belief

    def is_valid(self) -> Bool[Array, ""]:
        return super().is_valid() & (self.scale is None or self.scale > 0)

    def adversary(self, state: State, span: Scalar) -> Float[Array, " m"]:
        """The weights w_t, from the upper bounds of the earlier rounds, rescaled."""
        m, horizon = len(state.total_payoffs), state.horizon.astype(span.dtype)
        eta = default_learning_rate(m, horizon) if self.eta is None else self.eta
        # While no payoffs have differed the span is 0, and any scale gives equal weights.
        scale = jnp.where(span > 0, span, 1) if self.scale is None else self.scale
        return multiplicative_weights(state.total_payoffs / scale, eta, self.goal.over(m).caps)


def gp_mro(
    beta: Beta = 2.0,
    eta: ArrayLike | None = None,
    chi: ArrayLike = 1.0,
    prior: Any = None,
    *,
    tail: ArrayLike | None = None,
    scale: ArrayLike | None = None,
    burn_in: ArrayLike | None = None,
    query_threshold: ArrayLike | None = None,
    report: str = "uniform",
) -> GpMro:
    """The paper's algorithm: an optimistic best response to multiplicative weights.

    Args:
        beta: The bounds' width: a number, a function of the round, or `theory.lemma_beta(...)`.
        eta: The adversary's learning rate on rewards rescaled to [0, 1]. None is √(8 ln m / T).
        chi: The weight χ of the worst case; the rest goes to the average under `prior`.
        prior: The distribution Q over conditions. None is uniform.
        tail: Judge by the mean of this worst share of Q, which caps the weights at Q / tail.
        scale: The difference in reward that counts as 1 for the adversary. None is the width of
            the problem's bounds or, without them, the most that a played decision's upper bounds
            have differed. Give less where that is far more than good decisions differ.
        burn_in: The share of the rounds, from the first, that the uniform report leaves out.
        query_threshold: Evaluate a pair only where σ exceeds this.
        report: "uniform" as in the paper, "game", "safest" or "last".
    """
    return GpMro(
        checked_beta(beta),
        tradeoff(chi, prior, tail),
        report_named(report, burn_in),
        None if eta is None else non_negative("eta", eta),
        None if query_threshold is None else non_negative("query_threshold", query_threshold),
        None if scale is None else positive("scale", scale),
    )
