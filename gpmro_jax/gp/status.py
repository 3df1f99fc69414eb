"""A failure travels through a compiled loop as a status, and is raised at the boundary."""

import enum

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Int

from gpmro_jax.errors import NumericalError
from gpmro_jax.programs.numerics import Index


class Status(enum.IntEnum):
    OK = 0
    REWARD_NOT_FINITE = 1
    KERNEL_NOT_DEFINITE = 2
    BREAKDOWN = 3
    INVALID_SETTING = 4
    FULL = 5
    NO_ROUND = 6
    PAST_LAST_ROUND = 7
    OUT_OF_BOUNDS = 8


MESSAGES = {
    Status.REWARD_NOT_FINITE: "The objective returned NaN or infinity. Make it finite "
    "everywhere, or use `optimize`, which carries on after a failed evaluation.",
    Status.KERNEL_NOT_DEFINITE: "The kernel is not positive definite on this grid, or not finite. "
    "tinygp's Matérn kernels need distance=L2Distance(); those in gpmro_jax.kernels have it.",
    Status.BREAKDOWN: "The posterior broke down. Check that the kernel is positive definite and "
    "that the points and beta are finite, raise noise_variance, or compute in float64.",
    Status.INVALID_SETTING: "chi must be between 0 and 1, prior a distribution, tail above 0 and "
    "at most 1, scale above 0, burn_in from 0 to below 1, each low end below its high end, and "
    "beta a number of 0 or more in every round.",
    Status.FULL: "The posterior is full, so an observation was not taken in. Give `gp.init` a "
    "larger capacity.",
    Status.NO_ROUND: "No round has been played, so there is no strategy. Call `ask` and `tell` "
    "before `finish`.",
    Status.PAST_LAST_ROUND: "All of the rounds given to `init` have been played. Call `finish`, "
    "and to go on pass its trace to a new `init` as `observations`.",
    Status.OUT_OF_BOUNDS: "Truncation at bounds that the reward passes makes the answer wrong. "
    "Widen `bounds` or leave them out. If it is noise that passes them, state it in noise_std.",
}


def first_failure(*checks: tuple[ArrayLike, ArrayLike]) -> Index:
    """The status of the first pair (passes, status) that does not pass, or else OK."""
    status = jnp.zeros((), jnp.int32)
    for passes, failure in reversed(checks):
        status = jnp.where(passes, status, jnp.asarray(failure, jnp.int32))
    return status


def raise_on_failure(status: Int[Array, "..."]) -> None:
    codes = np.asarray(status)
    if codes.any():
        failed = np.flatnonzero(codes)
        where = f"Run {failed[0]} failed ({len(failed)} in all). " if codes.ndim else ""
        raise NumericalError(where + MESSAGES[Status(codes.flat[failed[0]])])
