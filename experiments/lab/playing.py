"""Plays a search on a known table, in batches as a study does, and judges its answer."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

import gpmro_jax as gm
from experiments.efficiency.families import DATA
from gpmro_jax.games.exact import true_value
from gpmro_jax.search.returns import evaluated
from gpmro_jax.search.search import Search
from gpmro_jax.spaces.task import Task
from gpmro_jax.tables import RewardTable, read_rewards

Figures = dict[str, Any]
Arms = dict[str, Figures]
Measure = Callable[[gm.Trial, int, int | None], Any]
"""From a trial, its row and its column, to what `f` would return."""


@cache
def real(file: str, decision: str, condition: str, reward: str, *others: str) -> RewardTable:
    return read_rewards(DATA / file, decision.split(), [condition], reward, others=others)


def barley(*others: str) -> RewardTable:
    return real("barley/steptoe.morex.pheno.txt", "gen", "env", "yield", *others)


def played(
    task: Task,
    measure: Measure,
    budget: int,
    known: Sequence[gm.Trial] = (),
    batch: int = 1,
    has_blocks: bool = True,
) -> gm.Result:
    """Each batch of more than one is a block."""
    search, trials = Search(task, budget), [replace(t, id=k) for k, t in enumerate(known, 1)]
    while len(trials) - len(known) < budget and (
        asked := search.propose(trials, batch, block=has_blocks)
    ):
        for trial in asked:
            row = None if task.decisions.is_continuous else task.decisions.index(trial.decision)
            column = None if trial.condition is None else task.conditions.index(trial.condition)
            trials.append(evaluated(task, trial, measure(trial, row, column)))
    return search.result(trials)


def strategy_of(task: Task, result: gm.Result) -> np.ndarray:
    rows = list(map(task.decisions.index, result.decisions))
    return np.bincount(rows, result.probabilities, len(task.decisions.entries))


def judged(task: Task, table: np.ndarray, result: gm.Result) -> Figures:
    """Regret is in the goal's units. Points are hundredths of the optimum."""
    value = true_value(task.goal, table, strategy_of(task, result))
    best = gm.solve(
        table, minimize=task.minimize, chi=task.goal.chi, relative=task.goal.relative
    ).value
    slack = 1e-9 * np.ptp(table)
    return {
        "Value": value,
        "Regret": abs(best - value),
        "Points": 100 * value / best,
        "Holds": bool(
            result.lower - slack <= min(value, best) and max(value, best) <= result.upper + slack
        ),
        "Too early": result.too_early,
    }


def labels(table: np.ndarray) -> tuple[list[str], list[str]]:
    return [f"d{i}" for i in range(len(table))], [f"c{j}" for j in range(table.shape[1])]
