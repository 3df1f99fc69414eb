"""Users' entries become arrays here, once."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from gpmro_jax.method.schedule import MOST_CELLS
from gpmro_jax.models.data import Embedding, Entries, Grid
from gpmro_jax.models.descriptors import features_of
from gpmro_jax.search.cache import Cache
from gpmro_jax.spaces.matching import Match, in_use, matching
from gpmro_jax.spaces.space import Space, identity
from gpmro_jax.spaces.task import Task
from gpmro_jax.storage.trials import Trial

_FEWEST_CONDITIONS = 8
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

    def extended(self, entries: Sequence[Any]) -> "Pool":
        """With those of these candidates that are new, after its own."""
        new = {identity(entry): entry for entry in entries if identity(entry) not in self.places}
        wider = Pool(self._space, list(new.values()))
        wider.entries = [*self.entries, *wider.entries]
        wider.encoded = np.r_[self.encoded, wider.encoded]
        return wider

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


def padded_size(count: int, least: int) -> int:
    """The next of 2ᵏ and 1.5 × 2ᵏ, so that a few compiled programs serve all sizes."""
    size = 1 << (count - 1).bit_length()
    return max(least, size * 3 // 4 if 4 * count <= 3 * size else size)


def most_rows(m: int) -> int:
    """How many decisions are drawn together. It is a power of two."""
    return max(1 << (MOST_CELLS // padded_size(m, _FEWEST_CONDITIONS)).bit_length() - 1, 32)


def grid_of(task: Task, decisions: Encoded, conditions: Encoded, cache: Cache) -> Grid:
    """All of these decisions. The conditions are padded with copies of the first."""
    m = padded_size(len(conditions), _FEWEST_CONDITIONS)
    padded = conditions[np.arange(m) * (np.arange(m) < len(conditions))]
    return Grid(
        entries_of(task, task.decisions, decisions, cache),
        entries_of(task, task.conditions, padded, cache),
        np.zeros((len(decisions), m, 0)),
    )


def numeric_columns(space: Space) -> Bool[np.ndarray, " d"]:
    return np.array([factor.is_numeric for factor in space.factors])


def entries_of(task: Task, space: Space, encoded: Encoded, cache: Cache) -> Entries:
    is_numeric = numeric_columns(space)
    sizes = np.array([len(factor.levels) for factor in space.factors])[~is_numeric]
    labels = encoded[:, ~is_numeric].astype(int) + np.cumsum(sizes) - sizes
    return Entries(
        _widened(encoded[:, is_numeric]),
        _widened(labels),
        np.arange(len(encoded)),
        np.arange(len(encoded)),
        np.array([is_numeric.sum(), len(sizes)]),
        np.bool_(not space.is_continuous),
        tuple(_embeddings(task, space, encoded, cache)),
    )


def _widened(columns: np.ndarray) -> np.ndarray:
    """With zeros, to no columns or to a power of four."""
    width = columns.shape[1]
    wider = width and 4 ** max(math.ceil(math.log2(width) / 2), 1)
    return np.pad(columns, ((0, 0), (0, wider - width)))


def _embeddings(task: Task, space: Space, encoded: Encoded, cache: Cache) -> Iterator[Embedding]:
    for column, described in task.descriptors.items():
        if column.role != space.role:
            continue
        codes, own = encoded[:, column.place], space.factors[column.place].codes
        # Another campaign's labels come after our own, and have no descriptors.
        known = np.r_[own, np.setdiff1d(codes, own)]
        order = np.argsort(known)
        levels = order[known[order].searchsorted(codes)]
        for table in cache.part(column).recall("features", None, partial(features_of, *described)):
            missing = (0, padded_size(len(known), 32) - len(own))
            yield Embedding(
                np.pad(table, (missing, (0, padded_size(table.shape[1], 32) - table.shape[1]))),
                levels,
            )
