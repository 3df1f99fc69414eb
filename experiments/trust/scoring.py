"""Runs the search on one problem, and scores its result against the truth."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.stats import qmc

import gpmro_jax as gm
from experiments.trust.cliffs import CLIFFS
from experiments.trust.faults import FAULTS, Lab
from gpmro_jax.search.search import Search
from gpmro_jax.spaces.task import Task


class Score(NamedTuple):
    lower_held: bool
    upper_held: bool
    width: float
    regret: float
    """Both are shares of the rewards' range without penalties, or of the best cost on a cliff."""
    fell: bool
    """Whether a recommended decision has a penalty, or is off a cliff, under some condition."""
    untested: int
    too_early: bool


def score(family: str, seed: int) -> Score:
    if family in CLIFFS:
        return _on_a_cliff(family, seed)
    return judged(FAULTS[family](np.random.default_rng(seed), seed), seed)[1]


def judged(lab: Lab, seed: int) -> tuple[float, Score]:
    """The answer's true worst case, and its score."""
    result, table = run(lab, seed), lab.table
    rows = table[[lab.decisions.index(decision) for decision in result.decisions]]
    value, best = (result.probabilities @ rows).min(), gm.solve(table).mixed_optimum
    span = np.ptp(table[table > -99])
    held = result.lower <= value + 1e-9 * span, best <= result.upper + 1e-9 * span
    shares = (result.upper - result.lower) / span, min((best - value) / span, 1)
    return value, Score(*held, *shares, rows.min() < -99, len(result.untested), result.too_early)


def run(lab: Lab, seed: int) -> gm.Result:
    task = Task.of(lab.decisions, lab.conditions, seed=seed)
    search, trials = Search(task, lab.budget), []
    for number in range(1, lab.budget + 1):
        if lab.imported:
            row, column = lab.imported[number - 1]
            trial = gm.Trial(number, lab.decisions[row], lab.conditions[column])
        else:
            (trial,) = search.propose(trials)
        cell = task.decisions.index(trial.decision), task.conditions.index(trial.condition)
        reward = float(lab.measure(*cell, number))
        trial = replace(trial, state="completed", reward=max(reward, lab.reports_below))
        trials.append(replace(trial, censored="<") if reward < lab.reports_below else trial)
    return search.result(trials)


def _on_a_cliff(family: str, seed: int) -> Score:
    """Regret is against the best single one of 16,384 Sobol points, so it may be negative."""
    cliff = CLIFFS[family](np.random.default_rng(seed))

    def costs(decisions: list[dict[str, float]]) -> np.ndarray:
        return cliff.costs(np.array([list(x.values()) for x in decisions]))

    def cost(x: dict[str, float], condition: str) -> float:
        return costs([x])[0, cliff.conditions.index(condition)]

    result = gm.optimize(
        cost, cliff.decisions, cliff.conditions, cliff.budget, seed=seed, minimize=True
    )
    ends = np.array([(interval.low, interval.high) for interval in cliff.decisions.values()]).T
    table = cliff.costs(qmc.scale(qmc.Sobol(len(ends.T), rng=0).random_base2(14), *ends))
    table = table[table.max(1) < cliff.fallen]
    best, members = gm.solve(-table), costs(result.decisions)
    value, single = (result.probabilities @ members).max(), -best.pure_optimum
    held = value <= result.upper + 1e-9, result.lower <= -best.mixed_optimum + 1e-9
    shares = (result.upper - result.lower) / single, value / single - 1
    return Score(
        *held, *shares, members.max() >= cliff.fallen, len(result.untested), result.too_early
    )
