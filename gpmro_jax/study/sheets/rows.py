"""Reads a sheet of results: what each row says."""

import os
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import NamedTuple, get_args

from gpmro_jax.errors import InputError
from gpmro_jax.storage.ledger import LARGEST_ID
from gpmro_jax.storage.trials import FAILED, MOST_TRIALS, Reading, Readings, Slot, TrialState
from gpmro_jax.study.sheets.layout import EARLIER, ID, REWARD, Layout
from gpmro_jax.study.sheets.result_columns import Named, name_of
from gpmro_jax.study.sheets.roles import (
    Roles,
    case_counts,
    headed,
    is_plainly_wide,
    known_options,
    refuse_missing,
    unfolded,
)
from gpmro_jax.study.sheets.twins import CLOSED
from gpmro_jax.study.telling import checked_campaign
from gpmro_jax.tables import ReadOptions, Table, Value, limits, read_table
from gpmro_jax.tables.account import left_out
from gpmro_jax.tables.faults import Faults
from gpmro_jax.tables.long import check_long_margins
from gpmro_jax.tables.numerals import is_missing, readings
from gpmro_jax.tables.results import Outcome, read_results
from gpmro_jax.tables.selection import without_fillers
from gpmro_jax.tables.text import fold, shown
from gpmro_jax.tables.vocabulary import is_summary_name
from gpmro_jax.wording.messages import Choice, Message
from gpmro_jax.wording.text import some

_STATES: dict[str, TrialState] = {state: state for state in get_args(TrialState)}
IGNORE_IDS = Message(
    "foreign_ids", "If the ids are your own rather than the study's, use {?ignore_ids=True}."
)


class Row(NamedTuple):
    where: str
    id: int | None
    cells: list[Value]
    """In the order of `Layout.names`. Blank where the sheet lacks the column."""
    settings: list[Value]
    """The same, with numbers in the continuous columns."""
    state: TrialState
    readings: Readings
    block: str | None = None
    earlier: str | None = None
    date: str | None = None
    note: str | None = None


class Sheet(NamedTuple):
    rows: list[Row]
    is_export: bool
    decimal: str | None
    notes: list[str]
    account: Sequence[str] = ()
    """Lines that say which columns were taken for what."""
    heading: str = REWARD
    """Of the column of results."""
    path: str | os.PathLike[str] = ""
    origin: str | None = None
    """What the user calls the file, where `path` is only a copy."""
    part: str = ""
    """What sets this import apart from others of the same file, such as the workbook's sheet."""
    match_case: bool | None = None


def read_sheet(
    path: str | os.PathLike[str], layout: Layout, options: ReadOptions, reward: str | None = None
) -> Table:
    expected = [*layout.headings, *layout.names, ID, reward or REWARD]
    return read_table(path, replace(options, size=_size(layout)), expected)


def read_rows(
    path: str | os.PathLike[str] | Table,
    layout: Layout,
    options: ReadOptions,
    *,
    reward: str | None = None,
    wide: bool = False,
    ignore_ids: bool = False,
    extend: bool = False,
    block: str | None = None,
    earlier: str | None = None,
    outcomes: Sequence[str] = (),
    origin: str | None = None,
) -> Sheet:
    """`reward`, `outcomes` and `block` name columns, and `earlier` the campaign of all rows."""
    task, earlier = layout.task, checked_campaign(earlier, extend)
    table = path if isinstance(path, Table) else read_sheet(path, layout, options, reward)
    layout = Layout(task, match_case=True) if options.match_case else layout
    if options.no_header and not wide:
        table, reward = headed(table, layout), None
    # A sheet of whole rows is wide by nature, and is unfolded only to take in new conditions.
    may_unfold = not task.all_conditions or (table.lookup(ID) is None and (extend or earlier))
    if wide := bool(may_unfold) and (wide or is_plainly_wide(table, layout)):
        table, reward = unfolded(table, layout, block), REWARD
    found = Roles.of(table, layout, Named(reward, outcomes, block, bool(earlier)))
    if (match_case := options.match_case) is None:
        match_case = case_counts(table, layout, found, extend)
    layout = Layout(task, match_case=True) if match_case else layout
    pair, split = found.pair, len(layout.decisions.names)
    lacking = layout.lacking([index is not None for index in pair])
    if found.is_wide:
        lacking = [heading for heading in lacking if heading in layout.headings[:split]]
    faults = Faults()
    ids = _ids(table, found.id, ignore_ids or bool(earlier), not lacking, faults)
    if lacking and (None in ids or found.id is None):
        faults.refuse()
        refuse_missing(table, lacking[0])
    columns = found.results(table, layout)
    decision, condition = (
        [i for i in own if i is not None] for own in (pair[:split], pair[split:])
    )
    if not any(ids):
        stated = [i for i in (*columns.values(), found.state) if i is not None]
        table = without_fillers(table, (decision, condition), stated)
        ids = ids[: len(table.rows)]

    if None in ids and not any(slot.outcome in (None, *task.limits) for slot in columns):
        raise InputError(
            f"{table.source}: These rows have no reward, so they cannot become trials. To add "
            f"other outcomes to trials that the study has, give each row its trial's {ID!r}."
        )
    table = _without_idle_dashes(table, layout, columns, found.state)
    read = {slot: [Outcome()] * len(ids) for slot in columns}
    states = list[TrialState]()
    with faults.gathered():
        read = dict(zip(columns, read_results(table, list(columns.values())), strict=True))
        states = _states(table, columns, found.state, read)
    cells = [[""] * len(ids) if index is None else table.cells(index) for index in pair]
    settings: list[Sequence[Value]] = list(cells)
    are_continuous = [*layout.decisions.is_continuous, *layout.conditions.is_continuous]
    for place, is_continuous in enumerate(are_continuous):
        if is_continuous and (index := pair[place]) is not None:
            with faults.gathered():
                settings[place] = ["" if n is None else n for n in table.numbers(index)]
    if None in ids and not (wide or found.is_wide) and Slot() in read:
        unnumbered = table.without(rows={row for row, number in enumerate(ids) if number})
        own = [outcome for outcome, number in zip(read[Slot()], ids, strict=True) if not number]
        check_long_margins(
            unnumbered, (decision, condition), own, known_options(table, layout, pair)
        )
    if found.is_wide:
        _refuse_summaries(table, layout, settings[:split], faults)
    # Otherwise the study names these, with what else it objects to.
    if faults and not (extend or earlier or found.is_wide or found.details[EARLIER] is not None):
        _add_unknown_options(table, layout, ids, settings, faults)
    faults.refuse()

    details = {name: table.cells(i) for name, i in found.details.items() if i is not None}
    details |= {EARLIER: [earlier] * len(ids)} if earlier else {}
    rows = [
        Row(
            f"{table.source}, {table.row_word} {number}",
            ids[row],
            [column[row] for column in cells],
            [column[row] for column in settings],
            states[row],
            {slot: reading for slot in read if (reading := _reading(slot, read[slot][row]))},
            **{name: column[row] or None for name, column in details.items()},
        )
        for row, number in enumerate(table.row_numbers)
    ]
    roles: dict[str, Sequence[int | None]] = {
        "trial": [found.id] * any(ids),
        "decision": decision,
        "condition": condition,
        "reward": [index for slot, index in columns.items() if not slot.outcome],
        "other outcomes": [index for slot, index in columns.items() if slot.outcome],
        "state": [found.state],
        **{"campaign" if name == EARLIER else name: [i] for name, i in found.details.items()},
    }
    heading = name_of(table, columns[Slot()]) if Slot() in columns else found.row.reward
    return Sheet(
        rows,
        is_export=found.state is not None,
        decimal=options.decimal,
        notes=table.notes,
        account=_account(table, roles, wide),
        heading=REWARD if earlier or not heading else heading,
        path="" if isinstance(path, Table) else path,
        origin=origin,
        part=", ".join(filter(None, [options.sheet, earlier])),
        match_case=match_case,
    )


