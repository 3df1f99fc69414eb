"""Runs of `optimize` that see a full table one cell at a time, scored against the whole of it."""

from typing import Any, NamedTuple

import numpy as np

from gpmro_jax.errors import checked_count
from gpmro_jax.games.exact import true_value
from gpmro_jax.games.goals import KEYWORDS
from gpmro_jax.search.known_table import KnownTable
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
    keeps_limits: bool = True


def replay_runs(table: RewardTable, budget: int, seeds: int, **options: Any) -> list[Replay]:
    """`options` are those of `optimize`. `limits` are on the table's other outcomes."""
    asked = options.keys() & {"minimize", "chi", "prior", "limits", *KEYWORDS}
    known = KnownTable.of(table, **{name: options[name] for name in asked})
    table, plain = known.table, known.goal.unscored(tail=None)
    rows = {identity(entry): row for row, entry in enumerate(table.decisions)}
    columns = {identity(entry): column for column, entry in enumerate(table.conditions)}

    def look_up(decision: Entry, condition: Entry | None = None) -> Any:
        column = slice(None) if condition is None else columns[identity(condition)]
        cell = rows[identity(decision)], column
        others = {name: table.outcomes[name][cell] for name in known.limits}
        return {"reward": table.rewards[cell], **others} if others else table.rewards[cell]

    runs = []
    for seed in range(checked_count("seeds", seeds, MOST_SEEDS)):
        result = optimize(look_up, table.decisions, table.conditions, budget, seed=seed, **options)
        members = [rows[identity(decision)] for decision in result.decisions]
        strategy = np.bincount(members, result.probabilities, len(rows))
        value, worst_case = known.value(strategy), true_value(plain, table.rewards, strategy)
        runs.append(Replay(seed, result, value, worst_case, known.keeps_limits(strategy)))
    return runs
