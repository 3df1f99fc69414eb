"""Runs the search on one problem, and scores its result against the truth."""

import importlib
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import qmc

import gpmro_jax as gm
from experiments.benchmark.families import FAMILIES, GROUPS
from experiments.trust.cliffs import Cliff
from experiments.trust.faults import Lab

_PENALTY = -99
"""The families' penalties lie below this, and their usual rewards above it."""


class Score(NamedTuple):
    value: float
    """The answer's true value under the goal."""
    regret: float
    width: float
    lower_held: bool
    upper_held: bool
    too_early: bool
    fell: bool
    """Whether a recommended decision has a penalty, or is off a cliff, under some condition."""
    untested: int
    seconds: float = 0.0


def score(family: str, seed: int) -> Score:
    """Widths are shares of the scores' range, and so are regrets, but for two kinds of family.

    On a clean table, a regret of 1 is that of the uniform mix of all decisions. On a cliff, both
    are shares of the best single decision's cost.
    """
    is_clean = family in GROUPS["efficiency"] or family in GROUPS["tables"]
    problem = FAMILIES[family](np.random.default_rng([seed, *family.encode()]), seed)
    start = time.process_time()
    if isinstance(problem, Cliff):
        found = _on_a_cliff(problem, seed)
    else:
        found = judged(problem, run(problem, seed), is_clean)
    return found._replace(seconds=time.process_time() - start)


def run(lab: Lab, seed: int, **options: Any) -> gm.Result:
    def measure(decision: Any, condition: Any, number: int) -> float:
        return lab.measure(lab.decisions.index(decision), lab.conditions.index(condition), number)

    pairs = [(lab.decisions[i], lab.conditions[j]) for i, j in lab.imported or ()]
    spaces = lab.decisions, lab.conditions
    options |= {"seed": seed, **(lab.goal or {})}
    return _searched(measure, spaces, lab.budget, options, pairs, lab.reports_below)


def judged(lab: Lab, result: gm.Result, is_clean: bool = False) -> Score:
    rows = [lab.decisions.index(decision) for decision in result.decisions]
    if lab.goal:
        from gpmro_jax.games.goals import Goal

        goal = Goal.of(len(lab.conditions), **lab.goal)
        sign, table = goal.sign, goal.scores(goal.reward_sign * lab.table)
        value = goal.value(goal.outcomes(result.probabilities, table[rows]))
        best = sign * gm.solve(lab.table, **lab.goal).value
    else:
        sign, table = 1, lab.table
        value, best = (result.probabilities @ table[rows]).min(), gm.solve(table).mixed_optimum
    span = np.ptp(table[table > _PENALTY])
    unit = max(best - table.mean(0).min(), 0.1 * table.std()) if is_clean else span
    lower, upper = sorted([sign * result.lower, sign * result.upper])
    return Score(
        float(sign * value),
        float(np.clip((best - value) / unit, 0, np.inf if is_clean else 1)),
        float((upper - lower) / span),
        bool(lower <= value + 1e-9 * span),
        bool(best <= upper + 1e-9 * span),
        bool(getattr(result, "too_early", False)),
        bool(table[rows].min() < _PENALTY),
        len(getattr(result, "untested", ())),
    )


def _on_a_cliff(cliff: Cliff, seed: int) -> Score:
    """Regret is against the best single one of 16,384 Sobol points, so it may be negative."""

    def costs(decisions: list[dict[str, float]]) -> np.ndarray:
        return cliff.costs(np.array([list(x.values()) for x in decisions]))

    def cost(x: dict[str, float], condition: str, _: int) -> float | None:
        found = costs([x])[0, cliff.conditions.index(condition)]
        return None if cliff.fails and found >= cliff.fallen else found

    options = {"seed": seed, "minimize": True}
    result = _searched(cost, (cliff.decisions, cliff.conditions), cliff.budget, options)
    if not result.decisions:
        return Score(np.inf, np.inf, np.inf, True, True, True, False, 0)
    ends = np.array([(interval.low, interval.high) for interval in cliff.decisions.values()]).T
    table = cliff.costs(qmc.scale(qmc.Sobol(len(ends.T), rng=0).random_base2(14), *ends))
    best, members = gm.solve(-table[table.max(1) < cliff.fallen]), costs(result.decisions)
    value, single = float((result.probabilities @ members).max()), -best.pure_optimum
    return Score(
        value,
        value / single - 1,
        (result.upper - result.lower) / single,
        bool(value <= result.upper + 1e-9),
        bool(result.lower <= -best.mixed_optimum + 1e-9),
        result.too_early,
        bool(members.max() >= cliff.fallen),
        len(result.untested),
    )


def _searched(
    measure: Callable[[Any, Any, int], float | None],
    spaces: tuple[Any, Any],
    budget: int,
    options: dict[str, Any],
    imported: list[tuple[Any, Any]] | None = None,
    reports_below: float = -np.inf,
) -> gm.Result:
    """`optimize`, without the cost of its history, and with imports and censored results."""
    from gpmro_jax.spaces.task import Task

    search_class = importlib.import_module(gm.optimize.__module__).Search
    search, trials = search_class(Task.of(*spaces, **options), budget), []
    for number in range(1, budget + 1):
        asked = [gm.Trial(number, *imported[number - 1])] if imported else search.propose(trials)
        if not asked:
            break
        (trial,) = asked
        reward = measure(trial.decision, trial.condition, number)
        if reward is None:
            trials.append(replace(trial, state="failed"))
        elif reward < reports_below:
            trials.append(replace(trial, state="completed", reward=reports_below, censored="<"))
        else:
            trials.append(replace(trial, state="completed", reward=float(reward)))
    return search.result(trials)
