"""The end of a budget goes to measuring the answer. It runs on NumPy or JAX arrays."""

from typing import Any

from jaxtyping import Bool

from gpmro_jax.algorithms.objective import ObjectivePosterior
from gpmro_jax.games.sampled import SMALL_SHARE, best_on_average
from gpmro_jax.models.draws import DRAWS
from gpmro_jax.namespace import Normal, namespace, when

Cells = Bool[Any, "n m"]
CLOSING = 0.25
"""The most of a budget that is kept for this."""


def closing_cells(
    objective: ObjectivePosterior,
    allowed: Cells,
    is_new: Cells,
    left: Any,
    budget: Any,
    normal: Normal,
) -> Cells:
    """The untested cells of the answer and of the best single decision, once they are needed.

    Until then it is all that are `allowed`.
    """
    xp, (n, m), goal = namespace(allowed), allowed.shape, objective.goal

    def untested() -> Cells:
        # A favourite that may fail is worth testing while there is time to test another.
        fear = left <= m + 1
        worlds = objective.worlds(lambda own: own.draw(normal, DRAWS, fear=fear))
        scores = objective.scores(objective.without_records(worlds))
        strategy = best_on_average(goal, scores, 4)
        is_member = strategy >= xp.minimum(SMALL_SHARE, strategy.max())
        is_single = xp.arange(n) == goal.value(scores).mean(0).argmax()
        own, both = (
            allowed & is_new & rows[:, None] for rows in (is_member, is_member | is_single)
        )
        is_due = (left <= 1.3 * both.sum() + min(m, 6) + 1) & (own.sum() <= 2 * left + 6)
        return xp.where(is_due & both.any(), xp.where(own.any(), own, both), allowed)

    return when((left <= CLOSING * budget) & (left <= 6 * m), untested, allowed)
