"""Reads a sheet of results: which column is which, and what each row says."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, get_args

from gpmro_jax.errors import InputError
from gpmro_jax.study.sheets.columns import ID, REWARD, STATE, Layout
from gpmro_jax.study.storage.store import LARGEST_ID
from gpmro_jax.study.tables import ReadOptions, Table, Value, read_table, wide_to_long
from gpmro_jax.study.tables.margins import is_row_index
from gpmro_jax.study.tables.numerals import is_missing, readings
from gpmro_jax.study.tables.text import fold, shown, some
from gpmro_jax.study.trials import TrialState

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
    if wide:
        table, reward = _unfolded(table, layout), REWARD
    pair = _pair_columns(table, layout)
    named = None if reward is None else table.find(reward)
    if named is not None and named in pair:
        raise InputError(f"--reward {shown(reward)} is a column of the decisions or conditions.")
    id_column, state_column = (_spare(table, name, [*pair, named]) for name in (ID, STATE))
    ids = [None if ignore_ids else _id(table, row, id_column) for row in range(len(table.rows))]
    if None in pair and (None in ids or id_column is None):
        _refuse_missing(table, layout.headings[pair.index(None)])
    # A column that only happens to be called state is like any other.
    if state_column is not None and not _STATES.keys() & {*map(fold, table.cells(state_column))}:
        state_column = None
    if named is None:
        named = _reward_column(table, [*pair, id_column, state_column])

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


def _unfolded(table: Table, layout: Layout) -> Table:
    if len(layout.conditions.names) > 1:
        raise InputError("--wide needs conditions of one column. Give one result per row instead.")
    count = len(layout.decisions.names)
    long = wide_to_long(table, layout.decisions.names, "(condition)", "(reward)")
    return replace(long, header=(*layout.headings[: count + 1], REWARD))


def _pair_columns(table: Table, layout: Layout) -> list[int | None]:
    """By the headings that the study writes or, in a file of the user's own, by the bare names."""
    written = list(map(table.lookup, layout.headings))
    bare = list(map(table.lookup, layout.names))
    qualified = [i for i, name in enumerate(layout.names) if name != layout.headings[i]]
    is_own = all(written[i] is None for i in qualified)
    return bare if is_own and len(set(bare) - {None}) == len(bare) else written


def _spare(table: Table, name: str, used: Sequence[int | None]) -> int | None:
    index = table.lookup(name)
    return None if index in used else index


def _refuse_missing(table: Table, heading: str) -> None:
    try:
        table.find(heading)
    except InputError as error:
        raise InputError(
            f"{error} A row needs a trial's id, or else all the columns of its decision and "
            "condition. If the table has one column per condition, pass --wide."
        ) from None


def _reward_column(table: Table, used: Sequence[int | None]) -> int:
    if (index := _spare(table, REWARD, used)) is not None:
        return index
    left = [i for i in range(len(table.header)) if i not in used and not is_row_index(table, i)]
    if not left:
        raise InputError(f"{table.source}: No column holds results. Add one named {REWARD!r}.")
    names = some((shown(table.header[index]) for index in left), len(left), limit=12)
    if len(left) > 1:
        raise InputError(f"{table.source}: Name the column of results with --reward: {names}.")
    table.notes.append(f"Took column {names} as the reward.")
    return left[0]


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
