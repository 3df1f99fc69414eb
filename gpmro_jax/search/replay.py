"""Runs of `optimize` that see a full table one cell at a time, scored against the whole of it."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gpmro_jax.errors import checked_count
from gpmro_jax.games.exact import true_value
from gpmro_jax.games.goals import KEYWORDS, Goal
from gpmro_jax.search.optimize import optimize
from gpmro_jax.search.result import Result
from gpmro_jax.spaces.space import identity
from gpmro_jax.tables import Entry, RewardTable

MOST_SEEDS = 10_000


class Replay(NamedTuple):
    seed: int
    result: Result
    value: float
    """The goal's value of the reported answer, on the true table."""
    worst_case: float
    """The same in plain rewards, without `relative`, `threshold` or `tail`."""


def replay_runs(table: RewardTable, budget: int, seeds: int, **options: Any) -> list[Replay]:
    """`options` are those of `optimize`."""
    rows = {identity(entry): row for row, entry in enumerate(table.decisions)}
    columns = {identity(entry): column for column, entry in enumerate(table.conditions)}
    asked = options.keys() & {"minimize", "chi", "prior", *KEYWORDS}
    goal = Goal.of(len(columns), **{name: options[name] for name in asked})
    plain = replace(goal, relative=None, threshold=None, tail=None)

    def cell(decision: Entry, condition: Entry) -> float:
        return table.rewards[rows[identity(decision)], columns[identity(condition)]]

    runs = []
    for seed in range(checked_count("seeds", seeds, MOST_SEEDS)):
        result = optimize(cell, table.decisions, table.conditions, budget, seed=seed, **options)
        members = [rows[identity(decision)] for decision in result.decisions]
        strategy = np.bincount(members, result.probabilities, len(rows))
        value, worst_case = (true_value(g, table.rewards, strategy) for g in (goal, plain))
        runs.append(Replay(seed, result, value, worst_case))
    return runs
