"""From one row per result to a matrix of decisions by conditions."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from typing import TYPE_CHECKING, TypeVar

from gpmro_jax.tables import limits
from gpmro_jax.tables.margins import Axis, check_margins
from gpmro_jax.tables.results import Outcome
from gpmro_jax.tables.table import Table
from gpmro_jax.tables.vocabulary import is_summary_name
from gpmro_jax.tables.wide import Known

if TYPE_CHECKING:
    import numpy as np
    from jaxtyping import Float, Int

Key = TypeVar("Key", bound=Hashable)


def numbered(keys: Iterable[Key]) -> tuple[list[Key], list[int]]:
    """The distinct keys in order of appearance, and each key's position among them."""
    positions: dict[Key, int] = {}
    of_row = [positions.setdefault(key, len(positions)) for key in keys]
    return list(positions), of_row


def pivot(
    rows: list[int], columns: list[int], outcomes: Sequence[Outcome]
) -> tuple[Float[np.ndarray, "n m"], Int[np.ndarray, "n m"]]:
    """The mean of each pair's results, NaN where it has none, and their number."""
    import numpy as np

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
