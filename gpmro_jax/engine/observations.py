"""What has been seen of a problem already."""

import contextlib
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from gpmro_jax.engine.box import Box
from gpmro_jax.engine.problem import Problem, checked_rows
from gpmro_jax.errors import InputError
from gpmro_jax.programs.numerics import checked, is_traced


class Observations(eqx.Module):
    """Rewards seen earlier. A `Trace` has the same fields and serves as one.

    Args:
        decision_index: Each reward's row of the problem's decisions, or of `decisions`.
        condition_index: Its row of the problem's conditions.
        reward: The rewards. A (t, m) array gives every condition's, and needs no condition_index.
        queried: Marks the entries that count. None is all of them.
        decisions: For a problem over a `Box`, the points that decision_index refers to.
    """

    decision_index: Int[Array, " t"]
    condition_index: Int[Array, " t"]
    reward: Float[Array, "t *m"]
    queried: Array | None = None
    decisions: Float[Array, "n dx"] | None = None


def checked_observations(
    observations: Any, problem: Problem, may_fail: bool = False
) -> Observations:
    """One entry per reward, with every index in range."""
    if not hasattr(observations, "queried"):
        raise InputError("Give a Trace, or Observations(decision_index, condition_index, reward).")
    if np.ndim(observations.decision_index) > 1:
        raise InputError(
            "The observations have an axis of runs. Take one run, with "
            "jax.tree.map(lambda leaf: leaf[0], traces)."
        )
    reward, (n, m) = checked_rewards(observations.reward, (1, 2), may_fail), problem.shape
    points = _checked_points(getattr(observations, "decisions", None), problem)
    rows = _checked_index(observations, "decision", n if points is None else len(points))
    queried = np.ones(len(reward), bool) if observations.queried is None else observations.queried
    if np.shape(queried) != reward.shape[:1]:
        raise InputError(f"queried must have one entry for each of the {len(reward)} rewards.")
    queried = jnp.asarray(queried, bool)
    if reward.ndim == 1:
        columns = _checked_index(observations, "condition", m)
        return Observations(rows, columns, reward, queried, points)
    if reward.shape[1] != m:
        raise InputError(f"reward must be a vector, or have a column for each of {m} conditions.")
    columns = jnp.tile(jnp.arange(m, dtype=jnp.int32), len(rows))
    return Observations(rows.repeat(m), columns, reward.ravel(), queried.repeat(m), points)


def checked_rewards(given: Any, ndim: tuple[int, ...], may_fail: bool) -> Any:
    """If trials may fail, NaN and infinity pass."""
    if may_fail and not is_traced(given):
        with contextlib.suppress(TypeError, ValueError):
            is_finite = np.isfinite(given)
            return np.where(is_finite, checked("reward", np.nan_to_num(given), ndim=ndim), np.nan)
    return checked("reward", given, ndim=ndim)


def _checked_points(points: Any, problem: Problem) -> Float[Array, "n dx"] | None:
    """None for a grid. Indices into other points would be read as the wrong decisions."""
    if isinstance(box := problem.decisions, Box):
        if points is None or np.shape(points)[1:] != (box.dims,):
            raise InputError(
                f"Over a Box, observations need their points, with {box.dims} columns: give the "
                "Trace of a run over a Box, or Observations(..., decisions=points)."
            )
        return checked_rows("decisions", points)
    if points is not None and not (
        np.shape(points) == box.shape and (is_traced((points, box)) or np.allclose(points, box))
    ):
        raise InputError(
            "These observations refer to their own `decisions`, which are not the problem's. "
            "Use Problem(observations.decisions, ...), or a Box."
        )
    return None


def _checked_index(observations: Any, name: str, size: int) -> Int[Array, " t"]:
    given, count = getattr(observations, f"{name}_index"), len(observations.reward)
    index = checked(f"{name}_index", given, ndim=(1,))
    if len(index) != count:
        raise InputError(f"There are {count} rewards but {len(index)} {name} indices.")
    if not is_traced(index) and not np.isin(index, np.arange(size)).all():
        raise InputError(f"{name}_index must hold whole numbers from 0 to {size - 1}.")
    return jnp.asarray(given, jnp.int32)
