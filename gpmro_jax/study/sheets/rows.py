"""Reads a sheet of results: what each row says."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, get_args

from gpmro_jax.errors import InputError
from gpmro_jax.storage.store import LARGEST_ID
from gpmro_jax.storage.trials import Side, TrialState
from gpmro_jax.study.sheets.columns import ID, REWARD, STATE, Layout
from gpmro_jax.study.sheets.roles import (
    is_plainly_wide,
    pair_columns,
    refuse_missing,
    reward_column,
    spare_column,
    unfolded,
)
from gpmro_jax.tables import ReadOptions, Table, Value, read_table
from gpmro_jax.tables.numerals import is_missing, readings
from gpmro_jax.tables.text import fold, shown

_STATES: dict[str, TrialState] = {state: state for state in get_args(TrialState)}
IGNORE_IDS = "If the ids are your own rather than the study's, pass --ignore-ids."


class Row(NamedTuple):
    where: str
    id: int | None
    cells: list[Value]
    """In the order of `Layout.names`. Blank where the sheet lacks the column."""
    settings: list[Value]
    """The same, with numbers in the continuous columns."""
    state: TrialState
    reward: float | None
    censored: Side | None = None


class Sheet(NamedTuple):
    rows: list[Row]
    is_export: bool
    decimal: str | None
    notes: list[str]


def read_rows(
    path: str | os.PathLike[str],
    layout: Layout,
    options: ReadOptions,
    *,
    reward: str | None = None,
    wide: bool = False,
    ignore_ids: bool = False,
) -> Sheet:
    expect = [*layout.headings, *layout.names, ID, reward or REWARD]
    table = read_table(path, options, expect)
    if wide or is_plainly_wide(table, layout):
        table, reward = unfolded(table, layout), REWARD
    pair = pair_columns(table, layout)
    named = None if reward is None else table.find(reward)
    if named is not None and named in pair:
        raise InputError(f"--reward {shown(reward)} is a column of the decisions or conditions.")
    id_column, state_column = (spare_column(table, name, [*pair, named]) for name in (ID, STATE))
    lacking = layout.lacking([index is not None for index in pair])
    ids = _ids(table, id_column, ignore_ids, can_do_without=not lacking)
    if lacking and (None in ids or id_column is None):
        refuse_missing(table, lacking[0])
    # A column that only happens to be called state is like any other.
    if state_column is not None and not _STATES.keys() & {*map(fold, table.cells(state_column))}:
        state_column = None
    if named is None:
        named = reward_column(table, [*pair, id_column, state_column])

    outcomes = _outcomes(table, named, state_column)
    cells = [[""] * len(ids) if index is None else table.cells(index) for index in pair]
    settings: list[Sequence[Value]] = list(cells)
    for place, is_continuous in enumerate(layout.decisions.is_continuous):
        if is_continuous and (index := pair[place]) is not None:
            settings[place] = ["" if n is None else n for n in table.numbers(index)]
    rows = [
        Row(
            f"{table.source}, row {number}",
            ids[row],
            [column[row] for column in cells],
            [column[row] for column in settings],
            *outcomes[row],
        )
        for row, number in enumerate(table.row_numbers)
    ]
    return Sheet(rows, state_column is not None, options.decimal, table.notes)


def _ids(table: Table, column: int | None, ignore: bool, can_do_without: bool) -> list[int | None]:
    cells = [] if column is None or ignore else table.cells(column)
    own = [cell for cell in cells if not is_missing(cell)]
    if can_do_without and own and not any(map(readings, own)):
        table.notes.append(f"Ignored column {ID!r}: {shown(own[0])} is no id of this study.")
        cells = []
    return [_id(table, row, column if cells else None) for row in range(len(table.rows))]


def _id(table: Table, row: int, column: int | None) -> int | None:
    if column is None or is_missing(cell := table.rows[row][column]):
        return None
    whole = {n for n in readings(cell).values() if n.is_integer() and 1 <= n <= LARGEST_ID}
    if len(whole) != 1:
        raise InputError(
            f"{table.where(row, column)}: {shown(cell)} is no trial's id. {IGNORE_IDS}"
        )
    return int(whole.pop())


def _outcomes(
    table: Table, reward: int, state: int | None
) -> list[tuple[TrialState, float | None]]:
    """A state may stand in its own column or in place of the reward."""
    words = [_STATES.get(fold(cell)) for cell in table.cells(reward)]
    rows = [
        (*row[:reward], "", *row[reward + 1 :]) if word else row
        for row, word in zip(table.rows, words, strict=True)
    ]
    outcomes: list[tuple[TrialState, float | None]] = []
    for row, number in enumerate(replace(table, rows=rows).numbers(reward)):
        text = "" if state is None else table.rows[row][state]
        if state is not None and not is_missing(text) and fold(text) not in _STATES:
            raise InputError(
                f"{table.where(row, state)}: {shown(text)} is not one of {', '.join(_STATES)}."
            )
        stated = words[row] or _STATES.get(fold(text), "pending")
        if stated == "pending" and number is not None:
            stated = "completed"
        if (stated == "completed") != (number is not None):
            raise InputError(
                f"{table.where(row, reward)}: The state is {stated}, but there is "
                f"{'no' if number is None else 'a'} reward. Change one of them."
            )
        outcomes.append((stated, number))
    return outcomes
