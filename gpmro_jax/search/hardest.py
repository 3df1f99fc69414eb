"""The conditions under which an answer does worst."""

from typing import Any

import numpy as np
from jaxtyping import Bool

from gpmro_jax.search.conclude import Check
from gpmro_jax.search.encode import Pools
from gpmro_jax.search.evidence import Evidence
from gpmro_jax.search.padding import Places
from gpmro_jax.spaces.ranges import are_near

_LIKELY = 0.05
"""A condition is among the hardest if it is the worst in this share of the draws."""
_MOST_PLACES = 8


def worst_first(check: Check) -> Places:
    columns = np.flatnonzero(check.view.outlook.counted)
    return columns[np.argsort(check.assessment.by_condition[1, columns], kind="stable")]


def hardest_of(check: Check) -> Places:
    """The worst by its estimate, and any other that may well be. A range names each place once."""
    order, pool = worst_first(check), check.pools.conditions
    dangers = check.dangers[order]
    if not pool.space.is_continuous:
        return order[(dangers >= _LIKELY) | (order == order[0])]
    encoded, is_left, places = pool.encoded[order], np.ones(len(order), bool), list[int]()
    for turn, column in enumerate(order.tolist()):
        near = are_near(pool.space, encoded, encoded[turn]) & is_left
        if is_left[turn] and (not places or dangers[near].sum() >= _LIKELY):
            places.append(column)
            is_left &= ~near
    return np.array(places[:_MOST_PLACES])


def untested_places(check: Check, pools: Pools, evidence: Evidence) -> list[tuple[Any, Any]]:
    """Each member with each of the hardest places in a range, unless it has a result near there."""
    if check.view.outlook.goal.is_average:
        return []
    space, pairs = pools.conditions.space, []
    tried = pools.conditions.encoded[evidence.results.columns]
    for row in check.view.rows[check.strategy[: len(check.view.rows)] > 0].tolist():
        is_own: Bool[np.ndarray, " t"] = (evidence.rows == row) & evidence.results.has_value
        for column in hardest_of(check).tolist():
            if not are_near(space, tried[is_own], check.pools.conditions.encoded[column]).any():
                pairs.append((pools.decisions.entries[row], check.pools.conditions.entries[column]))
    return pairs
