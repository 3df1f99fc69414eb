"""Whether the rewards kept to what was stated about them, by the bounds or by the model."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from gpmro_jax.errors import NumericalError, warn_caller
from gpmro_jax.gp.process import GaussianProcess
from gpmro_jax.gp.status import MESSAGES, Status
from gpmro_jax.programs.numerics import Scalar

_NOISE_WIDTHS = 7
_HARMLESS_SHARE = 0.01
"""Truncating this share of the range, as where a bound was rounded, changes no answer much."""
_PRIOR_WIDTHS = 10


def extremes(rewards: Float[Array, "t *m"], counted: Bool[Array, " t"]) -> Float[Array, " 2"]:
    """The least and the greatest of the rewards that count. With none, (∞, −∞)."""
    rewards, counted = rewards.reshape(len(counted), -1), counted[:, None]
    least = jnp.min(rewards, where=counted, initial=jnp.inf)
    return jnp.stack([least, jnp.max(rewards, where=counted, initial=-jnp.inf)])


def prior_range(process: GaussianProcess, variance: Scalar) -> Float[Array, " 2"]:
    """The rewards that a prior with this largest variance can explain at all."""
    reach = _PRIOR_WIDTHS * jnp.sqrt(variance + process.noise_variance)
    return jnp.stack([process.prior_mean - reach, process.prior_mean + reach])


class RewardRange(NamedTuple):
    """It travels out of `jit` with a result, so that a message can give the numbers."""

    seen: Float[Array, "*runs 2"]
    noise_std: Float[Array, "*runs"]
    bounds: Float[Array, "*runs 2"] | None
    plausible: Float[Array, "*runs 2"] | None = None
    """From `prior_range`, if the model is fixed."""

    def passed(self) -> Bool[Array, " 2"]:
        """Whether a reward of one run lay further past each bound than noise can explain."""
        if self.bounds is None:
            return jnp.zeros(2, bool)
        (least, most), (low, high) = self.seen, self.bounds
        slack = _NOISE_WIDTHS * self.noise_std + _HARMLESS_SHARE * (high - low)
        return jnp.stack([least < low - slack, most > high + slack])

    def contradiction(self, run: int = 0) -> str:
        least, most = np.reshape(self.seen, (-1, 2))[run]
        low, high = np.reshape(np.asarray(self.bounds), (-1, 2))[run]
        return f"Rewards from {least:.6g} to {most:.6g} were seen, with bounds ({low:g}, {high:g})."

    def check(self, status: Array) -> None:
        """Raise if `status` says that the bounds were passed, and warn of a model far off."""
        if (runs := np.flatnonzero(np.asarray(status) == Status.OUT_OF_BOUNDS)).size:
            raise NumericalError(f"{self.contradiction(runs[0])} {MESSAGES[Status.OUT_OF_BOUNDS]}")
        if self.plausible is None or np.asarray(status).any():
            return
        # A few penalties far below the prior do no harm, so only the best reward is judged.
        # This is done in NumPy, since JAX would compile a program for each operation.
        best = np.asarray(self.seen).reshape(-1, 2)[:, 1]
        low, high = np.asarray(self.plausible).reshape(-1, 2).T
        if (runs := np.flatnonzero(np.isfinite(best) & ((best < low) | (best > high)))).size:
            run = runs[0]
            mean, std = (low[run] + high[run]) / 2, (high[run] - low[run]) / (2 * _PRIOR_WIDTHS)
            warn_caller(
                f"The best reward seen is {best[run]:.4g}, but the Model expects {mean:.4g} ± "
                f"{std:.2g}, so its confidence bounds do not hold. Give its mean and its kernel's "
                "amplitude in the reward's units, or use auto_model()."
            )
