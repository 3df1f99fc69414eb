"""Conditions under which a goal cannot tell decisions apart, as far as the results show."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool

from gpmro_jax.games.goals import BLANK_SHARE, Goal
from gpmro_jax.models.cells import NOISE_MARGIN, Review
from gpmro_jax.search.encode import Scope
from gpmro_jax.search.evidence import Evidence

Conditions = Bool[np.ndarray, " m"]
_ENOUGH = 8
"""How many decisions must have been tried under a condition, if there are that many."""


class Degeneracies(NamedTuple):
    counted: Conditions
    """Those that the goal is judged on."""
    unproven: Conditions
    """Every trial has failed or had a penalty, but a decision is left that may survive."""
    dropped: Conditions
    """They are not counted, because nothing has worked there."""
    ratioless: Conditions
    """The best reward is 0."""
    flat: Conditions
    """They set the worst case, with the same result whatever was tried."""


def degeneracies(evidence: Evidence, review: Review, goal: Goal, scope: Scope) -> Degeneracies:
    """Over a range they are judged by kind, since no single place in it has many results."""
    kinds = evidence.kinds
    in_scope = np.bincount(kinds, scope.conditions) > 0
    found = _by_kind(evidence, review, goal, scope._replace(conditions=in_scope))
    return Degeneracies(*(own[kinds] & scope.conditions for own in found))


def _by_kind(evidence: Evidence, review: Review, goal: Goal, scope: Scope) -> Degeneracies:
    results, columns = evidence.results, evidence.kinds[evidence.results.columns]
    m = len(scope.conditions)
    is_finished, has_worked = ~results.is_pending, results.has_value & ~review.is_penalty

    def count(chosen: np.ndarray) -> np.ndarray:
        return np.bincount(columns[chosen], minlength=m)

    tried = evidence.by_kind(is_finished)[scope.decisions] > 0
    hopeless = scope.conditions & (count(has_worked) == 0) & (count(is_finished) > 0)
    unproven = hopeless & ~tried.all(0)
    is_known = tried.sum(0) >= min(_ENOUGH, len(tried))
    dropped = hopeless & np.where(unproven, tried.sum(0) >= 3, count(review.is_penalty) == 0)

    trusted = review.is_usual | review.is_penalty
    values, noise = results.values, review.noise_std
    ratioless = np.zeros(m, bool)
    if goal.relative == "ratio":
        given = goal.reward_sign * values
        blank = np.maximum(NOISE_MARGIN * noise, BLANK_SHARE * given[trusted].max())
        if (trusted & (given < -blank)).any() and tried.sum() >= min(_ENOUGH, tried.size):
            goal.judged_conditions(values[trusted, None])  # It refuses rewards that change sign.
        zero = count(trusted & (given <= 0)) > 0
        ratioless = zero if goal.minimize else zero & is_known & (count(trusted & (given > 0)) == 0)
    unproven, dropped = unproven & ~ratioless, dropped & ~ratioless
    counted = scope.conditions & ~dropped
    ratioless &= counted
    counted = counted & ~ratioless if (counted & ~ratioless).any() else counted

    flat = counted & is_known & (tried.sum(0) > 1)
    if goal.chi < 1 or goal.tail is not None or goal.relative or not flat.any():
        return Degeneracies(counted, unproven, dropped, ratioless, flat & False)
    trusted &= counted[columns] & scope.decisions[evidence.rows]
    highest, lowest = np.full((2, m), np.nan)
    np.fmax.at(highest, columns[trusted], goal.scores(values[trusted]))
    np.fmin.at(lowest, columns[trusted], goal.scores(values[trusted]))
    value = np.fmin.reduce(highest)
    near = BLANK_SHARE * abs(value) + 6 * np.median(noise[has_worked]) * (goal.threshold is None)
    near = min(near, 2 * BLANK_SHARE * (np.fmax.reduce(highest) - value))
    flat &= (highest - lowest <= near) & (highest <= value + near)
    return Degeneracies(counted, unproven, dropped, ratioless, flat & ~flat[counted].all())
