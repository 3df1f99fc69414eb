"""What is to be optimised, and what has been seen of it already."""

import warnings
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int

from gpmro_jax.arrays import Scalar, as_pytree, checked, engine_numerics, is_traced, non_negative
from gpmro_jax.errors import InputError

MOST_CELLS = 50_000_000
Objective = Callable[[Float[Array, " dx"], Float[Array, " dc"]], ArrayLike]


def checked_bounds(bounds: Any) -> Float[Array, " 2"]:
    need = "a pair (low, high) with low < high"
    bounds = checked("bounds", bounds, need, lambda b: len(b) == 2 and b[0] < b[1], ndim=(1,))
    if len(bounds) != 2:
        raise InputError(f"bounds must be {need}.")
    return bounds


def checked_rows(name: str, rows: Any) -> Float[Array, "p d"]:
    if getattr(rows, "ndim", None) == 1 and len(rows) > 0:
        raise InputError(f"{name} must have one row per entry. For one column, use x[:, None].")
    return checked(name, rows, ndim=(1, 2) if len(rows) == 0 else (2,))


class Problem(eqx.Module):
    """A reward over finite sets of decisions and conditions.

    Args:
        decisions: An (n, dx) array. With `conditions`, it sets the dtype of a run. Integers
            become floats, so index with `x.astype(int)`.
        conditions: An (m, dθ) array.
        objective: A traceable, noise-free `(x, theta) -> reward`. If it is a pytree, such as a
            `jax.tree_util.Partial`, new values of its arrays do not recompile.
        noise_std: The standard deviation of the Gaussian noise on each observation.
        bounds: The known range of the reward. Confidence bounds are truncated to it.
    """

    decisions: Float[Array, "n dx"]
    conditions: Float[Array, "m dc"]
    objective: Objective
    noise_std: Scalar
    bounds: Float[Array, " 2"]

    def __init__(
        self,
        decisions: Any,
        conditions: Any,
        objective: Objective,
        noise_std: ArrayLike = 0.0,
        bounds: Any = (0.0, 1.0),
    ) -> None:
        if not all(
            hasattr(s, "__len__") and getattr(s, "ndim", 1) for s in (decisions, conditions)
        ):
            raise InputError("decisions and conditions must be arrays with one row per entry.")
        if len(decisions) * len(conditions) > MOST_CELLS:
            raise InputError(
                f"The grid of {len(decisions):,} × {len(conditions):,} is past the limit of "
                f"{MOST_CELLS:,} cells. Use fewer decisions or conditions."
            )
        if not callable(objective):
            raise InputError("objective must be a function (x, theta) -> reward.")
        decisions = checked_rows("decisions", decisions)
        conditions = checked_rows("conditions", conditions)
        widest = np.result_type(decisions.dtype, conditions.dtype, np.float32)
        dtype = jax.dtypes.canonicalize_dtype(widest)
        self.decisions = decisions.astype(dtype)
        self.conditions = conditions.astype(dtype)
        self.objective = as_pytree(objective)
        self.noise_std = non_negative("noise_std", noise_std)
        self.bounds = checked_bounds(bounds)

    @property
    def dtype(self) -> jnp.dtype:
        return jax.dtypes.canonicalize_dtype(self.decisions.dtype)

    def reward(self, x: Float[Array, " dx"], theta: Float[Array, " dc"]) -> Scalar:
        try:
            reward = jnp.asarray(self.objective(x, theta), self.dtype)
        except (jax.errors.TracerArrayConversionError, jax.errors.ConcretizationTypeError) as error:
            raise InputError(
                "The objective must be traceable: write it with jax.numpy, and no `if` on its "
                "arguments. `optimize` takes any Python function."
            ) from error
        if reward.size != 1:
            raise InputError(f"The objective must return one number, not shape {reward.shape}.")
        return reward.reshape(())

    def warn_if_out_of_bounds(self, rewards: Float[Array, "..."], queried: Any) -> None:
        """Truncation at bounds that the reward passes makes the picks and the certificate wrong."""
        (low, high), seen = np.asarray(self.bounds), np.asarray(rewards)[np.asarray(queried)]
        slack = 7 * float(self.noise_std) + 1e-3 * (high - low)
        if seen.size and (seen.min() < low - slack or seen.max() > high + slack):
            warnings.warn(
                f"Rewards from {seen.min():.4g} to {seen.max():.4g} were seen, but the problem's "
                f"bounds are ({low:g}, {high:g}). The result cannot be trusted: widen `bounds`.",
                stacklevel=3,
            )

    def table(self) -> Float[Array, "n m"]:
        """The noise-free reward of every pair."""
        over_conditions = jax.vmap(self.reward, (None, 0))
        with engine_numerics():
            return jax.vmap(over_conditions, (0, None))(self.decisions, self.conditions)


class Observations(eqx.Module):
    """Rewards seen at cells of the grid. A `Trace` has the same three fields and serves as one."""

    decision_index: Int[Array, " t"]
    condition_index: Int[Array, " t"]
    reward: Float[Array, " t"]
    queried: Array | None = None
    """Marks the entries that count. None is all of them."""


def checked_observations(observations: Any, problem: Problem) -> Observations:
    if not hasattr(observations, "queried"):
        raise InputError("Give a Trace, or Observations(decision_index, condition_index, reward).")
    reward = checked("reward", observations.reward, ndim=(1,))
    indices = []
    for name, size in ("decision", len(problem.decisions)), ("condition", len(problem.conditions)):
        given = getattr(observations, f"{name}_index")
        index = checked(f"{name}_index", given, ndim=(1,))
        if index.shape != reward.shape:
            raise InputError(f"There are {len(reward)} rewards but {len(index)} {name} indices.")
        if not is_traced(index) and not np.isin(index, np.arange(size)).all():
            raise InputError(f"{name}_index must hold whole numbers from 0 to {size - 1}.")
        indices.append(jnp.asarray(given, jnp.int32))
    queried = np.ones(len(reward), bool) if observations.queried is None else observations.queried
    if np.shape(queried) != reward.shape:
        raise InputError(f"queried must have one entry for each of the {len(reward)} rewards.")
    return Observations(indices[0], indices[1], reward, jnp.asarray(queried, bool))
