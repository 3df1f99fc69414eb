"""A full table's exact optimum, and runs of `optimize` that see it one cell at a time."""

from typing import Any, NamedTuple

import numpy as np

from gpmro_jax.arrays import checked_count
from gpmro_jax.games.exact import solve
from gpmro_jax.games.tradeoff import Tradeoff
from gpmro_jax.search.result import Result
from gpmro_jax.spaces.space import identity
from gpmro_jax.tables import Entry, RewardTable

MOST_SEEDS = 10_000


class Optimum(NamedTuple):
    decisions: list[Entry]
    probabilities: list[float]
    mixed: float
    pure: float
    pure_decision: Entry


class Replay(NamedTuple):
    seed: int
    result: Result
    worst_case: float
    """Of the reported strategy, on the true table."""


def optimum(table: RewardTable, minimize: bool = False, chi: float = 1.0) -> Optimum:
    sign = -1 if minimize else 1
    solution = solve(sign * table.rewards, chi=chi)
    support = np.argsort(-solution.strategy, kind="stable")[: np.count_nonzero(solution.strategy)]
    return Optimum(
        [table.decisions[row] for row in support],
        solution.strategy[support].tolist(),
        sign * solution.mixed_optimum,
        sign * solution.pure_optimum,
        table.decisions[solution.pure_decision],
    )


def replay_runs(
    table: RewardTable,
    budget: int,
    seeds: int,
    minimize: bool = False,
    chi: float = 1.0,
    **options: Any,
) -> list[Replay]:
    from gpmro_jax.search.optimize import optimize  # `optimum` alone needs none of the model.

    rows = {identity(entry): row for row, entry in enumerate(table.decisions)}
    columns = {identity(entry): column for column, entry in enumerate(table.conditions)}
    sign = -1 if minimize else 1

    def cell(decision: Entry, condition: Entry) -> float:
        return table.rewards[rows[identity(decision)], columns[identity(condition)]]

    runs = []
    for seed in range(checked_count("seeds", seeds, MOST_SEEDS)):
        sets = table.decisions, table.conditions
        result = optimize(cell, *sets, budget, seed=seed, minimize=minimize, chi=chi, **options)
        expected = (
            result.probabilities @ table.rewards[[rows[identity(x)] for x in result.decisions]]
        )
        runs.append(Replay(seed, result, sign * float(Tradeoff.of(chi).value(sign * expected))))
    return runs
