"""What the draws say of the limits: whether the answer keeps them, and what each one costs."""

from functools import reduce
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from gpmro_jax.algorithms.objective import ObjectivePosterior, Worlds
from gpmro_jax.games.quick import quick_answer
from gpmro_jax.search.inference import Inference

_HOPELESS = 0.05
_DRAWS, _STEPS = 8, 12


class LimitFindings(NamedTuple):
    kept: Bool[np.ndarray, "limits draws"]
    nearest: int | None
    """The decision that comes nearest, if most likely none keeps every limit."""


class Frontier(NamedTuple):
    """The best value that there is, against where one limit stands. The others stay as they are."""

    outcome: str
    now: float
    is_upper: bool
    limits: Float[np.ndarray, " k"]
    values: Float[np.ndarray, "k 3"]
    """The least, the median and the greatest of a few draws, in the user's sign."""


def limit_findings(
    objective: ObjectivePosterior, worlds: Worlds, members: Int[np.ndarray, " k"]
) -> LimitFindings:
    if not worlds.excesses:
        return LimitFindings(np.ones((0, len(worlds.rewards)), bool), None)
    enough = np.any if objective.loses_cells else np.all
    kept = [enough(excess[:, members] <= 0, axis=1).all(1) for excess in worlds.excesses]
    distance = _by_decision(objective, reduce(np.maximum, worlds.excesses))
    is_hopeless = (distance <= 0).any(1).mean() < _HOPELESS
    return LimitFindings(np.array(kept), int(distance.mean(0).argmin()) if is_hopeless else None)


def frontiers(inference: Inference) -> list[Frontier]:
    if not (inference.limited and all(side.any() for side in inference.scope)):
        return []
    objective, normal = inference.objective(inference.subtable())[0], inference.normal(4)
    if not (len(objective.rows) and len(objective.columns)):
        return []
    goal, found = objective.goal, []
    worlds = objective.worlds(lambda own: own.draw(normal, _DRAWS // 2))
    for place, (own, limit) in enumerate(zip(inference.limited, objective.limits, strict=True)):
        excess, others = (
            worlds.excesses[place],
            worlds.excesses[:place] + worlds.excesses[place + 1 :],
        )
        needed = np.sort(_by_decision(objective, excess), 1)
        # From where one decision keeps it in every draw, to where most do.
        spread = np.quantile(needed, np.linspace(0, 0.9, _STEPS))
        shifts = np.unique(np.maximum(np.r_[spread, 0], needed[:, 0].max()))
        values = np.zeros((len(shifts), len(excess)))
        for step, shift in enumerate(shifts):
            scores = objective.scores(Worlds(worlds.rewards, (excess - shift, *others)))
            for draw, table in enumerate(scores):
                values[step, draw] = goal.value(
                    goal.outcomes(quick_answer(table, goal).strategy, table)
                )
        is_upper = own.sign < 0
        ends = np.quantile(goal.sign * values, [0, 0.5, 1], axis=1).T
        limits = own.sign * (limit.low - shifts * limit.model.span)
        found.append(Frontier(own.name, own.ends[is_upper], is_upper, limits, ends))
    return found


def _by_decision(objective: ObjectivePosterior, excess: np.ndarray) -> Float[np.ndarray, "draws n"]:
    return excess.min(2) if objective.loses_cells else excess.max(2)
