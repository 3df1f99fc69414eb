"""The default rule: evaluate where the game on the upper bounds is least certain.

On the plain worst case it is `algorithms/equilibrium.py`. Here it also knows the other goals.
"""

from collections.abc import Callable

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.special import ndtr

from gpmro_jax.games.goals import Goal, Table
from gpmro_jax.games.quick import answer_among
from gpmro_jax.search.outlook import Outlook

Rows = Int[np.ndarray, " k"]
_BETA = 1.4
_LEAST_LESSON = 0.02
"""A pair teaches next to nothing if it teaches less than this share of what another would."""
_MOST_WIDENINGS = 6
_MOST_COMPARED = 200
_LEAST_CHANCE = 0.1


def query(outlook: Outlook, allowed: Bool[np.ndarray, "n m"], rng: np.random.Generator) -> int:
    """The cell that most narrows the bounds of a hopeful answer."""
    forecast, goal = outlook.forecast, outlook.goal
    if len(outlook.flat) and rng.random() < 0.5:  # The other half still looks for an exception.
        goal = outlook.leaning
    # Decisions that are not on offer stay out of the game, unless they are already fully tested.
    rows = np.flatnonzero(allowed.any(1) | ~outlook.unasked.any(1))
    if outlook.fitted.is_noise_free and (allowed & outlook.unasked).any():
        allowed = allowed & outlook.unasked
    std = outlook.part(forecast.std)
    # One observation moves a cell's mean by this share of its σ.
    signal = std / np.sqrt(std**2 + outlook.part(forecast.noise))
    signal[outlook.marked(np.r_[forecast.censored.cells, forecast.penalised.cells])] *= 1e-3
    lessons = np.where(allowed, std * signal + 1e-300, 0)
    signal *= lessons >= _LEAST_LESSON * lessons.max()

    stakes = _rule_for(outlook) if len(rows) > 1 else _stakes
    # A random width mostly confirms the leader, and now and then backs an outsider.
    width = _BETA * np.sqrt(0.125 + rng.exponential())
    for attempt in range(_MOST_WIDENINGS):
        worth = stakes(outlook, goal, rows, width * 1.5**attempt + attempt / 2) * signal
        if worth.max() > 0:
            break
    else:  # The goal's value is settled, so what is left to gain is a better average.
        worth = _stakes(outlook, outlook.leaning, rows, width) * signal
        worth = worth if worth.max() > 0 else lessons
    return int(outlook.cell(*np.unravel_index(worth.argmax(), worth.shape)))


def _rule_for(outlook: Outlook) -> Callable[[Outlook, Goal, Rows, float], Table]:
    """Two goals have one decision as their answer, and so a sharper rule."""
    goal = outlook.goal
    if goal.relative or (goal.best_of or 1) > 1:
        return _stakes
    if goal.chi == 0:
        return _race if len(outlook.columns) <= _MOST_COMPARED else _stakes
    is_plain = goal.chi == 1 and goal.tail is None and goal.threshold is None
    is_exact = outlook.fitted.is_noise_free and outlook.forecast.hazard is None
    return _knockout if goal.most_decisions == 1 and is_plain and is_exact else _stakes


def _stakes(outlook: Outlook, goal: Goal, rows: Rows, width: float) -> Table:
    """How much of the gap between the hopeful answer's bounds is due to each cell."""
    tied = goal if len(outlook.flat) else outlook.leaning
    strategy, adversary = answer_among(outlook.scores(width * outlook.pooling), tied, rows)
    width = max(width, 1)
    lower, upper = outlook.scores(-width), outlook.scores(width)
    if outlook.forecast.hazard is not None and goal.threshold is None and not goal.relative:
        lower = np.maximum(lower, np.minimum(upper, outlook.forecast.seen[0]))
    feared = goal.adversary(goal.outcomes(strategy, lower))
    if goal.best_of:  # A member matters only where it may beat the others.
        members, stakes = np.flatnonzero(strategy), np.zeros(lower.shape)
        likely = outlook.scores(0)[members]
        stakes[members] = np.maximum(upper[members] - lower[members].max(0), 0)
        stakes[members] *= 1 + (likely == likely.max(0))
    else:
        stakes = strategy[:, None] * (upper - lower)
    if goal.relative is not None:
        stakes += _as_rivals(outlook, strategy, width)
    return goal.blend((adversary + feared) / 2) * stakes


def _as_rivals(outlook: Outlook, strategy: Float[np.ndarray, " n"], width: float) -> Table:
    """What the answer would lose if each cell turned out to be its condition's best."""
    goal, middle = outlook.goal, outlook.rewards(0)
    best, outcomes = middle.max(0), goal.outcomes(strategy, middle)
    raised = np.maximum(outlook.rewards(width), best)
    return goal.scores(outcomes, best) - goal.scores(outcomes, raised)


def _race(outlook: Outlook, goal: Goal, rows: Rows, width: float) -> Table:
    """How much each cell says of the leader's average less that of its most hopeful rival.

    What a condition adds to both cancels, so this favours comparing them under the same one.
    """
    prior, std = goal.prior, outlook.part(outlook.forecast.std) + 1e-12
    leader = rows[np.argmax(outlook.scores(0)[rows] @ prior)]
    rows = rows[rows != leader]
    pair = np.array(
        [leader, rows[np.argmax(outlook.scores(width * outlook.pooling)[rows] @ prior)]]
    )
    slopes = (outlook.scores(0.5) - outlook.scores(-0.5))[pair] / std[pair]
    cells = outlook.cell(pair[:, None], np.arange(len(prior)))
    weights = np.array([[1], [-1]]) * prior * slopes
    return (
        np.abs(outlook.part(outlook.forecast.posterior.covariance(cells.ravel(), weights.ravel())))
        / std
    )


def _knockout(outlook: Outlook, goal: Goal, rows: Rows, width: float) -> Table:
    """The chance that each cell of the most hopeful decision rules it out with one result."""
    forecast, likely = outlook.forecast, goal.value(outlook.scores(0)[rows])
    place = np.argmax(goal.value(outlook.scores(width)[rows]))
    needed = forecast.surrogate.warp.latent(np.delete(likely, place).max())
    cells = outlook.cell(rows[place], np.arange(len(outlook.columns)))
    chances = ndtr((needed - forecast.mean.flat[cells]) / (forecast.std.flat[cells] + 1e-12))
    stakes = np.zeros(outlook.unasked.shape)
    stakes[rows[place]] = np.where(chances > _LEAST_CHANCE, chances, 0)
    return stakes
