"""What is to be optimised."""

import copy
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, PRNGKeyArray

from gpmro_jax.engine.box import Box
from gpmro_jax.engine.reward_range import RewardRange, extremes
from gpmro_jax.errors import InputError, warn_caller
from gpmro_jax.games.goals import Goal
from gpmro_jax.gp.grid import Features, PointGrid
from gpmro_jax.programs.numerics import (
    Scalar,
    as_pytree,
    cast_floats,
    checked,
    checked_count,
    engine_numerics,
    non_negative,
)

MOST_CELLS = 50_000_000
_MOST_DRAWS = 1_000_000
Objective = Callable[..., ArrayLike]


def checked_bounds(bounds: Any) -> Float[Array, " 2"] | None:
    if bounds is None:
        return None
    need = "a pair (low, high) with low < high"
    bounds = checked("bounds", bounds, need, lambda b: len(b) == 2 and b[0] < b[1], ndim=(1,))
    if len(bounds) != 2:
        raise InputError(f"bounds must be {need}.")
    return bounds


def checked_rows(name: str, rows: Any) -> Float[Array, "p d"]:
    if getattr(rows, "ndim", None) == 1 and len(rows) > 0:
        raise InputError(f"{name} must have one row per entry. For one column, use x[:, None].")
    return checked(name, rows, ndim=(1, 2) if len(rows) == 0 else (2,))


def call_traced(objective: Objective, arguments: Any, shape: tuple[int, ...], dtype: Any) -> Array:
    """The objective's value, which must have `shape`: () or one reward per condition."""
    try:
        reward = jnp.asarray(objective(*arguments), dtype)
    except (jax.errors.TracerArrayConversionError, jax.errors.ConcretizationTypeError) as error:
        raise InputError(
            "The objective must be traceable: write it with jax.numpy, and no `if` on its "
            "arguments. `optimize` takes any Python function, and `ask` and `tell` need none."
        ) from error
    if reward.size != np.prod(shape):
        need = f"{shape[0]} numbers, one per condition" if shape else "one number"
        raise InputError(f"The objective must return {need}, not shape {reward.shape}.")
    return reward.reshape(shape)


