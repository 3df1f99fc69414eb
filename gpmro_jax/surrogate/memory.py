"""All that a search remembers for speed.

What it returns is a function of the observations alone. The caches only save work, which is why a
reloaded study proposes the same trials as one that never stopped.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from gpmro_jax.arrays import Index
from gpmro_jax.engine.model import Model
from gpmro_jax.engine.paths import Path, choose_path, prior_posterior
from gpmro_jax.errors import NumericalError
from gpmro_jax.gp.grid import Grid
from gpmro_jax.gp.posterior import GridPosterior
from gpmro_jax.surrogate.evidence import Data
from gpmro_jax.surrogate.hyperparameters import fit_surrogate
from gpmro_jax.surrogate.kernel import Layout
from gpmro_jax.surrogate.prior import Surrogate

Value = TypeVar("Value")
_LEAST_CAPACITY = 256
_CACHE_MB = 400


def refit_count(count: int) -> int:
    """How many of the first observations the hyperparameters rest on: four fits per doubling."""
    step = 1 << max(count.bit_length() - 3, 0)
    return count // step * step


def capacity_for(count: int) -> int:
    return max(_LEAST_CAPACITY, 1 << count.bit_length())


@dataclass
class _Built:
    surrogate: Surrogate
    decisions: Float[np.ndarray, "n dx"]
    data: Data
    posterior: GridPosterior


class Memory:
    def __init__(
        self, layout: Layout, conditions: Float[np.ndarray, "m dc"], noise_std: float | None
    ) -> None:
        self.rewards = Tracker(layout, conditions, noise_std)
        self.failures = Tracker(layout, conditions, None, warped=False)
        self._latest: dict[str, tuple[Hashable, Any]] = {}

    def recall(self, name: str, key: Hashable, compute: Callable[[], Value]) -> Value:
        if name not in self._latest or self._latest[name][0] != key:
            self._latest[name] = key, compute()
        return self._latest[name][1]


class Tracker:
    def __init__(
        self,
        layout: Layout,
        conditions: Float[np.ndarray, "m dc"],
        noise_std: float | None,
        warped: bool = True,
    ) -> None:
        self._conditions = conditions
        self._fit = partial(fit_surrogate, layout, noise_std=noise_std, warped=warped)
        self._fitted: tuple[bytes, Surrogate] | None = None
        self._built: _Built | None = None

    def surrogate(self, decisions: Float[np.ndarray, "n dx"], data: Data) -> Surrogate:
        fitted = data.head(refit_count(len(data.values)))
        if np.ptp(fitted.values) == 0:  # The first reward that differs sets the scale.
            fitted = data.head(
                1 + int(np.argmax(data.values != data.values[0]) or len(fitted[0]) - 1)
            )
        points = np.c_[decisions[fitted.decisions], self._conditions[fitted.conditions]]
        fingerprint = points.tobytes() + fitted.values.tobytes()
        if self._fitted is None or self._fitted[0] != fingerprint:
            self._fitted = fingerprint, self._fit(points, fitted.values)
        return self._fitted[1]

    def posterior(
        self, decisions: Float[np.ndarray, "n dx"], data: Data, pending: Data | None = None
    ) -> tuple[Surrogate, GridPosterior]:
        """The latent posterior, valid until the next call. Pending cells lose their variance."""
        surrogate = self.surrogate(decisions, data)
        count, waiting = len(data.values), 0 if pending is None else len(pending.values)
        capacity = capacity_for(count + waiting)
        built, self._built = self._built, None  # Its buffers are about to be given away.
        if (
            built is None
            or built.surrogate is not surrogate
            or built.posterior.process.capacity != capacity
            or not np.array_equal(built.decisions, decisions)
            or not built.data.equals(data.head(len(built.data.values)))
        ):
            shape = len(decisions), len(self._conditions)
            path = choose_path(shape, jnp.float64, capacity - 1, cache_mb=_CACHE_MB)
            prior = _prior(surrogate, decisions, self._conditions, path)
            built = _Built(surrogate, decisions, data.head(0), prior)
        posterior = _extend(surrogate, built.posterior, data, len(built.data.values))
        self._built = _Built(surrogate, decisions, data, posterior)
        if pending is not None and waiting:
            posterior = _extend(surrogate, jax.tree.map(jnp.copy, posterior), pending, 0)
        if not posterior.process.healthy:
            raise NumericalError("The posterior broke down. Check the rewards for a mistyped one.")
        return surrogate, posterior


def _extend(
    surrogate: Surrogate, posterior: GridPosterior, data: Data, start: int
) -> GridPosterior:
    count, capacity = len(data.values), posterior.process.capacity
    if start == count:
        return posterior
    padded = np.zeros((3, capacity))
    padded[:, :count] = data
    return _absorb(surrogate, posterior, padded, start, count)


@partial(jax.jit, static_argnums=3)
def _prior(surrogate: Surrogate, decisions: Array, conditions: Array, path: Path) -> GridPosterior:
    return prior_posterior(Model(surrogate.kernel, 0.0), Grid(decisions, conditions), path)


@partial(jax.jit, donate_argnums=1)
def _absorb(
    surrogate: Surrogate, posterior: GridPosterior, data: Float[Array, "3 t"], start: int, stop: int
) -> GridPosterior:
    def observe(slot: Index, posterior: GridPosterior) -> GridPosterior:
        (decision, condition), reward = data[:2, slot].astype(jnp.int32), data[2, slot]
        expected = surrogate.warp(posterior.mean[decision, condition])
        reward = jnp.where(jnp.isnan(reward), expected, reward)
        latent, noise = surrogate.warp.latent(reward), surrogate.latent_noise(reward)
        return posterior.observe(decision, condition, latent, noise_variance=noise)

    return jax.lax.fori_loop(start, stop, observe, posterior)
