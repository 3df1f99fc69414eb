"""The objective W(P) = (1 − χ) E_Q[f] + χ min_θ E_P[f] of section 3.1.1."""

from typing import Any, Self

import equinox as eqx
import numpy as np
from jaxtyping import Array, Bool, Float

from gpmro_jax.arrays import Scalar, checked
from gpmro_jax.errors import InputError


class Tradeoff(eqx.Module):
    """χ and Q. The methods take NumPy arrays as well as JAX's, and answer in kind."""

    chi: Scalar
    prior: Float[Array, " m"] | None
    """None is the uniform distribution."""

    @classmethod
    def of(cls, chi: Any = 1.0, prior: Any = None) -> Self:
        chi = checked("chi", chi, "between 0 and 1", lambda c: (c >= 0) & (c <= 1))
        if prior is not None:
            need = "a distribution: no negative entry, and a sum of 1"
            prior = checked("prior", prior, need, _is_distribution, ndim=(1,))
            prior = prior / prior.sum()
        return cls(chi, prior)

    def is_valid(self) -> Bool[Array, ""]:
        """For traced values, which `of` could not check."""
        valid = (self.chi >= 0) & (self.chi <= 1)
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

    def blend(self, weights: Float[Array, " m"]) -> Float[Array, " m"]:
        """The weights (1 − χ) Q + χ w that the best response of equation 16 puts on conditions."""
        return (1 - self.chi) * self.distribution(len(weights)) + self.chi * weights

    def payoffs(self, table: Any) -> Any:
        """The table whose plain worst case is W, for rewards with conditions on the last axis."""
        average = (table * self.distribution(table.shape[-1])).sum(-1, keepdims=True)
        return (1 - self.chi) * average + self.chi * table

    def value(self, expected: Any) -> Any:
        """W, from the expected reward under each condition."""
        return self.payoffs(expected).min(-1)


def _is_distribution(values: np.ndarray) -> bool:
    return bool((values >= 0).all() and abs(values.sum() - 1) < 1e-5)
