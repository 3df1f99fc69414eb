"""Picks out entries by the values in their columns."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from gpmro_jax.spaces.space import Factor, Space, is_number


class Column(NamedTuple):
    role: str
    """The `role` of its space: "decisions" or "conditions"."""
    place: int


@dataclass(frozen=True)
class Range:
    """The numbers between two ends. An end is part of it unless it is marked as strict."""

    low: float = -math.inf
    high: float = math.inf
    is_low_strict: bool = False
    is_high_strict: bool = False

    def holds(self, values: Any) -> Any:
        above = values > self.low if self.is_low_strict else values >= self.low
        return above & (values < self.high if self.is_high_strict else values <= self.high)


Match = Mapping[Column, Sequence[Any]]
"""Met by an entry that has, in each of these columns, a listed value or one in a listed Range."""


def levels_in(factor: Factor, values: Iterable[Any]) -> list[Any]:
    """The values, with each Range replaced by the listed levels that it holds."""
    levels = []
    for value in values:
        if isinstance(value, Range):
            # Rounded, so that the 0.30000000000000004 of np.arange is not above 0.3.
            levels += [v for v in factor.levels if is_number(v) and value.holds(float(f"{v:.14g}"))]
        else:
            levels.append(value)
    return levels


def matching(space: Space, rows: Float[np.ndarray, "p d"], match: Match) -> Bool[np.ndarray, " p"]:
    """Which encoded rows meet the part of `match` that is about this space."""
    met = np.ones(len(rows), bool)
    for (role, place), values in match.items():
        if role == space.role:
            factor, codes = space.factors[place], rows[:, place]
            own = np.zeros(len(rows), bool)
            for value in values if factor.interval else ():
                if isinstance(value, Range):
                    own |= _on_unit_scale(factor, value).holds(codes)
            met &= own | np.isin(codes, _codes(factor, values))
    return met


def in_use(
    space: Space, rows: Float[np.ndarray, "p d"], retirements: Iterable[tuple[Match, bool]]
) -> Bool[np.ndarray, " p"]:
    """Which encoded rows may be proposed: those that are allowed, and not retired.

    The latest change that an entry meets counts.
    """
    used = np.ones(len(rows), bool)
    for match, is_retired in retirements:
        if any(column.role == space.role for column in match):
            used[matching(space, rows, match)] = not is_retired
    return used & space.allows(rows)


def _codes(factor: Factor, values: Iterable[Any]) -> list[float]:
    if factor.interval:
        return [factor.encode(value) for value in values if not isinstance(value, Range)]
    places = map(factor.lookup, levels_in(factor, values))
    return [factor.codes[place] for place in places if place is not None]


def _on_unit_scale(factor: Factor, span: Range) -> Range:
    assert factor.interval is not None
    position = factor.interval.position
    return replace(span, low=position(span.low), high=position(span.high))
