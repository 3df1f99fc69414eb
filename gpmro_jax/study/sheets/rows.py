"""Reads a sheet of results: what each row says."""

import os
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import NamedTuple, get_args

from gpmro_jax.errors import InputError
from gpmro_jax.storage.store import LARGEST_ID
from gpmro_jax.storage.trials import Side, TrialState
from gpmro_jax.study.sheets.columns import DATE, ID, NOTE, REWARD, STATE, Layout
from gpmro_jax.study.sheets.roles import (
    detail_column,
    headed,
    is_plainly_wide,
    known_options,
    pair_columns,
    refuse_missing,
    reward_column,
    spare_column,
    unfolded,
)
from gpmro_jax.tables import ReadOptions, Table, Value, read_table
from gpmro_jax.tables.account import left_out
from gpmro_jax.tables.faults import Faults
from gpmro_jax.tables.long import check_long_margins
from gpmro_jax.tables.numerals import is_missing, readings
from gpmro_jax.tables.results import Outcome, read_results
from gpmro_jax.tables.text import fold, shown, some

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
    note: str | None = None
    date: str | None = None


class Sheet(NamedTuple):
    rows: list[Row]
    is_export: bool
    decimal: str | None
    notes: list[str]
    account: Sequence[str] = ()
    """Lines that say which columns were taken for what."""
    heading: str = REWARD
    """Of the column of results."""


def read_rows(
    path: str | os.PathLike[str],
    layout: Layout,
    options: ReadOptions,
    *,
    reward: str | None = None,
    wide: bool = False,
    ignore_ids: bool = False,
    extend: bool = False,
) -> Sheet:
    expect = [*layout.headings, *layout.names, ID, reward or REWARD]
    table = read_table(path, options, expect)
    if options.no_header and not wide:
        table, reward = headed(table, layout), REWARD
    if wide := wide or is_plainly_wide(table, layout):
        table, reward = unfolded(table, layout), REWARD
    pair = pair_columns(table, layout)
    named = None if reward is None else table.find(reward)
    if named is not None and named in pair:
        raise InputError(f"--reward {shown(reward)} is a column of the decisions or conditions.")
    id_column, state_column = (spare_column(table, name, [*pair, named]) for name in (ID, STATE))
    lacking = layout.lacking([index is not None for index in pair])
    faults = Faults()
    ids = _ids(table, id_column, ignore_ids, not lacking, faults)
    if lacking and (None in ids or id_column is None):
        faults.refuse()
        refuse_missing(table, lacking[0])
    # A column that only happens to be called state is like any other.
    if state_column is not None and not _STATES.keys() & {*map(fold, table.cells(state_column))}:
        state_column = None
    used = [*pair, id_column, state_column]
    details = {name: detail_column(table, name, [*used, named]) for name in (DATE, NOTE)}
    if named is None:
        named = reward_column(table, [*used, *details.values()])

    outcomes, states = [Outcome()] * len(ids), list[TrialState]()
    with faults.gathered():
        (outcomes,) = read_results(table, [named])
        states = _states(table, named, state_column, outcomes)
    cells = [[""] * len(ids) if index is None else table.cells(index) for index in pair]
    settings: list[Sequence[Value]] = list(cells)
    for place, is_continuous in enumerate(layout.decisions.is_continuous):
        if is_continuous and (index := pair[place]) is not None:
            with faults.gathered():
                settings[place] = ["" if n is None else n for n in table.numbers(index)]
    split = len(layout.decisions.names)
    decision, condition = (
        [i for i in own if i is not None] for own in (pair[:split], pair[split:])
    )
    if None in ids and not wide:
        earlier = table.without(rows={row for row, number in enumerate(ids) if number})
        own = [outcome for outcome, number in zip(outcomes, ids, strict=True) if not number]
        check_long_margins(earlier, (decision, condition), own, known_options(table, layout, pair))
    if faults and not extend:  # Otherwise the study names these, with what else it objects to.
        _add_unknown_options(table, layout, ids, settings, faults)
    faults.refuse()

    rows = [
        Row(
            f"{table.source}, {table.row_word} {number}",
            ids[row],
            [column[row] for column in cells],
            [column[row] for column in settings],
            states[row],
            outcomes[row].value,
            outcomes[row].censored,
            **{name: table.rows[row][i] or None for name, i in details.items() if i is not None},
        )
        for row, number in enumerate(table.row_numbers)
    ]
    roles: dict[str, Sequence[int | None]] = {
        "trial": [id_column] * any(ids),
        "decision": decision,
        "condition": condition,
        "reward": [named],
        "state": [state_column],
        **{name: [index] for name, index in details.items()},
    }
    account = _account(table, roles, wide)
    is_export, heading = state_column is not None, table.header[named]
    return Sheet(rows, is_export, options.decimal, table.notes, account, heading)


