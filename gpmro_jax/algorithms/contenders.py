"""Which of many decisions deserve to be drawn. It runs on NumPy or JAX arrays."""

from typing import Any

from jaxtyping import Int

from gpmro_jax.algorithms.objective import ObjectivePosterior
from gpmro_jax.games.sampled import equilibria
from gpmro_jax.namespace import namespace

WIDTHS = (1.5, -0.5)
"""Rank by a hopeful table, for what to try, and by a cautious one, for what to report."""
LEADERS = 8
FINAL_STEPS = (0.003, 0.01, 0.01, 0.03, 0.03, 0.03, 0.1, 0.1, 0.3)
"""How far candidates lie from each leader, as shares of a continuous column's range."""
_MOST_FREE = 8


def contenders(objective: ObjectivePosterior, widths: tuple[float, ...] = WIDTHS) -> Int[Any, " n"]:
    """All its decisions, by their best rank at any width: alone, in a mix or under a condition."""
    goal, xp = objective.goal, namespace(objective.model.mean)
    margins = goal.margins(xp.stack([objective.rewards(objective.at(width)) for width in widths]))
    ranks = []
    for table, strategy, adversary in zip(margins, *equilibria(goal, margins), strict=True):
        ranks.append(xp.lexsort((-table @ goal.blend(adversary), -strategy)).argsort())
        ranks.append(xp.argsort(-goal.value(table), stable=True).argsort())
        if goal.relative or goal.best_of:
            ranks.append(xp.argsort(-table, 0, stable=True).argsort(0).min(1) * table.shape[1])
    return xp.argsort(xp.stack(ranks).min(0), stable=True)


def leader_count(m: int) -> int:
    """A mix may need a member for each condition."""
    return LEADERS + min(m, 2 * LEADERS)


def local_steps(free: int) -> tuple[list[float], int]:
    """The step of each round of a random local search, and the tries around each leader.

    With more free columns, fewer random steps lead uphill.
    """
    free = min(free, _MOST_FREE)
    rounds, last = 1 + 3 * free // 2, 0.05 / free
    return [0.15 * (last / 0.15) ** (k / (rounds - 1)) for k in range(rounds)], 4 * (free + 1)
