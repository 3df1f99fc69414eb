"""What to tell a user whose goal does not suit the table. `solve` and the search both say it."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Bool

from gpmro_jax.games.goals import Goal, Row, Table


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


def flat_warning(goal: Goal, conditions: Sequence[str]) -> str:
    """Says that these conditions make the worst case flat, and which goal would help."""
    if goal.threshold is not None:
        remedy = "the share of conditions that reach the threshold (--average, or chi=0)"
    elif goal.relative is None:
        remedy = "what each condition allows (--relative difference, or --relative ratio)"
        remedy += "" if goal.tail else ", by the worst quarter of conditions (--tail 0.25)"
        remedy += " or by the average (--average)"
    else:
        remedy = "a larger share of the conditions (--tail) or by the average (--average)"
    return (
        f"The worst {'case' if goal.tail is None else 'tail'} cannot tell strategies apart: many "
        f"do equally badly under {_listed(conditions)}. The average decides among them. To "
        f"separate them, judge by {remedy}."
    )


def threshold_warning(goal: Goal, scores: Table | Row) -> str | None:
    """Says so if the threshold lies to one side of all these scores, which then are all alike."""
    if goal.threshold is None or not scores.size or scores.min() < scores.max():
        return None
    return (
        f"{'Every' if scores.max() else 'No'} result meets the threshold of {goal.threshold:g}, so "
        "nothing tells the decisions apart. Check its value and its units."
    )


def no_ratio_warning(conditions: Sequence[str]) -> str:
    """Says that these conditions are left out of a ratio."""
    these = "That condition is" if len(conditions) == 1 else "Those conditions are"
    return (
        f"The best result under {_listed(conditions)} is 0, so there is no ratio. {these} left "
        "out; --relative difference keeps every condition."
    )


def _listed(names: Sequence[str], most: int = 8) -> str:
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return "; ".join(names[:most]) + rest
