"""Picks out entries by the values in their columns."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from gpmro_jax.spaces.space import Space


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
