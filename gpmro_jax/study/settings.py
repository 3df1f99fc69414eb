"""A task as the plain values that a study file holds, and back."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from gpmro_jax.algorithms.names import ALGORITHMS
from gpmro_jax.errors import InputError
from gpmro_jax.games.goals import KEYWORDS
from gpmro_jax.spaces.matching import Column, Match
from gpmro_jax.spaces.space import Factor, Interval, Space
from gpmro_jax.spaces.task import Task

_OPTIONS = ("seed", "minimize", "algorithm", "bounds", "noise_std", "prior", "chi", *KEYWORDS)


def settings_of(task: Task) -> dict[str, Any]:
    if not isinstance(task.algorithm, str):
        raise InputError(
            f"A study stores its algorithm by name. Give one of {', '.join(ALGORITHMS)}."
        )
    return {
        "decisions": _stored_space(task.decisions),
        "conditions": _stored_space(task.conditions),
        "seed": task.seed,
        "minimize": task.minimize,
        "algorithm": task.algorithm,
        "bounds": [bound if math.isfinite(bound) else None for bound in task.bounds],
        "noise_std": task.noise_std,
        **stored_goal(task),
        "retirements": [
            {"retired": is_retired, "match": stored_match(match)}
            for match, is_retired in task.retirements
        ],
    }


def task_of(settings: Mapping[str, Any]) -> Task:
    """What version 1 lacks takes its default."""
    options = {name: settings[name] for name in _OPTIONS if name in settings}
    task = Task.of(_given(settings["decisions"]), _given(settings["conditions"]), **options)
    retirements = tuple(
        ({Column(role, place): levels for role, place, levels in entry["match"]}, entry["retired"])
        for entry in settings.get("retirements", ())
    )
    return replace(task, retirements=retirements, reward=settings.get("reward"))


def stored_goal(task: Task) -> dict[str, Any]:
    is_uniform = math.isclose(task.prior.min(), task.prior.max(), rel_tol=1e-12)
    aims = {name: getattr(task, name) for name in ("chi", *KEYWORDS)}
    return aims | {"prior": None if is_uniform else task.prior.tolist()}


def stored_match(match: Match) -> list[list[Any]]:
    return [[*column, list(levels)] for column, levels in match.items()]


def _stored_space(space: Space) -> dict[str, Any]:
    if not space.is_product:
        return {"list": space.entries}
    factors = [stored_factor(factor) for factor in space.factors]
    if space.is_bare:
        return factors[0]
    return {"product": dict(zip(space.names or (), factors, strict=True))}


def stored_factor(factor: Factor) -> dict[str, Any]:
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
