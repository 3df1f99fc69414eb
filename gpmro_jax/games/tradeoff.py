"""The objective W(P) = (1 − χ) E_Q[f] + χ min_θ E_P[f] of section 3.1.1.

With a `tail`, the minimum becomes the mean of the worst conditions, as in `goals.Goal`.
"""

from typing import Any, NamedTuple, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from gpmro_jax.errors import InputError
from gpmro_jax.games.goals import Goal
from gpmro_jax.games.labels import refuse_labels
from gpmro_jax.games.simplex import Equilibrium, solve_game
from gpmro_jax.games.weights import Caps
from gpmro_jax.programs.numerics import Scalar, checked, is_traced


class Tradeoff(eqx.Module):
    """A goal's χ, Q and tail as a pytree, so that they may be traced. `Goal` has the formulas."""

    chi: Scalar
    prior: Float[Array, " m"] | None
    """None is the uniform distribution."""
    tail: Scalar | None = None
    """The share of Q whose mean is the worst case (CVaR). None is the one worst condition."""

    @classmethod
    def of(cls, chi: Any = 1.0, prior: Any = None, tail: Any = None) -> Self:
        chi = checked("chi", chi, "between 0 and 1", lambda c: (c >= 0) & (c <= 1))
        if prior is not None:
            refuse_labels("prior", prior)
            need = "a distribution: no negative entry, and a sum of 1"
            prior = checked("prior", prior, need, _is_distribution, ndim=(1,))
            prior = prior / prior.sum()
        if tail is not None:
            need = "a share above 0 and at most 1 (or None, for the one worst condition)"
            tail = checked("tail", tail, need, lambda share: (share > 0) & (share <= 1))
        return cls(chi, prior, tail)

    def is_valid(self) -> Bool[Array, ""]:
        """For traced values, which `of` could not check."""
        valid = (self.chi >= 0) & (self.chi <= 1)
        if self.tail is not None:
            valid &= (self.tail > 0) & (self.tail <= 1)
        return valid if self.prior is None else valid & (self.prior >= 0).all()

    def distribution(self, m: int) -> Float[Array, " m"] | float:
        """Q, in a form that broadcasts against m conditions."""
        if self.prior is None:
            return 1 / m
        if len(self.prior) != m:
            raise InputError(
                f"prior has {len(self.prior)} entries, but there are {m} conditions. "
                "Give one probability per condition."
            )
        return self.prior

    def goal(self, m: int) -> Goal:
        xp = jnp if is_traced(self) else self.chi.__array_namespace__()
        traced: dict[str, Any] = {"chi": self.chi, "tail": self.tail}
        return Goal(
            xp.broadcast_to(xp.asarray(self.distribution(m), self.chi.dtype), (m,)), **traced
        )

    def caps(self, m: int) -> Caps:
        return self.goal(m).caps

    def adversary(self, expected: Any) -> Any:
        return self.goal(expected.shape[-1]).adversary(expected)

    def blend(self, weights: Float[Array, " m"]) -> Float[Array, " m"]:
        return self.goal(len(weights)).blend(weights)

    def value(self, expected: Any) -> Any:
        return self.goal(expected.shape[-1]).value(expected)

    def solve(self, table: Float[Array, "n m"]) -> Equilibrium:
        """The strategy with the best W."""
        goal = self.goal(table.shape[1])
        return solve_game(goal.payoffs(table), goal.caps)


class Certificate(NamedTuple):
    """If the reward lies between its bounds in every cell, then both the strategy's value and
    the best value of any strategy lie in [lower, upper]."""

    lower: Scalar
    upper: Scalar


def certificate(
    strategy: Float[Array, " n"],
    lower: Float[Array, "n m"],
    upper: Float[Array, "n m"],
    tradeoff: Tradeoff,
) -> Certificate:
    """W(strategy; lower) ≤ W(strategy; f) ≤ max W(·; f) ≤ max W(·; upper)."""
    return Certificate(tradeoff.value(strategy @ lower), tradeoff.solve(upper).upper)


def _is_distribution(values: np.ndarray) -> bool:
    return bool((values >= 0).all() and abs(values.sum() - 1) < 1e-5)
