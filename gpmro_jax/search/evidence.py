"""Trials become arrays here: one result for each cell that a trial has measured."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from gpmro_jax.method.schedule import refit_count
from gpmro_jax.models.data import Assumptions, Grid, Results, taken
from gpmro_jax.search.cache import Cache
from gpmro_jax.search.encode import Pools
from gpmro_jax.spaces.task import Task
from gpmro_jax.storage.trials import Trial, is_batch

Indices = Int[np.ndarray, " t"]
_SIDES = {None: 0, "<": -1, ">": 1}


class Evidence(NamedTuple):
    """What the trials say of one outcome, on a pool's decisions and in the sign that is maximised.

    First come the results that the parameters rest on, in an order of their own. The later results
    follow, and then the pending trials.
    """

    grid: Grid
    m: int
    """How many of the grid's conditions are not padding."""
    width: int
    """How many of those are drawn."""
    results: Results
    rows: Indices
    blocks: Indices
    ids: Indices
    basis: int
    assumed: Assumptions
    in_rows: bool
    next_block: int = 0

    @property
    def shape(self) -> tuple[int, int]:
        return self.grid.shape[0], self.m

    def tally(self, chosen: Any = True) -> Int[np.ndarray, "n m"]:
        """Counts the chosen results in each cell."""
        cells = (self.rows * self.m + self.results.columns)[self.results.present & chosen]
        return np.bincount(cells, minlength=math.prod(self.shape)).reshape(self.shape)

    @property
    def kinds(self) -> Int[np.ndarray, " m"]:
        return self.grid.conditions.kinds[: self.m]

    def by_kind(self, chosen: Any = True) -> Int[np.ndarray, "n kinds"]:
        """As `tally`, with the conditions of one kind taken together."""
        counts, kept = (
            np.zeros((self.shape[0], self.kinds.max() + 1), int),
            self.results.present & chosen,
        )
        np.add.at(counts, (self.rows[kept], self.kinds[self.results.columns[kept]]), 1)
        return counts

    def head(self, count: int) -> "Evidence":
        arrays = {name: getattr(self, name)[:count] for name in ("rows", "blocks", "ids")}
        return self._replace(results=taken(self.results, slice(count)), **arrays)


def results_of(rows: Indices, cells: "Cells", sign: float) -> Results:
    values, sides = sign * cells.values, int(sign) * cells.sides
    low = np.where(cells.is_pending | (sides < 0), -np.inf, values)
    high = np.where(cells.is_pending | (sides > 0), np.inf, values)
    keys = rows * (cells.columns.max(initial=0) + 1) + cells.columns
    _, firsts, groups = np.unique(keys, return_index=True, return_inverse=True)
    return Results(low, high, np.ones(len(rows), bool), cells.columns, firsts[groups])


def assumptions(
    bounds: Any = (-np.inf, np.inf), noise_std: float | None = None, is_wary: bool = False
) -> Assumptions:
    noise = np.float64(np.nan if noise_std is None else noise_std)
    return Assumptions(np.sort(np.asarray(bounds, float)), noise, np.bool_(is_wary))


def basis_size(finished: Sequence[Trial]) -> int:
    """How many of the first trials the parameters are sampled on. The draws see every one.

    It takes in every trial that the rule did not choose, so the order of an import cannot matter.
    """
    unchosen = [place for place, trial in enumerate(finished, 1) if trial.payoffs is None]
    return max(refit_count(len(finished)), *unchosen[-1:], 0)


class Cells(NamedTuple):
    """What the trials say of one outcome, cell by cell. Blank cells are left out."""

    owners: Indices
    """Each one's place among the trials."""
    columns: Indices
    values: Float[np.ndarray, " t"]
    sides: Indices
    is_pending: Bool[np.ndarray, " t"]

    @classmethod
    def of(cls, trials: Sequence[Trial], columns: Indices, m: int, outcome: str | None) -> "Cells":
        """A column of −1 is a whole row. `outcome` None is the reward, which alone can fail."""
        given: list[Any] = [(trial.reward, trial.censored) for trial in trials]
        if outcome is not None:
            given = [trial.outcomes.get(outcome, (None, None)) for trial in trials]
        owners = np.repeat(np.arange(len(trials)), np.where(columns < 0, m, 1))
        if (columns < 0).any():
            rows = [
                _spread(pair[0], pair[1], m) if j < 0 else [pair]
                for pair, j in zip(given, columns, strict=True)
            ]
            given = [cell for row in rows for cell in row]
            within = np.arange(len(owners)) - owners.searchsorted(owners)
            columns = np.where(columns[owners] < 0, within, columns[owners])
        values = np.array([value for value, _ in given], float)
        sides = np.array([_SIDES[side] for _, side in given], int)
        states = np.array([trial.state for trial in trials], str)[owners]
        is_pending, kept = (states == "pending") & np.isnan(values), ~np.isnan(values)
        if outcome is None:
            kept = (states == "failed") | np.array([value is not None for value, _ in given], bool)
        return cls(
            *(own[kept | is_pending] for own in (owners, columns, values, sides, is_pending))
        )


