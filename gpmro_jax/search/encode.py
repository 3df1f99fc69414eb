"""Users' entries become arrays here, once."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from gpmro_jax.models.data import Embedding, Entries, Grid
from gpmro_jax.models.descriptors import features_of
from gpmro_jax.search.cache import Cache
from gpmro_jax.spaces.matching import Match, in_use, matching
from gpmro_jax.spaces.space import Space, identity
from gpmro_jax.spaces.task import Task
from gpmro_jax.storage.trials import Trial

SPREAD = 256
"""How many candidates are spread over a continuous space."""
Encoded = Float[np.ndarray, "p d"]


class Pool:
    """The decisions in play: all of a finite space, or candidates from a continuous one."""

    def __init__(self, space: Space, candidates: Sequence[Any] | None = None) -> None:
        self._space = space
        self.entries = space.entries if candidates is None else candidates
        self.encoded = space.encoded if candidates is None else space.encode(candidates)

    @cached_property
    def places(self) -> dict[Any, int]:
        return {identity(entry): place for place, entry in enumerate(self.entries)}

    def index(self, entry: Any) -> int:
        if self._space.is_continuous:
            return self.places[identity(entry)]
        return self._space.index(entry)


class Scope(NamedTuple):
    decisions: Bool[np.ndarray, " n"]
    conditions: Bool[np.ndarray, " m"]


def cell_of(task: Task, pool: Pool, trial: Trial) -> int:
    return pool.index(trial.decision) * len(task.prior) + task.conditions.index(trial.condition)


def not_retired(task: Task, pool: Pool) -> Scope:
    return Scope(
        in_use(task.decisions, pool.encoded, task.retirements),
        in_use(task.conditions, task.conditions.encoded, task.retirements),
    )


def wanted(task: Task, pool: Pool, where: Match) -> Scope:
    return Scope(
        matching(task.decisions, pool.encoded, where),
        matching(task.conditions, task.conditions.encoded, where),
    )


def grid_of(
    task: Task, decisions: Encoded, conditions: Encoded, cache: Cache, in_rows: bool
) -> Grid:
    sides = (
        _entries(task, task.decisions, decisions, cache),
        _entries(task, task.conditions, conditions, cache),
    )
    return Grid.of(*sides, len(task.decisions.entries) or SPREAD, in_rows)


def _entries(task: Task, space: Space, encoded: Encoded, cache: Cache) -> Entries:
    is_numeric = np.array([factor.is_numeric for factor in space.factors])
    embeddings = []
    for column, described in task.descriptors.items():
        if column.role == space.role:
            codes, own = encoded[:, column.place], space.factors[column.place].codes
            # Another campaign's labels come after our own, and have no descriptors.
            known = np.r_[own, np.setdiff1d(codes, own)]
            order = np.argsort(known)
            levels = order[known[order].searchsorted(codes)]
            for table in cache.part(column).recall(
                "features", None, partial(features_of, *described)
            ):
                embeddings.append(
                    Embedding(np.pad(table, ((0, len(known) - len(own)), (0, 0))), levels)
                )
    numbers, labels = encoded[:, is_numeric], encoded[:, ~is_numeric]
    return Entries(numbers, labels, np.arange(len(encoded)), tuple(embeddings))
