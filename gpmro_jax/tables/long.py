"""From one row per result to a matrix of decisions by conditions."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np
from jaxtyping import Float, Int

from gpmro_jax.tables import limits
from gpmro_jax.tables.margins.check import Axis, check_margins
from gpmro_jax.tables.results import Outcome
from gpmro_jax.tables.table import Table
from gpmro_jax.tables.text import Entry
from gpmro_jax.tables.vocabulary import is_summary_name
from gpmro_jax.tables.wide import Known

Key = TypeVar("Key", bound=Hashable)


@dataclass(frozen=True, eq=False)
class RewardTable:
    """`rewards[i, j]` is the mean result of `decisions[i]` under `conditions[j]`."""

    decisions: list[Entry]
    conditions: list[Entry]
    rewards: Float[np.ndarray, "n m"]
    notes: list[str]
    account: list[str] = field(default_factory=list)
    """Lines that say what was taken as decisions, conditions and reward, and what was not."""
    outcomes: dict[str, Float[np.ndarray, "n m"]] = field(default_factory=dict)
    """Other results, laid out as `rewards`, with NaN where one was not measured."""


def numbered(keys: Iterable[Key]) -> tuple[list[Key], list[int]]:
    """The distinct keys in order of appearance, and each key's position among them."""
    positions: dict[Key, int] = {}
    of_row = [positions.setdefault(key, len(positions)) for key in keys]
    return list(positions), of_row


def pivot(
    rows: list[int], columns: list[int], outcomes: Sequence[Outcome]
) -> tuple[Float[np.ndarray, "n m"], Int[np.ndarray, "n m"]]:
    """The mean of each pair's results, NaN where it has none, and their number."""
    n, m = max(rows) + 1, max(columns) + 1
    limits.check_limit(
        n * m, limits.MAX_GRID_CELLS, f"pairs of {n:,} decisions and {m:,} conditions"
    )
    results = np.array([outcome.value for outcome in outcomes], dtype=np.float64)
    known = ~np.isnan(results)
    cell = (np.array(rows) * m + np.array(columns))[known]
    counts = np.bincount(cell, minlength=n * m)
    # Dividing first keeps a sum of large replicates finite.
    means = np.bincount(cell, results[known] / counts[cell], minlength=n * m)
    return np.where(counts > 0, means, np.nan).reshape(n, m), counts.reshape(n, m)


def check_long_margins(
    table: Table,
    columns: tuple[Sequence[int], Sequence[int]],
    outcomes: Sequence[Outcome],
    known: tuple[Known, Known] | None = None,
) -> None:
    """`check_margins` on the decisions and the conditions that `columns` hold."""
    if not table.rows:
        return

    def axis(side: int) -> tuple[Axis, list[int]]:
        cells = list(map(table.cells, columns[side]))
        labels, of_row = numbered(zip(*cells, strict=True) if cells else [()] * len(table.rows))
        sure = {line for line, own in enumerate(labels) if known and known[side](own)}
        # A closing row such as "Mean" is no option if it leaves the other columns blank.
        last = [table.rows[-1][i] for own in columns for i in own]
        is_closed = "" in last and any(map(is_summary_name, last))

        def rows_of(line: int) -> list[int]:
            return [row for row, own in enumerate(of_row) if own == line]

        return Axis(labels, rows_of, "row" if is_closed else "long", sure), of_row

    (decisions, rows), (conditions, places) = axis(0), axis(1)
    if any(len(own.known) < len(own.cells) for own in (decisions, conditions)):
        check_margins(table, pivot(rows, places, outcomes)[0], decisions, conditions)
