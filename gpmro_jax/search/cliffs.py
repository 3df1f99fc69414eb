"""What an answer must have been through, where trials have gone wrong in a continuous space.

A smooth model is then too sure of a decision from its neighbours: a controller that is only just
unstable does well everywhere but in one corner. The model cannot foresee that corner, but the
nearest decisions that fell show where it is.
"""

import numpy as np
from jaxtyping import Bool

from gpmro_jax.search.inference import Inference, View
from gpmro_jax.search.padding import Places

Rows = Bool[np.ndarray, " rows"]
WARNINGS = 2
"""A decision is tried at so many places where its neighbours fell, and where they did badly."""
_FINALIST_PLACES = 3
_TRIALS_PER_PLACE = 4


def is_beside_a_cliff(inference: Inference) -> bool:
    reading, grid = inference.reward.outcome.reading, inference.reward.evidence.grid
    return bool(not grid.is_listed and (reading.has_hazard or reading.edge > -np.inf))


def unheeded(inference: Inference, view: View, rows: Places) -> Bool[np.ndarray, "rows m"]:
    """The places in a range that these rows' neighbours warn of, and where they are untried."""
    evidence, goal = inference.reward.evidence, view.outlook.goal
    results, is_due = evidence.results, np.zeros((len(rows), evidence.m), bool)
    if evidence.grid.conditions.is_listed or not is_beside_a_cliff(inference):
        return is_due
    if not goal.is_lowest_reward:
        return is_due
    own, tried = (evidence.grid.decisions.take(some) for some in (rows, evidence.rows))
    distances = ((own.numbers[:, None] - tried.numbers) ** 2).sum(2)
    distances += (own.labels[:, None] != tried.labels).sum(2)

    counts = inference.counts & np.isin(evidence.kinds, evidence.kinds[view.degeneracies.counted])
    has_fallen = results.has_failed | view.review.is_penalty
    is_bad = view.review.is_usual & (results.values < view.outlook.reward.facts.seen.mean())
    for warns in has_fallen, is_bad:
        warns = warns & counts[results.columns]
        nearest = np.full((evidence.m, len(rows)), np.inf)
        np.minimum.at(nearest, results.columns[warns], distances.T[warns])
        ranks = nearest.argsort(0, kind="stable").argsort(0)
        is_due |= ((ranks < WARNINGS) & np.isfinite(nearest)).T
    return is_due & (evidence.tally()[rows] == 0)


def finalists(inference: Inference, view: View, left: int = 0) -> Rows:
    """The rows that may be the answer, when so many trials are left.

    Beside a cliff, an answer over a range must have been tried itself.
    """
    evidence, in_use = inference.reward.evidence, view.outlook.in_use
    if evidence.grid.conditions.is_listed or not is_beside_a_cliff(inference):
        return in_use
    places = np.count_nonzero(evidence.tally()[view.rows], axis=1)
    places = np.pad(places, (0, len(in_use) - len(places))) * in_use
    return in_use & (places >= min(_FINALIST_PLACES - left // _TRIALS_PER_PLACE, places.max()))


def proven(inference: Inference, view: View) -> Rows:
    """The rows that have worked under every listed condition, or at every place of warning."""
    outlook = view.outlook
    is_sound = ~outlook.reward.facts.has_strikes
    if inference.reward.evidence.grid.conditions.is_listed:
        is_sound &= outlook.is_tested
    is_proven = outlook.in_use & (is_sound | ~outlook.counted).all(1)
    is_proven[: len(view.rows)] &= ~unheeded(inference, view, view.rows).any(1)
    return is_proven
