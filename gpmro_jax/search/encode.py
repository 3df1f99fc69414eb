"""Users' entries become arrays here, once."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from gpmro_jax.method.schedule import MOST_CELLS
from gpmro_jax.models.data import Embedding, Entries, Grid
from gpmro_jax.models.descriptors import features_of
from gpmro_jax.search.cache import Cache
from gpmro_jax.spaces.matching import Match, in_use, matching
from gpmro_jax.spaces.proxies import are_proxies
from gpmro_jax.spaces.ranges import kinds_in
from gpmro_jax.spaces.space import Space, identity
from gpmro_jax.spaces.task import Task
from gpmro_jax.spaces.tolerances import unit_of

FEWEST_CONDITIONS = 8
Encoded = Float[np.ndarray, "p d"]


class Pool:
    """The entries in play: all of a finite space, or candidates from a continuous one."""

    def __init__(self, space: Space, candidates: Sequence[Any] | None = None) -> None:
        self.space = space
        self.entries = space.entries if candidates is None else list(candidates)
        self.encoded = space.encoded if candidates is None else space.encode(candidates)

    @cached_property
    def places(self) -> dict[Any, int]:
        return {identity(entry): place for place, entry in enumerate(self.entries)}

    def lacking(self, entries: Sequence[Any]) -> list[Any]:
        """The distinct ones among these that it does not have."""
        distinct = {identity(entry): entry for entry in entries}
        return [entry for key, entry in distinct.items() if key not in self.places]

    def extended(self, entries: Sequence[Any]) -> "Pool":
        """With those of these candidates that are new, after its own."""
        if not (entries and (new := self.lacking(entries))):
            return self
        wider = Pool(self.space, new)
        wider.entries = [*self.entries, *wider.entries]
        wider.encoded = np.r_[self.encoded, wider.encoded]
        return wider

    def index(self, entry: Any) -> int:
        if self.space.is_continuous:
            return self.places[identity(entry)]
        return self.space.index(entry)


@dataclass(frozen=True, eq=False)
class Pools:
    """The rows and the columns of the table."""

    decisions: Pool
    conditions: Pool
    prior: Float[np.ndarray, " width"]
    """Of the first conditions, which are the ones that are drawn.

    Over a range, any further ones are only there for their results.
    """

    @property
    def m(self) -> int:
        return len(self.conditions.entries)

    def cell_of(self, decision: Any, condition: Any) -> int:
        return self.decisions.index(decision) * self.m + self.conditions.index(condition)

    def pair_at(self, cell: int) -> tuple[Any, Any]:
        row, column = divmod(cell, self.m)
        return self.decisions.entries[row], self.conditions.entries[column]


class Scope(NamedTuple):
    decisions: Bool[np.ndarray, " n"]
    conditions: Bool[np.ndarray, " m"]


def not_retired(task: Task, pools: Pools) -> Scope:
    """Conditions that are not drawn are out of scope too."""
    sides = pools.decisions, pools.conditions
    rows, columns = (in_use(own.space, own.encoded, task.retirements) for own in sides)
    return Scope(rows, columns & (np.arange(pools.m) < len(pools.prior)))


def without_proxies(task: Task, pools: Pools, scope: Scope) -> Scope:
    sides = zip((pools.decisions, pools.conditions), scope, strict=True)
    return Scope(*(kept & ~are_proxies(own.space, own.encoded, task.proxy) for own, kept in sides))


def wanted(pools: Pools, where: Match) -> Scope:
    sides = pools.decisions, pools.conditions
    return Scope(*(matching(own.space, own.encoded, where) for own in sides))


def padded_size(count: int, least: int) -> int:
    """The next of 2ᵏ and 1.5 × 2ᵏ, so that a few compiled programs serve all sizes."""
    size = 1 << (count - 1).bit_length()
    return max(least, size * 3 // 4 if 4 * count <= 3 * size else size)


def most_rows(m: int) -> int:
    """How many decisions are drawn together. It is a power of two."""
    return max(1 << (MOST_CELLS // padded_size(m, FEWEST_CONDITIONS)).bit_length() - 1, 32)


def grid_of(task: Task, decisions: Encoded, conditions: Encoded, cache: Cache) -> Grid:
    """All of these decisions. The conditions are padded with copies of the first."""
    m = padded_size(len(conditions), FEWEST_CONDITIONS)
    padded = conditions[np.arange(m) * (np.arange(m) < len(conditions))]
    rows = _entries_of(task, task.decisions, decisions, cache)
    if task.perturb:  # Settings that differ only in their numbers have nothing of their own.
        rows = rows._replace(kinds=0 * rows.kinds)
    stated = padded[:, : padded.shape[1] - len(task.perturb)]
    columns = _entries_of(task, task.adversary, stated, cache)
    if task.has_ranges:
        offsets = _offsets(task, padded, rows.numbers.shape[1])
        kinds = kinds_in(task.adversary, padded)
        columns = columns._replace(kinds=kinds, is_listed=np.False_, offsets=offsets)
    if task.proxy:
        rows = rows._replace(is_proxy=are_proxies(task.decisions, decisions, task.proxy))
        columns = columns._replace(is_proxy=are_proxies(task.adversary, padded, task.proxy))
    grid = Grid(rows, columns, np.zeros((len(decisions), m, 0)))
    # A proxy may be off by a constant, which is a trend of its own.
    return (
        grid._replace(trends=1.0 * np.asarray(grid.source.is_proxy)[..., None])
        if task.proxy
        else grid
    )


def numeric_columns(space: Space) -> Bool[np.ndarray, " d"]:
    return np.array([factor.is_numeric for factor in space.factors])


def perturbed_columns(task: Task) -> list[tuple[int, int, float]]:
    """For each offset: its place in a condition and among a decision's numbers, and its unit."""
    first, numbers = (
        len(task.adversary.factors) - len(task.perturb),
        numeric_columns(task.decisions),
    )
    return [
        (first + turn, int(numbers[:place].sum()), unit_of(task.decisions.factors[place]))
        for turn, place in enumerate(task.perturb)
    ]


def _offsets(task: Task, conditions: Encoded, width: int) -> Encoded:
    offsets = np.zeros((len(conditions), width * bool(task.perturb)))
    for column, number, unit in perturbed_columns(task):
        offsets[:, number] = unit * task.adversary.factors[column].decode(conditions[:, column])
    return offsets


def _entries_of(task: Task, space: Space, encoded: Encoded, cache: Cache) -> Entries:
    """Of the first columns of a space, as many as are encoded."""
    factors, is_numeric = (
        space.factors[: encoded.shape[1]],
        numeric_columns(space)[: encoded.shape[1]],
    )
    sizes = np.array([len(factor.levels) for factor in factors], int)[~is_numeric]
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
