"""A task as the plain values that a study file holds, and back."""

import math
from collections.abc import Mapping
from typing import Any

from gpmro_jax.algorithms.names import ALGORITHMS
from gpmro_jax.errors import InputError
from gpmro_jax.spaces.space import Interval, Space
from gpmro_jax.spaces.task import Task


def settings_of(decisions: Any, conditions: Any, **options: Any) -> dict[str, Any]:
    """Checks the arguments as `Task.of` does."""
    task = Task.of(decisions, conditions, **options)
    if not isinstance(task.algorithm, str):
        raise InputError(
            f"A study stores its algorithm by name. Give one of {', '.join(ALGORITHMS)}."
        )
    is_uniform = task.prior.min() == task.prior.max()
    return {
        "decisions": _stored(task.decisions, decisions),
        "conditions": _stored(task.conditions, conditions),
        "seed": task.seed,
        "minimize": task.minimize,
        "algorithm": task.algorithm,
        "chi": task.chi,
        "prior": None if is_uniform else task.prior.tolist(),
        "bounds": [bound if math.isfinite(bound) else None for bound in task.bounds],
        "noise_std": task.noise_std,
    }


def task_of(settings: Mapping[str, Any]) -> Task:
    spaces = {role: _given(settings[role]) for role in ("decisions", "conditions")}
    return Task.of(**{**settings, **spaces})


def _stored(space: Space, given: Any) -> dict[str, Any]:
    if isinstance(given, Interval):
        return {"interval": [float(given.low), float(given.high)]}
    if isinstance(given, Mapping):
        factors = {
            name: _stored(space, factor.interval) if factor.interval else {"list": factor.levels}
            for name, factor in zip(given, space.factors, strict=True)
        }
        return {"product": factors}
    return {"list": space.entries}


def _given(stored: Mapping[str, Any]) -> Any:
    if "interval" in stored:
        return Interval(*stored["interval"])
    if "product" in stored:
        return {name: _given(factor) for name, factor in stored["product"].items()}
    return stored["list"]
