"""What trials cost and what is left, and which cheap trials stand in for which dear ones."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from gpmro_jax.method.prices import Prices
from gpmro_jax.models.data import Grid
from gpmro_jax.search.cache import Cache
from gpmro_jax.search.encode import Pools
from gpmro_jax.search.padding import Places
from gpmro_jax.spaces.proxies import are_proxies, originals
from gpmro_jax.spaces.task import Task
from gpmro_jax.spaces.unfolding import folded
from gpmro_jax.storage.trials import Trial

_ROUNDING = 1e-12
"""Ten trials at 0.1 fit a budget of 1."""


def spent(task: Task, trials: Sequence[Trial]) -> float:
    """On these trials as they are run. Withdrawn ones, and other campaigns', cost nothing."""
    own = [trial for trial in trials if trial.state != "withdrawn" and not trial.earlier]
    return math.fsum(map(task.cost_of, own))


class Purse(NamedTuple):
    task: Task
    pools: Pools
    budget: float | None
    spent: float
    cache: Cache

    def costs(self, rows: Places) -> Float[np.ndarray, "rows width"]:
        task, pools, width = self.task, self.pools, len(self.pools.prior)
        if task.cost is None:
            return np.ones((len(rows), width))
        known: dict[int, list[float]] = self.cache.recall("costs", pools, dict)
        conditions = (
            pools.conditions.entries[:width] if task.sets_condition or task.perturb else [None]
        )
        for row in set(rows.tolist()) - known.keys():
            trials = (Trial(0, pools.decisions.entries[row], theta) for theta in conditions)
            known[row] = [task.cost_of(folded(task, trial)) for trial in trials]
        return np.broadcast_to([known[row] for row in rows.tolist()], (len(rows), width))

    def affords(self, rows: Places, table: Grid) -> Bool[np.ndarray, "n m"]:
        left = math.inf if self.budget is None else self.budget * (1 + _ROUNDING) - self.spent
        return _filling(self.costs(rows) <= left, table, self.task.cost is None)

    def prices(self, rows: Places, table: Grid) -> Prices | None:
        """None if all trials are alike."""
        task, (n, m) = self.task, table.shape
        if task.cost is None and not task.proxy:
            return None
        drawn = self.pools.conditions.encoded[: len(self.pools.prior)]
        sides = (task.decisions, self.pools.decisions.encoded[rows]), (task.adversary, drawn)
        down, across = (are_proxies(space, own, task.proxy) for space, own in sides)
        of_rows, of_columns = (originals(space, own, task.proxy) for space, own in sides)
        return Prices(
            _filling(self.costs(rows), table, 1.0),
            _filling(down[:, None] | across, table, False),
            np.r_[of_rows, len(of_rows) : n],
            np.r_[of_columns, len(of_columns) : m],
        )

    def in_trials(self, usual_cost: float) -> tuple[int, int]:
        """What is left, and the whole budget, in trials of this cost. Both are 0 without an end."""
        if self.budget is None:
            return 0, 0
        amounts = self.budget - self.spent, self.budget
        left, whole = (min(int(own / usual_cost * (1 + 1e-9)), 10**9) for own in amounts)
        return left, max(whole, 1)


def _filling(values: np.ndarray, table: Grid, padding: float) -> np.ndarray:
    widths = [(0, size - own) for size, own in zip(table.shape, values.shape, strict=True)]
    return np.pad(values, widths, constant_values=padding)