def _size(layout: Layout) -> limits.Size:
    """Whole rows may come as one line for each of their cells."""
    size, width = limits.RESULTS, layout.task.results.width
    return size._replace(rows=max(size.rows, MOST_TRIALS * width))


def _without_idle_dashes(
    table: Table, layout: Layout, columns: Mapping[Slot, int], state: int | None
) -> Table:
    """A dash may be a zero, but that bears on nothing in a failed trial, or without a limit."""
    bearing = None, *layout.task.limits
    idle = [index for slot, index in columns.items() if slot.outcome not in bearing]
    rows = []
    for row in table.rows:
        cells, is_closed = list(row), state is not None and fold(row[state]) in CLOSED
        for index in columns.values() if is_closed else idle:
            if is_missing(table.options.meaning(cells[index])):
                cells[index] = ""
        rows.append(tuple(cells))
    return replace(table, rows=rows)


def _reading(slot: Slot, outcome: Outcome) -> Reading | None:
    if outcome.value is not None:
        return outcome.value + 0.0, outcome.censored
    return FAILED if outcome.state == "failed" and slot.condition is not None else None


def _refuse_summaries(
    table: Table, layout: Layout, decisions: Sequence[Sequence[Value]], faults: Faults
) -> None:
    for row, cells in enumerate(zip(*decisions, strict=True)):
        if is_summary_name(str(cells[0])) and not layout.decisions.knows(cells, None):
            cause = f"{table.source}, {table.row_names([row])} is a summary, and no decision. "
            faults.add(
                cause + Message("no_option", "Use {fix}.", fix=Choice(ignore=[str(cells[0])]))
            )


def _account(table: Table, roles: Mapping[str, Sequence[int | None]], wide: bool) -> list[str]:
    taken = {
        role: some((shown(table.header[i]) for i in own if i is not None), len(own), 20)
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
        faults.add(table.fault(bad, "is no trial's id") + " " + IGNORE_IDS)
    return ids


def _states(
    table: Table, columns: Mapping[Slot, int], state: int | None, read: Mapping[Slot, list[Outcome]]
) -> list[TrialState]:
    """A state may stand in its own column or in place of the reward."""
    states, faults = list[TrialState](), Faults()
    rewards = [slot for slot in columns if not slot.outcome]
    for row in range(len(table.rows)):
        text = "" if state is None else table.rows[row][state]
        if state is not None and not is_missing(text) and fold(text) not in _STATES:
            faults.add(
                f"{table.where(row, state)}: {shown(text)} is not one of {', '.join(_STATES)}."
            )
        own = [(slot, read[slot][row]) for slot in rewards]
        words = (cell.state for slot, cell in own if not _reading(slot, cell))
        stated = _STATES.get(next(filter(None, words), fold(text)), "pending")
        has_number = any(cell.value is not None for _, cell in own)
        has_result = has_number or (stated != "failed" and any(_reading(*cell) for cell in own))
        if stated == "pending" and has_result:
            stated = "completed"
        if rewards and (stated == "completed") != has_result:
            faults.add(
                f"{table.where(row, columns[rewards[0]])}: The state is {stated}, but there is "
                f"{'a' if has_result else 'no'} reward. Change one of them."
            )
        states.append(stated if rewards or stated != "completed" else "pending")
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
            faults.add(f"{table.source}, {table.row_names(places)}: " + str(error))
