"""A task as the plain values that a study file holds, and back."""

import itertools
import math
import zlib
from collections import ChainMap
from collections.abc import Iterable, Mapping
from dataclasses import astuple, replace
from typing import Any

import numpy as np

from gpmro_jax.algorithms.names import ALGORITHMS
from gpmro_jax.errors import InputError
from gpmro_jax.games.goals import KEYWORDS
from gpmro_jax.spaces.costs import CostsByLevel, by_level
from gpmro_jax.spaces.descriptors import Description
from gpmro_jax.spaces.forms import MOST_CELLS
from gpmro_jax.spaces.matching import Column, Match, Range
from gpmro_jax.spaces.outcomes import OutcomeSchema
from gpmro_jax.spaces.space import Interval, Part, Space
from gpmro_jax.spaces.task import Task
from gpmro_jax.storage import codec
from gpmro_jax.storage.schema import Row

_OPTIONS = ("seed", "minimize", "algorithm", "bounds", "noise_std", "prior", "chi", *KEYWORDS)
_LATER_OPTIONS = ("constraints", "all_conditions", "observed", "perturb")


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
        **({"reward": task.reward} if task.reward else {}),
        **({"names": dict(task.names)} if task.names else {}),
        "outcomes": list(task.outcomes),
        "all_conditions": task.all_conditions,
        "observed": task.observed,
        "constraints": list(task.decisions.constraints),
        "perturb": {(task.decisions.names or ())[at]: own for at, own in task.perturb.items()},
        "cost": _stored_costs(task),
        "proxy": stored_match(task.proxy),
        "retirements": [
            {"retired": is_retired, "match": stored_match(match), "by": "column"}
            for match, is_retired in task.retirements
        ],
    }


def task_of(settings: Mapping[str, Any], descriptors: Iterable[Row] = ()) -> Task:
    """What an older version lacks takes its default."""
    options = {name: settings[name] for name in (*_OPTIONS, *_LATER_OPTIONS) if name in settings}
    decisions, conditions = _given(settings["decisions"]), _given(settings["conditions"])
    task = Task.of(decisions, conditions, **options, is_stored=True)
    retirements = tuple(
        (match, entry["retired"])
        for entry in settings.get("retirements", ())
        for match in _matches(task, entry)
    )
    results = OutcomeSchema(settings.get("reward"), tuple(settings.get("outcomes", ())))
    return replace(
        task,
        retirements=retirements,
        reward=results.reward,
        names=settings.get("names", {}),
        cost=_costs(task, settings.get("cost", ())),
        proxy={Column(role, place): own for role, place, own in settings.get("proxy", ())},
        outcomes=tuple(results.outcomes),
        limits=results.limits(settings.get("limits")),
        descriptions=dict(map(_description, descriptors)),
    )


def spaces_of(stored: Mapping[str, Any]) -> list[Space]:
    """The decisions and the conditions alone."""
    return [Space(_given(stored[role]), role, MOST_CELLS) for role in ("decisions", "conditions")]


def stored_descriptors(task: Task) -> list[Row]:
    return [
        (
            codec.dumps(
                {"column": list(column), **table._asdict(), "values": table.values.shape[1]}
            ),
            zlib.compress(table.values.astype("<f8").tobytes(), 1),
        )
        for column, table in task.descriptions.items()
    ]


def _description(row: Row) -> tuple[Column, Description]:
    about = codec.loads(row[0])
    about["values"] = np.frombuffer(zlib.decompress(row[1]), "<f8").reshape(-1, about["values"])
    return Column(*about.pop("column")), Description(**about)


def stored_goal(task: Task) -> dict[str, Any]:
    is_uniform = math.isclose(task.prior.min(), task.prior.max(), rel_tol=1e-12)
    limits = {
        name: [end if math.isfinite(end) else None for end in ends]
        for name, ends in task.limits.items()
    }
    prior = None if is_uniform else task.prior.tolist()
    return task.goal.keywords | {"prior": prior} | ({"limits": limits} if limits else {})


def _stored_costs(task: Task) -> list[list[Any]]:
    """For each column: its role, its place, and pairs of a level and its factor."""
    if task.cost is None:
        return []
    costs = by_level(task.spaces, task.cost, task.sets_condition)
    return [[*column, list(map(list, costs.of_levels(column)))] for column in costs.factors]


def _costs(task: Task, stored: Iterable[list[Any]]) -> CostsByLevel | None:
    factors = {}
    for role, place, pairs in stored:
        factor = task.spaces[role].factors[place]
        factors[Column(role, place)] = {factor.place(level): own for level, own in pairs}
    return CostsByLevel(task.spaces, factors) if factors else None


def stored_match(match: Match) -> list[list[Any]]:
    """For each column: its role, its place, the values, and then any ranges."""
    return [
        [*column, [value for value in values if not isinstance(value, Range)]]
        + [
            [None if abs(end) == math.inf else end for end in astuple(value)]
            for value in values
            if isinstance(value, Range)
        ]
        for column, values in match.items()
    ]


def _matches(task: Task, entry: Mapping[str, Any]) -> list[Match]:
    """Version 2 took a blend for one column, so there each of its rows becomes a match."""
    choices: list[list[dict[Column, Any]]] = []
    for role, place, values, *ranges in entry["match"]:
        space: Space = getattr(task, role)
        if space.has_blends and "by" not in entry:
            _, places, blend = space.parts[place]
            if blend:
                rows = (zip(places, blend.values(row), strict=True) for row in values)
                choices.append([{Column(role, own): [v] for own, v in row} for row in rows])
                continue
            place = places[0]
        spans = [
            Range(-math.inf if low is None else low, math.inf if high is None else high, *strict)
            for low, high, *strict in ranges
        ]
        choices.append([{Column(role, place): values + spans}])
    return [dict(ChainMap(*reversed(parts))) for parts in itertools.product(*choices)]


def _stored_space(space: Space) -> dict[str, Any]:
    if not space.is_product:
        return {"list": space.entries}
    parts = {part.name: stored_part(space, part) for part in space.parts}
    return parts["x"] if space.is_bare else {"product": parts}


def stored_part(space: Space, part: Part) -> dict[str, Any]:
    factor = space.factors[part.places[0]]
    if (span := factor.interval) is None:
        return {"list": part.blend.entries if part.blend else factor.levels}
    stored = {"interval": [span.low, span.high], "log": span.log, "integer": span.integer}
    return stored | ({"step": span.step} if span.step else {})


def _given(stored: Mapping[str, Any]) -> Any:
    if "interval" in stored:
        scale = {name: stored.get(name, False) for name in ("log", "integer")}
        return Interval(*stored["interval"], **scale, step=stored.get("step"))
    if "product" in stored:
        return {name: _given(factor) for name, factor in stored["product"].items()}
    return stored["list"]
