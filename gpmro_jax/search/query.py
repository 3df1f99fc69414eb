"""The default rule: evaluate where the game on the upper bounds is least certain.

On the plain worst case it is `algorithms/equilibrium.py`. Here it also knows the other goals.
"""

import numpy as np
from jaxtyping import Bool

from gpmro_jax.games.goals import Row, Table
from gpmro_jax.games.quick import answer_among
from gpmro_jax.search.outlook import Outlook

_BETA = 1.4
_LEAST_LESSON = 0.02
"""A pair teaches next to nothing if it teaches less than this share of what another would."""
_MOST_WIDENINGS = 6


def query(outlook: Outlook, allowed: Bool[np.ndarray, "n m"], rng: np.random.Generator) -> int:
    """The cell that most narrows the bounds of a hopeful answer."""
    std = outlook.part(outlook.forecast.std)
    # One observation moves a cell's mean by this share of its σ.
    signal = std / np.sqrt(std**2 + outlook.part(outlook.forecast.noise))
    forecast, fitted = outlook.forecast, outlook.fitted
    signal[outlook.marked(np.r_[forecast.censored.cells, forecast.penalised.cells])] *= 1e-3
    if fitted.is_noise_free and (allowed & outlook.unasked).any():
        allowed = allowed & outlook.unasked
    lessons = np.where(allowed, std * signal + 1e-300, 0)
    signal *= lessons >= _LEAST_LESSON * lessons.max()

    # A random width mostly confirms the leader, and now and then backs an outsider.
    width, rows = _BETA * np.sqrt(0.125 + rng.exponential()), np.flatnonzero(allowed.any(1))
    if allowed[:, allowed.any(0)][rows].all() and len(rows) < len(allowed):
        playing = rows
    else:
        playing = np.flatnonzero(allowed.any(1) | ~outlook.unasked.any(1))
    for _ in range(_MOST_WIDENINGS):
        worth = _stakes(outlook, playing, width) * signal
        if worth.max() > 0:
            return int(outlook.cell(*np.unravel_index(worth.argmax(), worth.shape)))
        width = max(1.5 * width, width + 1)
    return int(outlook.cell(*np.unravel_index(lessons.argmax(), lessons.shape)))


def _stakes(outlook: Outlook, rows: np.ndarray, width: float) -> Table:
    """How much of the gap between the hopeful answer's bounds is due to each cell."""
    goal = outlook.goal
    strategy, adversary = answer_among(
        outlook.scores(width * outlook.pooling), outlook.leaning, rows
    )
    width = max(width, 1)
    lower, upper = outlook.scores(-width), outlook.scores(width)
    if outlook.forecast.hazard is not None and goal.threshold is None:
        lower = np.maximum(
            lower,
            np.minimum(
                upper, upper.max(0) - 2 * np.ptp(upper.max(0)) - np.abs(np.median(upper - lower))
            ),
        )
    weights: Row = outlook.leaning.blend(
        (adversary + goal.adversary(goal.outcomes(strategy, lower))) / 2
    )
    if goal.best_of:  # A member matters only where it may beat the others.
        members = np.flatnonzero(strategy)
        stakes = np.zeros(lower.shape)
        hope = outlook.scores(0)[members]
        stakes[members] = np.maximum(upper[members] - lower[members].max(0), 0) * (
            1 + (hope == hope.max(0))
        )
    else:
        stakes = strategy[:, None] * (upper - lower)
    if goal.relative is not None:
        stakes += _RIVALRY * _as_rivals(outlook, strategy, width)
    return weights * stakes


_RIVALRY = 1.0


def _as_rivals(outlook: Outlook, strategy: np.ndarray, width: float) -> Table:
    """What the answer would lose if each cell turned out to be its condition's best."""
    goal, middle = outlook.goal, outlook.rewards(0)
    best = middle.max(0)
    raised = np.maximum(outlook.rewards(width), best)
    outcomes = goal.outcomes(strategy, middle)
    if goal.threshold is None:
        return goal.margins(outcomes, best) - goal.margins(outcomes, raised)
    return goal.scores(outcomes, best) - goal.scores(outcomes, raised)
