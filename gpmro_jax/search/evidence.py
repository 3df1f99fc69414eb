"""Trials become arrays here: one result for each cell that a trial has measured."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from gpmro_jax.algorithms.names import DEFAULT
from gpmro_jax.models.data import Assumptions, Grid, Places, Results
from gpmro_jax.models.fit import refit_count
from gpmro_jax.search.cache import Cache
from gpmro_jax.search.encode import Pool
from gpmro_jax.spaces.task import Task
from gpmro_jax.storage.trials import Trial, is_batch

Indices = Int[np.ndarray, " t"]
_SIDES = {None: 0, "<": -1, ">": 1}


class Evidence(NamedTuple):
    """The trials as arrays, on a pool's decisions and in the sign that is maximised."""

    grid: Grid
    results: Results
    ids: Int[np.ndarray, " t"]
    basis: int
    """How many of the first results the parameters rest on. They are in an order of their own."""
    pending: Places
    blocks: int
    assumed: Assumptions
    payoffs: Float[np.ndarray, "rounds m"]
    """What a named algorithm hoped for in each of its rounds."""
    played: Int[np.ndarray, " k"]
    """The decisions of those rounds that are completed."""
    next_block: int = 0

    def tally(self, chosen: Any = True, pending: bool = False) -> Int[np.ndarray, "n m"]:
        """Counts the chosen results in each cell, and perhaps the pending trials too."""
        n, m = self.grid.shape
        cells = self.results.places.cells(m)[self.results.present & chosen]
        cells = np.r_[cells, self.pending.cells(m)] if pending else cells
        return np.bincount(cells, minlength=n * m).reshape(n, m)


def basis_size(task: Task, finished: Sequence[Trial]) -> int:
    """How many of the first trials a search fits its parameters to. It only updates on the rest.

    It takes in every trial that the rule did not choose, so the order of an import cannot matter,
    and whatever the model needs in order to exist: two values that differ, and a second failure.
    """
    count = refit_count(len(finished))
    if task.all_conditions or len({trial.reward for trial in finished[:count]} - {None}) < 2:
        return len(finished)
    failures = [place for place, trial in enumerate(finished, 1) if trial.state == "failed"]
    unchosen = [place for place, trial in enumerate(finished, 1) if trial.payoffs is None]
    return max(count, *failures[1:2], *unchosen[-1:], 0)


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
    pool: Pool,
    trials: Sequence[Trial],
    basis: int,
    cache: Cache,
    outcome: str | None = None,
    sign: float | None = None,
    block: str | None = None,
) -> Evidence:
    """The parameters rest on the first `basis` finished trials. The next trial is in `block`."""
    m, sign = len(task.prior), task.sign if sign is None else sign
    rows, columns = _pairs(task, pool, trials, cache)
    is_finished = np.array([trial.state != "pending" for trial in trials], bool)
    is_basis = is_finished & (np.cumsum(is_finished) <= basis)
    blocks, next_block = _blocks(task, trials, is_basis, block)
    cells = Cells.of(trials, columns, m, outcome)
    owners, values, is_pending = cells.owners, sign * cells.values, cells.is_pending
    places, in_basis = Places(rows[owners], cells.columns, blocks[owners]), is_basis[owners]
    if outcome is not None and (grid.in_rows or len(np.unique(values[in_basis])) < 2):
        in_basis = ~is_pending

    first, sides = np.flatnonzero(in_basis), int(sign) * cells.sides
    keys = np.c_[values, sides, places.blocks, cells.columns, pool.encoded[places.rows]][first]
    order = np.r_[first[np.lexsort(keys.T)], np.flatnonzero(~in_basis & ~is_pending)]
    is_round = np.array([len(t.payoffs or ()) == m and t.state != "failed" for t in trials], bool)
    is_round &= task.algorithm != DEFAULT
    low, high = sorted(sign * end for end in task.bounds)
    return Evidence(
        grid,
        Results(places, values, sides, ~is_pending).take(order),
        np.array([trial.id for trial in trials], int)[owners[order]],
        len(first),
        places.take(is_pending),
        max(int(blocks.max(initial=0)), next_block) + 1,
        Assumptions((low, high), task.noise_std) if outcome is None else Assumptions(),
        np.array([trials[i].payoffs for i in np.flatnonzero(is_round).tolist()], float).reshape(
            -1, m
        ),
        rows[is_round & is_finished],
        next_block,
    )


def _pairs(
    task: Task, pool: Pool, trials: Sequence[Trial], cache: Cache
) -> tuple[Indices, Indices]:
    """A trial whose observed condition is not named counts under the most common one."""

    def pair(trial: Trial) -> tuple[int, int]:
        is_open = trial.condition is None and (task.all_conditions or task.observed)
        return pool.index(trial.decision), -1 if is_open else task.conditions.index(trial.condition)

    # Each trial is kept beside its pair, so that its id() cannot pass to another object.
    before: dict[int, tuple[Trial, Any]] = cache.recall("pairs", pool, dict)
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
