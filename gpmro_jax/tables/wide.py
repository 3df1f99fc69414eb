"""From a matrix with one column per condition to one row per result."""

from collections.abc import Sequence
from dataclasses import replace

from gpmro_jax.errors import InputError
from gpmro_jax.tables.margins import (
    check_no_summary_column,
    check_no_summary_row,
    is_row_index,
)
from gpmro_jax.tables.numerals import is_missing, positional, readings
from gpmro_jax.tables.table import Table
from gpmro_jax.tables.text import StoredNumber, shown


def wide_to_long(
    table: Table, decision: Sequence[str], condition: str = "condition", reward: str = "reward"
) -> Table:
    """A table of the `decision` columns, `condition` and `reward`, with one row per cell.

    Without `decision` the first column names the decisions. Every other column that holds
    numbers or nothing is a condition, and an empty cell gives a row with a blank reward.
    """
    table = name_corner(table, decision)
    keys = [table.find(name) for name in decision] or [0]
    header = (*(table.header[key] for key in keys), condition, reward)
    if len(set(header)) < len(header):
        raise InputError(
            f"{table.source}: The decision columns, the condition {shown(condition)} and the "
            f"reward {shown(reward)} need different names."
        )
    notes = list(table.notes)
    conditions = _condition_columns(table, keys, notes)
    check_no_summary_row(table, keys[0])
    check_no_summary_column(table, conditions)
    names = [table.header[index] for index in conditions]
    rewards = zip(*map(table.numbers, conditions), strict=True)
    rows = [
        (
            *(row[key] for key in keys),
            name,
            "" if value is None else StoredNumber(positional(value)),
        )
        for row, values in zip(table.rows, rewards, strict=True)
        for name, value in zip(names, values, strict=True)
    ]
    numbers = [number for number in table.row_numbers for _ in conditions]
    return replace(table, header=header, rows=rows, row_numbers=numbers, notes=notes)


def name_corner(table: Table, decision: Sequence[str]) -> Table:
    """Name the first column if the corner of the matrix is blank and the decisions need it."""
    if table.header[0] or len(decision) > 1 or (decision and table.lookup(decision[0]) is not None):
        return table
    return replace(table, header=(decision[0] if decision else "decision", *table.header[1:]))


def _condition_columns(table: Table, keys: list[int], notes: list[str]) -> list[int]:
    conditions = []
    for index, name in enumerate(table.header):
        if index in keys or is_row_index(table, index):
            continue
        cells = [cell for cell in table.cells(index) if not is_missing(cell)]
        if cells and not any(map(readings, cells)):
            notes.append(f"Column {shown(name or index + 1)} holds no numbers and was skipped.")
        elif name:
            conditions.append(index)
        else:
            raise InputError(
                f"{table.source}: Column {index + 1} has no name in row {table.header_row}. "
                "Name its condition, or point at the header with --header-row."
            )
    if not conditions:
        raise InputError(f"{table.source}: No column beside the decisions holds numbers.")
    return conditions
