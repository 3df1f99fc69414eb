"""A goal under `jit`, where it is a pytree and its numbers may be traced."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from gpmro_jax.games.goals import Goal
from gpmro_jax.games.labels import refuse_labels
from gpmro_jax.games.simplex import Equilibrium, solve_game
from gpmro_jax.programs.numerics import Scalar, checked

jax.tree_util.register_dataclass(Goal)


def tradeoff(chi: Any = 1.0, prior: Any = None, tail: Any = None) -> Goal:
    """W(P) = (1 − χ) E_Q[f] + χ min_θ E_P[f], of section 3.1.1."""
    chi = checked("chi", chi, "between 0 and 1", lambda c: (c >= 0) & (c <= 1))
    if prior is None:
        prior = np.ones(())
    else:
        refuse_labels("prior", prior)
        need = "a distribution: no negative entry, and a sum of 1"
        prior = checked("prior", prior, need, _is_distribution, ndim=(1,))
        prior = prior / prior.sum()
    if tail is not None:
        need = "a share above 0 and at most 1 (or None, for the one worst condition)"
        tail = checked("tail", tail, need, lambda share: (share > 0) & (share <= 1))
    return Goal(prior, chi=chi, tail=tail)


def is_valid(goal: Goal) -> Bool[Array, ""]:
    """For traced values, which `tradeoff` could not check."""
    valid = jnp.all(goal.prior >= 0) & (goal.chi >= 0) & (goal.chi <= 1)
    return valid if goal.tail is None else valid & (goal.tail > 0) & (goal.tail <= 1)


def solved(goal: Goal, table: Float[Array, "n m"]) -> Equilibrium:
    """The strategy with the best W."""
    return solve_game(goal.payoffs(table), goal.over(table.shape[1]).caps)


class Certificate(NamedTuple):
    """If the reward lies between its bounds in every cell, then both the strategy's value and
    the best value of any strategy lie in [lower, upper]."""

    lower: Scalar
    upper: Scalar


def certificate(
    strategy: Float[Array, " n"], lower: Float[Array, "n m"], upper: Float[Array, "n m"], goal: Goal
) -> Certificate:
    """W(strategy; lower) ≤ W(strategy; f) ≤ max W(·; f) ≤ max W(·; upper)."""
    return Certificate(goal.value(strategy @ lower), solved(goal, upper).upper)


def _is_distribution(values: np.ndarray) -> bool:
    return bool((values >= 0).all() and abs(values.sum() - 1) < 1e-5)
