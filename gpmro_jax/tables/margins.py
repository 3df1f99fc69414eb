"""Row counters and totals, which would pass for decisions or conditions."""

import re

from gpmro_jax.errors import InputError
from gpmro_jax.tables.table import Table
from gpmro_jax.tables.text import fold, shown

_UNNAMED = re.compile(r"(Unnamed: \d+)?")
_TOTALS = {"total", "grand total", "sum"}
_SUMMARIES = _TOTALS | {"mean", "average", "avg", "median"}


def is_row_index(table: Table, index: int) -> bool:
    """Whether this is the counter that pandas or R puts in front of a table."""
    is_unnamed = index == 0 and len(table.header) > 1 and _UNNAMED.fullmatch(table.header[0])
    return bool(is_unnamed) and all(cell.isdigit() for cell in table.cells(0))


def check_no_summary_row(table: Table, key: int, *, totals_only: bool = False) -> None:
    labels = table.cells(key)
    words = _TOTALS if totals_only else _SUMMARIES
    if len(labels) > 2 and fold(labels[-1]) in words and labels.count(labels[-1]) == 1:
        raise _summary(table, f"Row {table.row_numbers[-1]}, {shown(labels[-1])},")


def check_no_summary_column(table: Table, columns: list[int]) -> None:
    if len(columns) > 2 and fold(table.header[columns[-1]]) in _SUMMARIES:
        raise _summary(table, f"Column {shown(table.header[columns[-1]])}")


def _summary(table: Table, place: str) -> InputError:
    return InputError(
        f"{table.source}: {place} looks like a summary of the others. Delete it, or if it is not "
        "one, move it away from the end."
    )
