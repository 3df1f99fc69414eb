"""The answer that the model supports, and its certificate."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from gpmro_jax.algorithms.names import DEFAULT
from gpmro_jax.errors import NumericalError
from gpmro_jax.games.quick import ceiling
from gpmro_jax.search.encode import Scope
from gpmro_jax.search.method import Method
from gpmro_jax.search.outlook import Outlook
from gpmro_jax.search.recommend import Chooser, recommend, single_goal
from gpmro_jax.surrogate.doubt import (
    knows_the_scale,
    label_novelty,
    reward_bounds,
    unbounded_as_infinite,
)
from gpmro_jax.surrogate.fit import Model

Places = Int[np.ndarray, " k"]


class Answer(NamedTuple):
    """Values are in the sign that is maximised."""

    decisions: Places
    probabilities: Float[np.ndarray, " k"]
    certificate: tuple[float, float]
    estimate: float
    average: float
    conditions: Places
    """Those that count."""
    by_condition: Float[np.ndarray, "3 conditions"]
    """The answer's lower bound, estimate and upper bound under each."""
    single: int
    single_estimate: float
    untested: Places
    """Cells."""
    too_early: bool
    misfits: Places
    """Trial ids."""
    flat: Places
    """Conditions that make every answer look the same."""
    ratioless: Places
    dead: Places
    """Conditions under which every trial failed."""
    untried: Places
    ruled_out: Places
    """Decisions that failed, and so are no longer tried."""
    unknown: Places
    """Decisions with a label that no result has."""


def conclude(model: Model, method: Method, scope: Scope) -> Answer | None:
    usable = model.usable
    if model.fitted is None or not (usable.to_recommend & scope.decisions).any():
        return None
    outlook = Outlook(model, method.goal, scope, method.order(len(scope.decisions)))
    if not len(outlook.columns):
        return None
    goal, middle = outlook.goal, outlook.scores(0)
    strategy, single = _strategy_and_single(outlook, method)
    *bounds, misfits = reward_bounds(model.fitted, model.evidence)
    lower, upper = outlook.certified(*bounds)
    middle = np.clip(middle, lower, upper)
    single_estimate = float(goal.value(middle[single]))
    if (
        method.algorithm == DEFAULT
        and goal.value(goal.outcomes(strategy, middle)) < single_estimate
    ):
        strategy = np.eye(1, len(strategy), single)[0]
    by_condition = np.stack([goal.outcomes(strategy, table) for table in (lower, middle, upper)])
    ends = np.array([goal.value(by_condition[0]), ceiling(upper, goal)])
    if not (np.isfinite(ends).all() and np.isfinite(by_condition).all()):
        raise NumericalError("The model gave no finite strategy. Check the rewards for a typo.")
    certificate, by_condition = (
        tuple(unbounded_as_infinite(ends)),
        unbounded_as_infinite(by_condition),
    )

    untested = outlook.cell(*np.nonzero((strategy[:, None] > 0) & outlook.unasked))
    # A lower bound under the worst score so far promises nothing that a blind choice would not.
    seen = middle[outlook.marked(model.fitted.believed.cells)]
    too_early = bool(len(untested) and certificate[0] <= seen.min(initial=np.inf))
    if goal.threshold is not None and certificate == (0, 1):
        too_early = True
    if not knows_the_scale(model.fitted):
        certificate, too_early = _known_beforehand(outlook), True
    members = np.argsort(-strategy, kind="stable")[: np.count_nonzero(strategy)]
    estimate = float(goal.value(by_condition[1]))
    outcomes = model.evidence.outcomes
    failing = outcomes.cells[outcomes.values > 0] // len(scope.conditions)
    return Answer(
        outlook.rows[members],
        strategy[members] / strategy.sum(),
        certificate,
        estimate,
        float(by_condition[1] @ goal.prior),
        outlook.columns,
        by_condition,
        int(outlook.rows[single]),
        single_estimate,
        untested,
        too_early,
        misfits,
        outlook.flat,
        np.setdiff1d(np.flatnonzero(outlook.ratioless), outlook.columns),
        np.flatnonzero(scope.conditions & ~usable.conditions),
        np.setdiff1d(outlook.columns, model.evidence.completed.cells % len(scope.conditions)),
        np.intersect1d(failing, np.flatnonzero(scope.decisions & ~usable.to_try)),
        np.sort(outlook.rows[label_novelty(model.evidence)[outlook.rows] > 1]),
    )


def _strategy_and_single(outlook: Outlook, method: Method) -> tuple[np.ndarray, int]:
    if method.algorithm != DEFAULT:
        from gpmro_jax.search.engine_rule import reported  # The default needs no JAX.

        if (strategy := reported(outlook, method)) is not None:
            strategy = np.where(strategy > 1e-6, strategy, 0)
            if np.count_nonzero(strategy) > 1:
                single = Chooser(outlook, single_goal(outlook.goal)).within(0)
                return strategy, int(single.argmax())
            return np.sign(strategy), int(strategy.argmax())
    return recommend(outlook)


def _known_beforehand(outlook: Outlook) -> tuple[float, float]:
    """The range of the goal's value, whatever the rewards."""
    goal, (low, high) = outlook.goal, outlook.forecast.bounds
    if goal.threshold is not None:
        return 0.0, 1.0
    if goal.relative == "ratio":
        return (-np.inf, -1.0) if goal.minimize else (0.0, 1.0)
    return (low - high, 0.0) if goal.relative else (low, high)
