"""What to tell a user whose goal does not suit the table. `solve` and the search both say it."""

from collections.abc import Iterator, Sequence

import numpy as np
from jaxtyping import Bool

from gpmro_jax.games.goals import Goal, Row, Table
from gpmro_jax.wording.caveats import Caveat


def flat_conditions(
    goal: Goal, scores: Table, value: float, tolerance: float
) -> Bool[np.ndarray, " m"]:
    """The conditions that hold unlike decisions to the same `value`, the best that there is."""
    tops, none = scores.max(0), np.zeros(scores.shape[1], bool)
    if goal.chi < 1 or goal.tail == 1 or (scores == scores[0]).all():
        return none
    # Nothing does better under the hardest conditions, and several decisions do as well.
    hardest = goal.adversary(tops) > 0
    limiting = tops <= tops[hardest].max() + tolerance
    level = scores[(scores[:, hardest] >= tops[hardest] - tolerance).all(1)]
    if goal.value(tops) <= value + tolerance and not limiting.all() and (level != level[:1]).any():
        return limiting
    # Or most decisions are as good as the answer, each because of a condition of its own.
    tied = scores[goal.value(scores) >= value - tolerance]
    if 2 * len(tied) > len(scores) and (tied != tied[:1]).any() and value + tolerance < tops.min():
        return goal.adversary(tied).max(0) > 0
    return none


def flat_caveat(goal: Goal, conditions: Sequence[str]) -> Caveat:
    """These conditions make the worst case flat. It names the goals that would help."""
    remedies = ["average"]
    if goal.threshold is None:
        remedies[:0] = ["relative"] * (goal.relative is None) + ["tail"] * (goal.tail is None)
    measure = "case" if goal.tail is None else "tail"
    return Caveat(
        "flat", {"conditions": list(conditions), "measure": measure, "remedies": remedies}
    )


def threshold_caveat(goal: Goal, scores: Table | Row) -> Iterator[Caveat]:
    """There is one if the threshold lies to one side of all these scores."""
    if goal.threshold is not None and scores.size and scores.min() == scores.max():
        which = "Every" if scores.max() else "No"
        yield Caveat("one_sided_threshold", {"which": which, "threshold": goal.threshold})
