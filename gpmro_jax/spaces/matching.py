"""Picks out entries by the values in their columns."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from gpmro_jax.spaces.space import Space

_MOST_KINDS = 200_000


class Column(NamedTuple):
    role: str
    """The `role` of its space: "decisions" or "conditions"."""
    place: int


Match = Mapping[Column, Sequence[Any]]
"""Met by an entry that has, in each of these columns, one of the listed values."""


def matching(space: Space, rows: Float[np.ndarray, "p d"], match: Match) -> Bool[np.ndarray, " p"]:
    """Which encoded rows meet the part of `match` that is about this space."""
    met = np.ones(len(rows), bool)
    for (role, place), values in match.items():
        if role == space.role:
            met &= np.isin(rows[:, place], [space.factors[place].encode(v) for v in values])
    return met


def in_use(
    space: Space, rows: Float[np.ndarray, "p d"], retirements: Iterable[tuple[Match, bool]]
) -> Bool[np.ndarray, " p"]:
    """Which encoded rows are not retired. The latest change that an entry meets counts."""
    used = np.ones(len(rows), bool)
    for match, is_retired in retirements:
        if any(column.role == space.role for column in match):
            used[matching(space, rows, match)] = not is_retired
    return used


def kinds_of(space: Space, matches: Iterable[Match]) -> Float[np.ndarray, "p d"]:
    """Encoded rows, with one for each way in which entries can meet or miss the matches."""
    if not space.is_continuous:
        return space.encoded
    named: list[set[float]] = [set() for _ in space.factors]
    for match in matches:
        for (role, place), values in match.items():
            if role == space.role:
                named[place].update(map(space.factors[place].encode, values))
    columns = []
    for factor, codes in zip(space.factors, named, strict=True):
        others = [math.nan] if factor.interval else [c for c in factor.codes if c not in codes]
        columns.append([*others[:1], *sorted(codes)])
    return np.array(list(itertools.islice(itertools.product(*columns), _MOST_KINDS)))
