"""A full table of results, as a matrix of decisions by conditions."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from gpmro_jax.errors import InputError
from gpmro_jax.tables import limits
from gpmro_jax.tables.reading import read_table
from gpmro_jax.tables.settings import DETECT, ReadOptions
from gpmro_jax.tables.table import Table
from gpmro_jax.tables.text import Entry, Value, shown, some
from gpmro_jax.tables.wide import name_corner, wide_to_long
from gpmro_jax.text import describe

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class RewardTable:
    """`rewards[i, j]` is the mean result of `decisions[i]` under `conditions[j]`."""

    decisions: list[Entry]
    conditions: list[Entry]
    rewards: NDArray[np.float64]
    notes: list[str]


def read_rewards(
    path: str | os.PathLike[str],
    decision: Sequence[str],
    condition: Sequence[str],
    reward: str | None,
    options: ReadOptions = DETECT,
    *,
    wide: bool = False,
    drop_incomplete: bool = False,
) -> RewardTable:
    """Read one result per row, or a wide matrix with one column per condition."""
    expect = [*decision] if wide else [*decision, *condition, *([reward] if reward else [])]
    table = read_table(path, options, expect)
    if not table.rows:
        raise InputError(f"{table.source}: There are no rows under the header.")
    if wide or _is_plainly_wide(table, decision, condition, reward):
        if len(condition) > 1:
            raise InputError(
                "A wide table has one condition per column: give --condition one name."
            )
        name = condition[0] if condition else "condition"
        table = wide_to_long(table, decision, name, reward or "reward")
        *keys, condition_key, reward_key = range(len(table.header))
        if not wide:
            table.notes.append("Read as a wide table, with one column per condition.")
        return _tabulate(table, keys, [condition_key], reward_key, drop_incomplete)
    return _tabulate(table, *_long_columns(table, decision, condition, reward), drop_incomplete)


def _is_plainly_wide(
    table: Table, decision: Sequence[str], condition: Sequence[str], reward: str | None
) -> bool:
    """No column is the condition or the reward, and no decision repeats as in long form."""
    if any(table.lookup(name) is not None for name in [*condition, reward or ""]):
        return False
    table = name_corner(table, decision)
    keys = [table.find(name) for name in decision] or [0]
    return len({tuple(row[key] for key in keys) for row in table.rows}) == len(table.rows)


def _long_columns(
    table: Table, decision: Sequence[str], condition: Sequence[str], reward: str | None
) -> tuple[list[int], list[int], int]:
    hint = "If the table has one column per condition, pass --wide."
    decisions = [table.find(name) for name in decision]
    try:
        conditions = [table.find(name) for name in condition]
    except InputError as error:
        raise InputError(f"{error} {hint}") from None
    if not (decisions and conditions and reward):
        names = some(map(shown, table.header), len(table.header), limit=12)
        raise InputError(
            f"{table.source}: Name the columns with --decision, --condition and --reward; "
            f"the header has {names}. {hint}"
        )
    used = [*decisions, *conditions, table.find(reward)]
    for index in used:
        if used.count(index) > 1:
            raise InputError(
                f"Column {shown(table.header[index])} is named twice among --decision, "
                "--condition and --reward."
            )
    return decisions, conditions, used[-1]


def _entries(table: Table, columns: list[int], within: list[int]) -> tuple[list[Entry], list[int]]:
    """The distinct entries in order of appearance, and each row's position among them."""
    positions: dict[tuple[Value, ...], int] = {}
    rows = zip(*(table.values(index, within) for index in columns), strict=True)
    of_row = [positions.setdefault(row, len(positions)) for row in rows]
    names = [table.header[index] for index in columns]
    return [dict(zip(names, row, strict=True)) for row in positions], of_row


def _tabulate(
    table: Table, decision: list[int], condition: list[int], reward: int, drop_incomplete: bool
) -> RewardTable:
    import numpy as np

    decisions, row_decision = _entries(table, decision, decision + condition)
    conditions, row_condition = _entries(table, condition, decision + condition)
    n, m = len(decisions), len(conditions)
    limits.check_limit(
        n * m, limits.MAX_GRID_CELLS, f"pairs of {n:,} decisions and {m:,} conditions"
    )
    results = np.array(table.numbers(reward), dtype=np.float64)
    known = ~np.isnan(results)
    cell = (np.array(row_decision) * m + np.array(row_condition))[known]
    counts = np.bincount(cell, minlength=n * m)
    # Dividing first keeps a sum of large replicates finite.
    means = np.bincount(cell, results[known] / counts[cell], minlength=n * m).reshape(n, m)

    notes = list(table.notes)
    if replicated := int((counts > 1).sum()):
        notes.append(
            f"Averaged the replicates of {replicated:,} of the {n * m:,} pairs of decision and "
            "condition."
        )
    full = RewardTable(decisions, conditions, means.astype(np.float64, copy=False), notes)
    missing = counts.reshape(n, m) == 0
    if not missing.any():
        return full
    complete = ~missing.any(axis=1)
    if drop_incomplete and complete.any():
        dropped = np.flatnonzero(~complete)
        names = some((describe(decisions[i]) for i in dropped), len(dropped), separator="; ")
        notes.append(f"Dropped {len(dropped):,} of {n:,} decisions as incomplete: {names}.")
        kept = [decisions[i] for i in np.flatnonzero(complete)]
        return replace(full, decisions=kept, rewards=full.rewards[complete])

    pairs = zip(row_decision, row_condition, strict=True)
    row_of = dict(zip(pairs, table.row_numbers, strict=True))
    gaps = (
        f"{describe(decisions[i])} under {describe(conditions[j])}"
        + (f" (row {row_of[i, j]})" if (i, j) in row_of else "")
        for i, j in (divmod(int(gap), m) for gap in np.flatnonzero(missing))
    )
    fix = (
        "Fill them in, or pass --drop-incomplete to leave out those decisions."
        if complete.any()
        else "No decision is complete, so --drop-incomplete would leave none."
    )
    total = int(missing.sum())
    raise InputError(
        f"{table.source}: {shown(table.header[reward])} is missing for {total:,} of {n * m:,} "
        f"pairs: {some(gaps, total, separator='; ')}. {fix}"
    )
