"""The record of a run."""

import enum
from typing import Any, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from gpmro_jax.algorithms.base import Support
from gpmro_jax.algorithms.reports import rounds_left_out
from gpmro_jax.arrays import engine_numerics
from gpmro_jax.errors import InputError, NumericalError
from gpmro_jax.games.tradeoff import Tradeoff


class Status(enum.IntEnum):
    OK = 0
    REWARD_NOT_FINITE = 1
    KERNEL_NOT_DEFINITE = 2
    BREAKDOWN = 3
    INVALID_SETTING = 4


_MESSAGES = {
    Status.REWARD_NOT_FINITE: "The objective returned NaN or infinity. Make it finite on the "
    "whole grid, or use `optimize`, which carries on after a failed evaluation.",
    Status.KERNEL_NOT_DEFINITE: "The kernel is not positive definite on this grid, or not finite. "
    "tinygp's Matérn kernels need distance=L2Distance(); those in gpmro_jax.kernels have it.",
    Status.BREAKDOWN: "The posterior broke down. Check that the kernel is positive definite and "
    "that beta is finite, raise noise_variance, or compute in float64.",
    Status.INVALID_SETTING: "chi must be between 0 and 1, prior a distribution, tail above 0 and "
    "at most 1, scale above 0, burn_in from 0 to below 1, and beta a number "
    "of 0 or more in every round.",
}


def raise_on_failure(status: Int[Array, "..."]) -> None:
    codes = np.asarray(status)
    if codes.any():
        failed = np.flatnonzero(codes)
        where = f"Run {failed[0]} failed ({len(failed)} in all). " if codes.ndim else ""
        raise NumericalError(where + _MESSAGES[Status(codes.flat[failed[0]])])


class Trace(eqx.Module):
    """What happened in each round. From `run_many`, every array has a leading axis of runs."""

    decision_index: Int[Array, "*runs t"]
    condition_index: Int[Array, "*runs t"]
    reward: Float[Array, "*runs t"]
    """The noisy observation, or 0 in a round that made no query."""
    queried: Bool[Array, "*runs t"]
    strategy: Float[Array, "*runs n"]
    """The method's own report after the last round. All NaN if `status` is not 0."""
    status: Int[Array, "*runs"]
    reports: Support
    averages: bool = eqx.field(static=True)
    burn_in: Float[ArrayLike, "*runs"] = 0.0
    """The share of the rounds so far that a report which averages leaves out."""

    def check(self) -> Self:
        """Raise NumericalError if a run failed. Needed only after your own `jit` or `vmap`."""
        raise_on_failure(self.status)
        return self

    def strategies(self) -> Float[Array, "*runs t n"]:
        """The reported strategy after every round."""
        n = self.strategy.shape[-1]

        def dense(decisions: Array, probabilities: Array) -> Array:
            return jnp.zeros(n, probabilities.dtype).at[decisions].add(probabilities)

        with engine_numerics():
            return self._by_round(jnp.vectorize(dense, signature="(k),(k)->(n)")(*self.reports))

    def worst_cases(
        self,
        table: Float[ArrayLike, "*runs n m"],
        chi: ArrayLike = 1.0,
        prior: Any = None,
        *,
        tail: ArrayLike | None = None,
    ) -> Float[Array, "*runs t"]:
        """The reported strategy's worst case (equation 17), or W, after every round."""
        n = self.strategy.shape[-1]
        if np.shape(table)[-2:-1] != (n,):
            raise InputError(
                f"table must have a row for each of {n} decisions, not {np.shape(table)}."
            )

        def expected(decisions: Array, probabilities: Array, table: Array) -> Array:
            return jnp.einsum("tk,tkm->tm", probabilities, table[decisions])

        over_runs = jnp.vectorize(expected, signature="(t,k),(t,k),(n,m)->(t,m)")
        tradeoff = Tradeoff.of(chi, prior, tail)
        with engine_numerics():
            return tradeoff.value(self._by_round(over_runs(*self.reports, table)))

    def _by_round(self, values: Float[Array, "*runs t p"]) -> Float[Array, "*runs t p"]:
        if self.averages:
            rounds = jnp.arange(1, values.shape[-2] + 1, dtype=jnp.int32)[:, None]
            burn_in = jnp.broadcast_to(self.burn_in, self.status.shape)
            skipped, totals = rounds_left_out(burn_in[..., None, None], rounds), values.cumsum(-2)
            skipped = jnp.broadcast_to(skipped, (*values.shape[:-1], 1))
            early = jnp.where(skipped > 0, jnp.take_along_axis(totals, skipped - 1, -2), 0)
            values = (totals - early) / (rounds - skipped)
        return jnp.where(self.status[..., None, None] == 0, values, jnp.nan)
