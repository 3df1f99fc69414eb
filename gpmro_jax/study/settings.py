"""A task as the plain values that a study file holds, and back."""

import math
from collections.abc import Mapping
from typing import Any

from gpmro_jax.algorithms.names import ALGORITHMS
from gpmro_jax.errors import InputError
from gpmro_jax.spaces.space import Factor, Interval, Space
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
        "decisions": stored_space(task.decisions),
        "conditions": stored_space(task.conditions),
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


def stored_space(space: Space) -> dict[str, Any]:
    if not space.is_product:
        return {"list": space.entries}
    factors = [_stored_factor(factor) for factor in space.factors]
    if space.is_bare:
        return factors[0]
    return {"product": dict(zip(space.names or (), factors, strict=True))}


def _stored_factor(factor: Factor) -> dict[str, Any]:
    if (span := factor.interval) is None:
        return {"list": factor.levels}
    return {"interval": [span.low, span.high], "log": span.log, "integer": span.integer}


def _given(stored: Mapping[str, Any]) -> Any:
    if "interval" in stored:
        scale = {name: stored.get(name, False) for name in ("log", "integer")}
        return Interval(*stored["interval"], **scale)
    if "product" in stored:
        return {name: _given(factor) for name, factor in stored["product"].items()}
    return stored["list"]