class Problem(eqx.Module):
    """A reward over decisions and conditions.

    Problems that `jax.vmap` has built, or whose arrays are stacked, are a batch for `run_many`.

    Args:
        decisions: An (n, dx) array, or a `Box`. With `conditions`, it sets the dtype of a run.
            Integers become floats, so index with `x.astype(int)`.
        conditions: An (m, dθ) array, or a `Box`, which becomes the array of its pool.
        objective: A traceable `(x, theta) -> reward`, or None for `ask` and `tell`. If it is a
            pytree, such as a `jax.tree_util.Partial`, new values of its arrays do not recompile.
        noise_std: The standard deviation of the Gaussian noise that `run` adds to each reward.
        bounds: The range (low, high) of the reward, if it is known. Confidence bounds are
            truncated to it, and a run in which a reward plainly passes it fails.
        takes_key: The objective is `(key, x, theta)`, and gets a new key at each call.
        all_conditions: The objective is `(x)`, or `(key, x)`, and returns all m rewards. A round
            is one call.
    """

    decisions: Float[Array, "n dx"] | Box
    conditions: Float[Array, "m dc"]
    condition_box: Box | None
    objective: Objective | None
    noise_std: Scalar
    bounds: Float[Array, " 2"] | None
    takes_key: bool = eqx.field(static=True)
    all_conditions: bool = eqx.field(static=True)

    def __init__(
        self,
        decisions: Any,
        conditions: Any,
        objective: Objective | None = None,
        noise_std: ArrayLike = 0.0,
        bounds: Any = None,
        *,
        takes_key: bool = False,
        all_conditions: bool = False,
    ) -> None:
        box = conditions if isinstance(conditions, Box) else None
        if box and all_conditions:
            raise InputError("A Box has no end of conditions, so all_conditions needs an array.")
        conditions = box.as_conditions() if box else conditions
        rows = range(decisions.pool) if isinstance(decisions, Box) else decisions
        if not all(hasattr(s, "__len__") and getattr(s, "ndim", 1) for s in (rows, conditions)):
            raise InputError("decisions and conditions must be arrays with one row per entry.")
        if len(rows) * len(conditions) > MOST_CELLS:
            raise InputError(
                f"The grid of {len(rows):,} × {len(conditions):,} is past the limit of "
                f"{MOST_CELLS:,} cells. Use fewer decisions or conditions, or a Box."
            )
        if objective is not None and not callable(objective):
            raise InputError("objective must be a function (x, theta) -> reward, or None.")
        if not isinstance(decisions, Box):
            decisions = checked_rows("decisions", decisions)
        conditions = checked_rows("conditions", conditions)
        widest = np.result_type(decisions.dtype, conditions.dtype, np.float32)
        dtype = jax.dtypes.canonicalize_dtype(widest)
        self.decisions = (
            cast_floats(decisions, dtype) if isinstance(decisions, Box) else decisions.astype(dtype)
        )
        self.conditions = conditions.astype(dtype)
        self.condition_box = cast_floats(box, dtype)
        self.objective = None if objective is None else as_pytree(objective)
        self.noise_std = non_negative("noise_std", noise_std)
        self.bounds = checked_bounds(bounds)
        self.takes_key, self.all_conditions = bool(takes_key), bool(all_conditions)

    @property
    def dtype(self) -> jnp.dtype:
        return jax.dtypes.canonicalize_dtype(self.decisions.dtype)

    @property
    def shape(self) -> tuple[int, int]:
        """The number of decisions, or for a box the size of its pool, and that of conditions."""
        n = self.decisions.pool if isinstance(self.decisions, Box) else self.decisions.shape[-2]
        return n, self.conditions.shape[-2]

    @property
    def batch_shape(self) -> tuple[int, ...]:
        return self.conditions.shape[:-2]

    @property
    def reward_shape(self) -> tuple[int, ...]:
        return self.shape[1:] if self.all_conditions else ()

    @property
    def knows_noise(self) -> bool:
        """Whether `noise_std` is all the noise there is."""
        return self.objective is not None and not self.takes_key

    @property
    def limits(self) -> Float[Array, " 2"]:
        """The bounds, or (−∞, ∞) if there are none."""
        return jnp.asarray([-np.inf, np.inf] if self.bounds is None else self.bounds, self.dtype)

    def is_valid(self) -> Bool[Array, ""]:
        """For traced values, which could not be checked when they were given."""
        valid = self.limits[0] < self.limits[1]
        for box in self.decisions, self.condition_box:
            if isinstance(box, Box):
                valid &= (box.low < box.high).all()
        return valid

    def weighed(self, goal: Goal) -> Goal:
        """The goal over these conditions. Over a box, an average is over its uniform measure."""
        if self.condition_box is None:
            return goal.over(self.shape[1])
        if goal.prior.ndim:
            raise InputError("Over a Box of conditions every part weighs alike. Give no prior.")
        return replace(goal, prior=self.condition_box.measure())

    def warn_if_out_of_bounds(self, rewards: Float[ArrayLike, "..."], queried: Any) -> None:
        """Warn if a queried reward lies further outside `bounds` than the noise explains."""
        rewards = jnp.ravel(np.asarray(rewards)[np.asarray(queried)])
        if rewards.size:
            seen = RewardRange(extremes(rewards, ~jnp.isnan(rewards)), self.noise_std, self.bounds)
            if seen.passed().any():
                warn_caller(f"{seen.contradiction()} Widen `bounds` or leave them out.")

    def require_one_grid(self, caller: str) -> None:
        if self.batch_shape:
            raise InputError(f"`{caller}` takes one problem. For a batch, use jax.vmap.")
        if isinstance(self.decisions, Box):
            raise InputError(
                f"`{caller}` needs a grid, since it reads every decision. After a run over a Box, "
                "Problem(trace.decisions, conditions, ...) is the grid of those that were played."
            )

    def pool(self) -> Float[Array, "n dx"]:
        """The decisions of a grid, or those that a search over a box starts from."""
        return self.decisions.spread() if isinstance(self.decisions, Box) else self.decisions

    def grid(self, features: Features | None) -> PointGrid:
        return PointGrid(self.pool(), self.conditions, features)

    def without_objective(self) -> Self:
        problem = copy.copy(self)
        object.__setattr__(problem, "objective", None)
        return problem

    def reward(
        self, x: Float[Array, " dx"], theta: Any = None, key: PRNGKeyArray | None = None
    ) -> Float[Array, "*m"]:
        """One call of the objective, which is given only those arguments that it takes."""
        if self.objective is None:
            raise InputError(
                "This problem has no objective. Give it one, or use `init`, `ask` and `tell`."
            )
        if self.takes_key and key is None:
            raise InputError(
                "The objective takes a key, so it has no exact table. Estimate one with "
                "problem.table(key=key, draws=100)."
            )
        arguments = [key] * self.takes_key + [x] + [theta] * (not self.all_conditions)
        return call_traced(self.objective, arguments, self.reward_shape, self.dtype)

    def table(
        self, decisions: Any = None, *, key: PRNGKeyArray | None = None, draws: int = 1
    ) -> Float[Array, "*runs n m"]:
        """The reward of every pair, without the noise of `noise_std`.

        Args:
            decisions: The rows to evaluate, such as those of `trace.mixture()`. A `Box` needs
                them. Leading axes of runs are kept.
            key: For an objective that takes one. Every cell gets the same keys.
            draws: How many calls with different keys are averaged.
        """
        if decisions is None and isinstance(self.decisions, Box):
            raise InputError(
                "A Box has no table of its own. Give the decisions, as in "
                "problem.table(trace.decisions)."
            )
        rows = jnp.asarray(self.decisions if decisions is None else decisions, self.dtype)
        if self.batch_shape:
            return eqx.filter_vmap(lambda one, x: one.table(x, key=key, draws=draws))(self, rows)
        dims = self.decisions.dims if isinstance(self.decisions, Box) else self.decisions.shape[1]
        if rows.ndim < 2 or rows.shape[-1] != dims:
            raise InputError(f"decisions must have shape (..., n, {dims}), not {rows.shape}.")

        def draw(key: PRNGKeyArray | None) -> Float[Array, "*runs n m"]:
            def row(x: Array) -> Float[Array, " m"]:
                if self.all_conditions:
                    return self.reward(x, key=key)
                return jax.vmap(lambda theta: self.reward(x, theta, key))(self.conditions)

            return jax.vmap(row)(rows.reshape(-1, dims)).reshape(*rows.shape[:-1], -1)

        with engine_numerics():
            if key is None:
                return draw(None)
            keys = jax.random.split(key, checked_count("draws", draws, _MOST_DRAWS))
            return jax.lax.map(draw, keys).mean(0)
