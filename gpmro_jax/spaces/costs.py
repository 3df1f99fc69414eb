"""What a trial costs: any function of its pair, or a factor for some levels of some columns."""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpmro_jax.errors import InputError
from gpmro_jax.spaces.descriptors import Spaces, column_named
from gpmro_jax.spaces.matching import Column
from gpmro_jax.spaces.proxies import level_named
from gpmro_jax.spaces.sampling import sobol_entries
from gpmro_jax.spaces.values import is_number
from gpmro_jax.wording.text import describe, plain

Cost = Callable[[Any, Any], Any]
_PAIRS_CHECKED = 256


@dataclass(frozen=True)
class CostsByLevel:
    """A trial costs the product of its levels' factors. A level that is not named has 1."""

    spaces: Spaces
    factors: Mapping[Column, Mapping[int, float]]
    """By the place of the level."""

    def __call__(self, decision: Any, condition: Any) -> float:
        entries, cost = {"decisions": decision, "conditions": condition}, 1.0
        for (role, place), by_level in self.factors.items():
            if entries[role] is not None:
                value = self.spaces[role].values(entries[role])[place]
                cost *= by_level.get(self.spaces[role].factors[place].lookup(value), 1.0)  # type: ignore[arg-type]
        return cost

    def of_levels(self, column: Column) -> list[tuple[Any, float]]:
        """Each level of this column that has a factor, with it."""
        levels = self.spaces[column.role].factors[column.place].levels
        return [(levels[place], own) for place, own in self.factors.get(column, {}).items()]


def checked_cost(spaces: Spaces, given: Any, sets_condition: bool) -> Cost | None:
    if callable(given):
        return given if sets_condition or _takes_two(given) else lambda x, _: given(x)
    if given is None or given == {}:
        return None
    if not (isinstance(given, Mapping) and all(isinstance(own, Mapping) for own in given.values())):
        raise InputError(
            "cost is a function of a decision and a condition, or a dict such as "
            f'{{"scale": {{"droplet": 0.1}}}}, not {given!r:.60}.'
        )
    factors = {}
    for name, by_level in given.items():
        column = column_named(spaces, name, "to give a cost")
        if column.role == "conditions" and not sets_condition:
            raise InputError(
                f"Here a trial does not choose {name!r:.60}, so it cannot set the cost."
            )
        factors[column] = {
            level_named(spaces, column, level): checked_amount(own, level)
            for level, own in by_level.items()
        }
    return CostsByLevel(spaces, factors)


def checked_amount(cost: Any, of: Any) -> float:
    if not (is_number(cost := plain(cost)) and 0 < cost < math.inf):
        raise InputError(
            f"A cost is a number above 0, but that of {describe(of):.200} is {cost!r:.60}."
        )
    return float(cost)


def _takes_two(function: Callable[..., Any]) -> bool:
    try:
        inspect.signature(function).bind(None, None)
    except (TypeError, ValueError):
        return False
    return True


def by_level(spaces: Spaces, cost: Cost, sets_condition: bool) -> CostsByLevel:
    """The same costs in the form that a study can store, if they have that form."""
    if isinstance(cost, CostsByLevel):
        return cost
    rng, sides = np.random.default_rng(0), []
    for space in spaces.values():
        entries = space.entries or sobol_entries(space, _PAIRS_CHECKED, rng)
        count = min(max(len(entries), _PAIRS_CHECKED), 16 * _PAIRS_CHECKED)
        sides.append([entries[i] for i in np.resize(rng.permutation(len(entries)), count)])
    count = max(map(len, sides))
    xs, thetas = ([own[i] for i in rng.permutation(count) % len(own)] for own in sides)
    pairs = [(x, theta if sets_condition else None) for x, theta in zip(xs, thetas, strict=True)]
    costs = np.array([checked_amount(cost(*pair), pair) for pair in pairs])

    # The costs usually go by one column, such as a scale. Of those that explain them, the one with
    # the fewest levels says the most about options that may be added later.
    found = []
    for space, entries in list(zip(spaces.values(), (xs, thetas), strict=True))[
        : 1 + sets_condition
    ]:
        for place, factor in enumerate(space.factors):
            levels = [factor.lookup(space.values(entry)[place]) for entry in entries]
            table = dict(zip(levels, costs.tolist(), strict=True))
            is_whole = not factor.interval and len(table) == len(factor.levels)
            if is_whole and np.allclose([table[level] for level in levels], costs, 1e-12, 0):
                found.append((len(table), Column(space.role, place), table))
    if not found:
        raise InputError(
            "A study stores its costs by level, and this function goes by no one listed column. "
            'Give a dict such as {"scale": {"droplet": 0.1}}. Several columns multiply.'
        )
    _, column, table = min(found, key=lambda own: own[0])
    return CostsByLevel(spaces, {column: table})  # type: ignore[dict-item]