def _spread(values: Any, sides: Any, m: int) -> list[tuple[Any, Any]]:
    cells = list(zip(values or (), sides or [None] * len(values or ()), strict=True))
    return cells + [(None, None)] * (m - len(cells))


def evidence_of(
    task: Task,
    grid: Grid,
    pools: Pools,
    trials: Sequence[Trial],
    basis: int,
    cache: Cache,
    outcome: str | None = None,
    sign: float | None = None,
    block: str | None = None,
) -> Evidence:
    """The parameters rest on the first `basis` finished trials. The next trial is in `block`."""
    m, sign = pools.m, task.sign if sign is None else sign
    rows, columns = _pairs(task, pools, trials, cache)
    is_finished = np.array([trial.state != "pending" for trial in trials], bool)
    is_basis = is_finished & (np.cumsum(is_finished) <= basis)
    blocks, next_block = _blocks(task, trials, is_basis, block)
    cells = Cells.of(trials, columns, m, outcome)
    in_basis = is_basis[cells.owners] & ~cells.is_pending
    under = pools.conditions.encoded[cells.columns] if task.has_ranges else cells.columns
    encoded = pools.decisions.encoded[rows[cells.owners]]
    keys = np.c_[sign * cells.values, cells.sides, blocks[cells.owners], under, encoded]
    first = np.flatnonzero(in_basis)[np.lexsort(keys[in_basis].T)]
    later = np.flatnonzero(~in_basis & ~cells.is_pending)
    cells = taken(cells, np.r_[first, later, np.flatnonzero(cells.is_pending)])
    if outcome is None:
        assumed = assumptions(np.multiply(sign, task.bounds), task.noise_std)
    else:
        assumed = assumptions(is_wary=True)
    return Evidence(
        grid,
        m,
        len(pools.prior),
        results_of(rows[cells.owners], cells, sign),
        rows[cells.owners],
        blocks[cells.owners],
        np.array([trial.id for trial in trials], int)[cells.owners],
        len(first),
        assumed,
        task.all_conditions,
        next_block,
    )


def _pairs(
    task: Task, pools: Pools, trials: Sequence[Trial], cache: Cache
) -> tuple[Indices, Indices]:
    """A trial whose observed condition is not named counts under the most common one."""

    def pair(trial: Trial) -> tuple[int, int]:
        is_open = trial.condition is None and (task.all_conditions or task.observed)
        column = -1 if is_open else pools.conditions.index(trial.condition)
        return pools.decisions.index(trial.decision), column

    # Each trial is kept beside its pair, so that its id() cannot pass to another object.
    before: dict[int, tuple[Trial, Any]] = cache.recall("pairs", pools, dict)
    now = {id(t): before.get(id(t)) or (t, pair(t)) for t in trials}
    before.clear()
    before.update(now)
    rows, columns = np.array([now[id(t)][1] for t in trials], int).reshape(-1, 2).T
    if task.observed:
        columns[columns < 0] = np.bincount(columns[columns >= 0], minlength=1).argmax()
    return rows, columns


def _blocks(
    task: Task, trials: Sequence[Trial], is_basis: Bool[np.ndarray, " t"], next_block: str | None
) -> tuple[Indices, int]:
    """Each trial's block and the next one's, numbered so that the order of an import is no matter.

    The offset of a batch of one is part of its noise, and exact results have none.
    """
    names = [trial.block for trial in trials]
    sizes = Counter([*names, next_block, next_block])
    real = [
        name
        for name, size in sizes.items()
        if name is not None and not (is_batch(name) and (size == 1 or task.noise_std == 0))
    ]
    fitted = {names[place] for place in np.flatnonzero(is_basis).tolist()} if real else set()
    codes: dict[str | None, int] = {
        name: code for code, name in enumerate(sorted(real, key=lambda n: (n not in fitted, n)), 1)
    }
    return np.array([codes.get(name, 0) for name in names], int), codes.get(next_block, 0)
