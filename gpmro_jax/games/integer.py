"""HiGHS's integer programs, for the best few decisions where branching alone is slow.

HiGHS only suggests sets, which are then judged on the table as given. Its bound is used only
where the scores lie in a range that its tolerances can resolve.
"""

import math
import time
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from gpmro_jax.games.goals import Table
from gpmro_jax.games.native_output import LineFilter
from gpmro_jax.games.subsets import Kits, Subsets

_WIDEST, _SLACK = 1e4, 1e-6
"""The range and the tolerance of HiGHS, where a typical score is 10."""
_SOLVED, _INFEASIBLE = 0, 2
_WITHOUT_DEBUGGING = LineFilter(rb"HighsMipSolverData::")
"""Some builds of HiGHS print a debugging line that no option turns off."""


def improve(best: Subsets, deadline: float) -> bool:
    """Improves the answer and its upper bound. True if HiGHS shows that nothing is better."""
    game, goal = best.game, best.game.goal
    is_cover = isinstance(best, Kits) and goal.chi == 1 and goal.tail is None
    if is_cover and not best.breaks_ties:
        return _bisect_covers(best, deadline)
    scale = float(np.median(game.sizes)) / 10
    with np.errstate(over="ignore"):
        scores = (game.scores[best.candidates] - game.offset) / scale
    outcomes, constraints = (_kit if isinstance(best, Kits) else _mix)(
        np.clip(scores, -_WIDEST, _WIDEST)  # Raising a penalty keeps the bound true.
    )
    # The variables: whether each decision is in, the form's own, 1, t, and each shortfall from t.
    m, known = outcomes.shape
    outcomes = _widened(outcomes, known + 1 + m)
    below = sparse.hstack([sparse.csr_array((m, known)), np.ones((m, 1)), -sparse.eye_array(m)])
    constraints.append((below - outcomes, -np.inf, 0))
    average = goal.prior @ outcomes
    value = (1 - goal.chi) * average
    value[known:] = goal.chi * np.r_[1, np.zeros(m) if goal.caps is None else -goal.caps]
    if best.breaks_ties and is_cover:
        constraints.append((best.needed_value <= game.scores[best.candidates].T, 1, np.inf))
    elif best.breaks_ties:
        constraints.append((value[None], (best.value - game.offset) / scale - _SLACK, np.inf))
    bounds = Bounds(
        np.r_[np.zeros(known - 1), 1, -np.inf, np.zeros(m)],
        np.r_[np.ones(known), np.inf, np.full(m, 0 if goal.tail is None else np.inf)],
    )
    result = _run(best, average if best.breaks_ties else value, constraints, bounds, deadline)
    if scores.max() > _WIDEST or result.mip_dual_bound is None:
        return False
    bound = game.offset + scale * (_SLACK - result.mip_dual_bound)
    reached = best.average if best.breaks_ties else best.value
    if not math.isfinite(bound) or bound < reached:
        return False
    if not best.breaks_ties:
        best.upper = min(best.upper, bound)
    return result.status == _SOLVED and bound - reached <= 1e-5 * abs(reached)


def _bisect_covers(best: Subsets, deadline: float) -> bool:
    """A kit's worst case is one of the scores, and is reached if each condition has a member."""
    scores = best.game.scores[best.candidates]
    while len(levels := np.unique(scores[(scores >= best.needed_value) & (scores <= best.upper)])):
        level = levels[len(levels) // 3]
        covers = [(level <= scores.T, 1, np.inf)]
        result = _run(best, np.zeros(len(scores)), covers, Bounds(0, 1), deadline)
        if result.status == _INFEASIBLE:
            best.upper = float(scores.max(where=scores < level, initial=best.value))
        elif best.needed_value <= level:
            return False
    return True


def _mix(scores: Table) -> tuple[Any, list[Any]]:
    """Each condition's outcome, from shares that only the chosen decisions may have."""
    n, m = scores.shape
    identity = sparse.eye_array(n)
    return sparse.csr_array(np.c_[np.zeros((m, n)), scores.T, np.zeros(m)]), [
        (sparse.hstack([-identity, identity]), -np.inf, 0),
        (np.r_[np.zeros(n), np.ones(n)][None], 1, 1),
    ]


def _kit(scores: Table) -> tuple[Any, list[Any]]:
    """A condition's score is reached if a member has it, or if the next higher one is reached."""
    holders, chains, steps = [], [], []
    for column in scores.T:
        levels, ranks = np.unique(column, return_inverse=True)
        count = len(levels)
        holders.append(sparse.csr_array((np.ones(len(column)), (ranks, np.arange(len(column))))))
        chains.append(sparse.eye_array(count) - sparse.eye_array(count, k=1))
        steps.append(sparse.csr_array(np.diff(levels, prepend=levels[0])[None]))
    parts = [sparse.csr_array(scores.T.shape), sparse.block_diag(steps), scores.min(0)[:, None]]
    reached = sparse.hstack([-sparse.vstack(holders), sparse.block_diag(chains)])
    return sparse.hstack(parts), [(reached, -np.inf, 0)]


def _widened(matrix: Any, width: int) -> Any:
    matrix = sparse.csr_array(matrix, dtype=float, copy=True)
    matrix.resize(matrix.shape[0], width)
    return matrix


def _run(best: Subsets, gain: Any, constraints: list[Any], bounds: Any, deadline: float) -> Any:
    n, width = len(best.candidates), len(gain)
    constraints = [*constraints, (np.ones((1, n)), 1, best.size)]
    with _WITHOUT_DEBUGGING:
        result = milp(
            -gain,
            integrality=np.arange(width) < n,
            bounds=bounds,
            constraints=[LinearConstraint(_widened(a, width), *ends) for a, *ends in constraints],
            options={"time_limit": max(deadline - time.monotonic(), 0.01), "mip_rel_gap": 0},
        )
    if result.x is not None and 0 < len(rows := best.candidates[result.x[:n] > 0.5]) <= best.size:
        best.consider(rows.tolist())
    return result
