"""Runs the search on one problem, and scores its result against the truth."""

import importlib
import time
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import qmc

import gpmro_jax as gm
from experiments.benchmark.families import FAMILIES, GROUPS
from experiments.ranges.ours import with_ranges
from experiments.ranges.problems import CASES, Case
from experiments.trust.cliffs import Cliff
from experiments.trust.faults import Impurity, Lab
from gpmro_jax.storage.trials import Measurement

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
    elif isinstance(problem, Case):
        found = _over_ranges(family, seed)
    else:
        found = judged(problem, run(problem, seed), is_clean)
    return found._replace(seconds=time.process_time() - start)


def run(lab: Lab, seed: int, **options: Any) -> gm.Result:
    def measure(trial: gm.Trial) -> gm.Trial:
        i = lab.decisions.index(trial.decision)
        if lab.in_rows:
            row = (lab.measure(i, j, trial.id) for j in range(len(lab.conditions)))
            return replace(trial, state="completed", reward=tuple(map(float, row)))
        j = lab.conditions.index(trial.condition)
        trial = replace(trial, state="completed", reward=float(lab.measure(i, j, trial.id)))
        if lab.impurity:
            return replace(trial, outcomes={"impurity": Measurement(*lab.impurity.measure(i, j))})
        is_cut = trial.reward < lab.reports_below
        return replace(trial, reward=lab.reports_below, censored="<") if is_cut else trial

    pairs = [(lab.decisions[i], lab.conditions[j]) for i, j in lab.imported or ()]
    options |= {"seed": seed, "all_conditions": lab.in_rows, **(lab.goal or {})}
    if lab.impurity:
        options |= {"reward": "yield", "limits": {"impurity": (None, lab.impurity.limit)}}
    return _searched(measure, (lab.decisions, lab.conditions), lab.budget, options, pairs)


def judged(lab: Lab, result: gm.Result, is_clean: bool = False) -> Score:
    rows = [lab.decisions.index(decision) for decision in result.decisions]
    if lab.impurity:
        return _under_a_limit(lab, lab.impurity, result, rows)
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


def _under_a_limit(lab: Lab, impurity: Impurity, result: gm.Result, rows: list[int]) -> Score:
    """An answer that breaks the limit has fallen. Unless too early, it breaks its bound too."""
    keeps, span = (impurity.table <= impurity.limit).all(1), np.ptp(lab.table)
    value, best = (result.probabilities @ lab.table[rows]).min(), gm.solve(lab.table[keeps]).value
    has_fallen = not keeps[rows].all()
    return Score(
        float(value),
        1.0 if has_fallen else float((best - value) / span),
        float((result.upper - result.lower) / span),
        bool(result.too_early if has_fallen else result.lower <= value),
        bool(best <= result.upper),
        result.too_early,
        has_fallen,
        len(result.untested),
    )


def _on_a_cliff(cliff: Cliff, seed: int) -> Score:
    """Regret is against the best single one of 16,384 Sobol points, so it may be negative."""

    def costs(decisions: list[dict[str, float]]) -> np.ndarray:
        return cliff.costs(np.array([list(x.values()) for x in decisions]))

    def cost(trial: gm.Trial) -> gm.Trial:
        found = float(costs([trial.decision])[0, cliff.conditions.index(trial.condition)])
        if cliff.fails and found >= cliff.fallen:
            return replace(trial, state="failed")
        return replace(trial, state="completed", reward=found)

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


def _over_ranges(name: str, seed: int) -> Score:
    """Regret stops at 1, since an answer that diverges has no end of it."""
    case, best = CASES[name], _optimum(name)
    found = with_ranges(case, seed)
    answer = np.array(found["answer"])
    value = case.worst(answer)
    return Score(
        value,
        min(value / best - 1, 1),
        (found["upper"] - found["lower"]) / best,
        bool(value <= found["upper"]),
        bool(found["lower"] <= best),
        found["too_early"],
        bool(case.diverges(answer)),
        0,
    )


@cache
def _optimum(name: str) -> float:
    return CASES[name].optimum()[0]


def _searched(
    measure: Callable[[gm.Trial], gm.Trial],
    spaces: tuple[Any, Any],
    budget: int,
    options: dict[str, Any],
    imported: list[tuple[Any, Any]] | None = None,
) -> gm.Result:
    """`optimize`, without the cost of its history, and with imports and censored results."""
    from gpmro_jax.spaces.task import Task

    search_class = importlib.import_module(gm.optimize.__module__).Search
    search, trials = search_class(Task.of(*spaces, **options), budget), []
    for number in range(1, budget + 1):
        asked = [gm.Trial(number, *imported[number - 1])] if imported else search.propose(trials)
        if not asked:
            break
        trials += map(measure, asked)
    return search.result(trials)