def _account(table: Table, roles: Mapping[str, Sequence[int | None]], wide: bool) -> list[str]:
    taken = {
        role: ", ".join(shown(table.header[index]) for index in own if index is not None)
        for role, own in roles.items()
    }
    if wide:
        names = list(dict.fromkeys(table.cells(-2)))
        taken["condition"] = f"{table.column_word}s {some(map(shown, names), len(names), 20)}"
        taken["reward"] = "their cells"
    parts = "; ".join(f"{names} as the {role}" for role, names in taken.items() if names)
    return [f"Took {parts}.", *left_out(table, chain(*roles.values()))]


def _ids(
    table: Table, column: int | None, ignore: bool, can_do_without: bool, faults: Faults
) -> list[int | None]:
    ids: list[int | None] = [None] * len(table.rows)
    if column is None or ignore:
        return ids
    own = {row: cell for row, cell in enumerate(table.cells(column)) if not is_missing(cell)}
    if can_do_without and own and not any(map(readings, own.values())):
        first = own[min(own)]
        table.notes.append(f"Ignored column {ID!r}: {shown(first)} is no id of this study.")
        return ids
    for row, cell in own.items():
        whole = {n for n in readings(cell).values() if n.is_integer() and 1 <= n <= LARGEST_ID}
        ids[row] = int(whole.pop()) if len(whole) == 1 else None
    if bad := [(row, column) for row in own if ids[row] is None]:
        faults.add(table.fault(bad, "is no trial's id") + f" {IGNORE_IDS}")
    return ids


def _states(
    table: Table, reward: int, state: int | None, outcomes: list[Outcome]
) -> list[TrialState]:
    """A state may stand in its own column or in place of the reward."""
    states, faults = list[TrialState](), Faults()
    for row, (number, _, word) in enumerate(outcomes):
        text = "" if state is None else table.rows[row][state]
        if state is not None and not is_missing(text) and fold(text) not in _STATES:
            faults.add(
                f"{table.where(row, state)}: {shown(text)} is not one of {', '.join(_STATES)}."
            )
        stated = _STATES.get(word or fold(text), "pending")
        if stated == "pending" and number is not None:
            stated = "completed"
        if (stated == "completed") != (number is not None):
            faults.add(
                f"{table.where(row, reward)}: The state is {stated}, but there is "
                f"{'no' if number is None else 'a'} reward. Change one of them."
            )
        states.append(stated)
    faults.refuse()
    return states


def _add_unknown_options(
    table: Table,
    layout: Layout,
    ids: list[int | None],
    settings: list[Sequence[Value]],
    faults: Faults,
) -> None:
    split, rows = len(layout.decisions.names), defaultdict(list)
    for row, cells in enumerate(zip(*settings, strict=True)):
        for columns, own in (layout.decisions, cells[:split]), (layout.conditions, cells[split:]):
            if not ids[row] and any(own) and not columns.knows(own, table.options.decimal):
                rows[columns, own].append(row)
    for (columns, own), places in rows.items():
        try:
            columns.match(own, table.options.decimal)
        except InputError as error:
            faults.add(f"{table.source}, {table.row_names(places)}: {error}")
