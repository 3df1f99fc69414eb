"""What the draws say of the limits: whether any decision keeps them, and what each one costs."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from gpmro_jax.games.sampled import answer_to, values_of
from gpmro_jax.method.outlook import Outlook
from gpmro_jax.models.outcome import DRAWS
from gpmro_jax.programs import step
from gpmro_jax.programs.arrays import Array
from gpmro_jax.search.inference import Limited

_HOPELESS = 0.05
_STEPS = 12


class Frontier(NamedTuple):
    """The best value that there is, against where one limit stands. The others stay as they are."""

    outcome: str
    now: float
    is_upper: bool
    limits: Float[np.ndarray, " k"]
    values: Float[np.ndarray, "k 3"]
    """The least, the median and the greatest of a few draws, in the user's sign."""


def nearest_if_hopeless(outlook: Outlook) -> int | None:
    """The row that comes nearest, if most likely none keeps every limit."""
    if not outlook.limits:
        return None
    distances = _distances(outlook)
    is_hopeless = (distances <= 0).any(1).mean() < _HOPELESS
    return int(distances.mean(0).argmin()) if is_hopeless else None


def frontiers(outlook: Outlook, limited: Sequence[Limited]) -> list[Frontier]:
    outlook, found = outlook.head(DRAWS), []
    for place, (own, limit) in enumerate(zip(limited, outlook.limits, strict=True)):
        needed = np.sort(_distances(outlook._replace(limits=(limit,)))[:, outlook.in_use], 1)
        # From where one decision keeps it in every draw, to where most do.
        spread = np.quantile(needed, np.linspace(0, 0.9, _STEPS))
        shifts = np.unique(np.maximum(np.r_[spread, 0], needed[:, 0].max()))
        shifts *= limit.forecast.facts.span
        values = []
        for shift in shifts:
            limits = list(outlook.limits)
            limits[place] = limit._replace(low=limit.low - shift, high=limit.high + shift)
            values.append(outlook.goal.sign * _best_values(outlook._replace(limits=tuple(limits))))
        is_upper, ends = own.sign < 0, np.quantile(values, [0, 0.5, 1], axis=1).T
        places = own.sign * (limit.low - shifts)
        found.append(Frontier(own.name, own.ends[is_upper], is_upper, places, ends))
    return found


@step
def _distances(outlook: Outlook) -> Float[Array, "draws n"]:
    """How far each decision is past the limits. It is infinite for one that is not in use."""
    excess = outlook.excess.min(2) if outlook.goal.loses_cells else outlook.excess.max(2)
    return jax.numpy.where(outlook.in_use, excess, np.inf)


@step
def _best_values(outlook: Outlook) -> Float[Array, " draws"]:
    def best_value(table: Float[Array, "n m"]) -> Float[Array, ""]:
        return values_of(outlook.goal, answer_to(outlook.goal, table, outlook.in_use)[0], table)

    return jax.lax.map(best_value, outlook.scores(outlook.finite(outlook.hoped_rewards())))
