"""Leaves out filler rows, and the rows and columns that `ReadOptions.ignore` names."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence

from gpmro_jax.errors import InputError
from gpmro_jax.tables.numerals import is_missing, readings
from gpmro_jax.tables.table import Table
from gpmro_jax.tables.text import fold, shown, suggest
from gpmro_jax.wording.messages import Choice

_PLACE = re.compile(r"(row|column)s? ?(\d{1,9})(?: ?- ?(\d{1,9}))?")
_MOST_PARTS = 12


def rejoined(names: Sequence[str], tables: Sequence[Table]) -> list[str]:
    """Put back together labels such as `2,6-lutidine`, which the flag has split at commas."""
    if len(names) < 2:
        return list(names)
    rows = (row for table in tables for row in (table.header, *table.rows))
    labels = {cell for row in rows for cell in row if "," in cell}
    spelled = {fold(label).replace(", ", ","): label for label in labels if not readings(label)}
    mended, start = [], 0
    while start < len(names):
        runs = (names[start:end] for end in range(min(start + _MOST_PARTS, len(names)), start, -1))
        run = next(run for run in runs if len(run) == 1 or fold(",".join(run)) in spelled)
        mended.append(spelled.get(fold(",".join(run)), run[0]) if len(run) > 1 else run[0])
        start += len(run)
    return mended


def without_ignored(table: Table, names: Sequence[str]) -> tuple[Table, list[str]]:
    """The rest of the table, and the names that fit nothing in it."""
    if not names:
        return table, []
    rows: set[int] = set()
    columns: set[int] = set()
    absent = []
    for name in names:
        own_rows, own_columns = _named(table, name)
        rows.update(own_rows)
        columns.update(own_columns)
        parts = [table.row_names(own_rows)] if own_rows else []
        parts += [f"{table.column_word} {shown(table.header[i] or i + 1)}" for i in own_columns]
        if parts:
            is_by_label = not own_columns and not _PLACE.fullmatch(fold(name))
            table.left_out.append(" and ".join(parts) + f" ({shown(name)})" * is_by_label)
        else:
            absent.append(name)
    if len(columns) == len(table.header):
        raise table.error("nothing_left", "{?ignore} leaves no column.")
    return table.without(rows, columns), absent


def without_fillers(table: Table, roles: Iterable[Sequence[int]], results: Sequence[int]) -> Table:
    """Skip the rows that have no result, and a blank or `NA` in all the columns of one role.

    `NA` is a label like any other if some row has a result for it.
    """
    meaning, fillers = table.options.meaning, set()
    for columns in filter(None, roles):
        unlabelled = defaultdict(list)
        for row, label in enumerate(zip(*map(table.cells, columns), strict=True)):
            if all(map(is_missing, label)):
                unlabelled[label].append(row)
        for rows in unlabelled.values():
            if all(is_missing(meaning(table.rows[row][i])) for row in rows for i in results):
                fillers.update(rows)
    if not 0 < len(fillers) < len(table.rows):
        return table
    table.notes.append(f"Skipped {table.row_names(sorted(fillers))}: no label and no result.")
    return table.without(rows=fillers)


def refuse_absent(names: Sequence[str], tables: Sequence[Table]) -> None:
    if names:
        known = [name for table in tables for name in (*table.header, *table.cells(0)[:1000])]
        raise InputError.of(
            "nothing_to_ignore",
            "{?ignore} {name} names no row or column of {sources}. {near}",
            name=shown(names[0]),
            sources=" or ".join(table.source for table in tables),
            near=suggest(names[0], filter(None, known)),
        )


def _named(table: Table, name: str) -> tuple[list[int], list[int]]:
    """A column by its name, rows by a cell of theirs or by `COLUMN=VALUE`, or either by number."""
    column = table.lookup(name)
    if column is not None and readings(name):
        return [], [column]
    holders = {i: rows for i in range(len(table.header)) if (rows := _rows_with(table, i, name))}
    if len(holders) > 1 and readings(name):
        raise table.error(
            "ambiguous_value",
            "{name} stands in several columns. Name one, as in {example}.",
            name=shown(name),
            example=Choice(ignore=[f"{table.header[min(holders)]}={name}"]),
        )
    if holders or column is not None:
        return sorted(set().union(*holders.values())), [] if column is None else [column]
    if place := _PLACE.fullmatch(fold(name)):
        span = range(int(place[2]), int(place[3] or place[2]) + 1)
        if place[1] == table.row_word:
            return [row for row, number in enumerate(table.row_numbers) if number in span], []
        return [], [index for index, number in enumerate(table.column_numbers) if number in span]
    heading, _, value = name.partition("=")
    column = table.lookup(heading) if value else None
    return [] if column is None else _rows_with(table, column, value), []


def _rows_with(table: Table, column: int, text: str) -> list[int]:
    """As with columns, case counts only where it tells labels apart."""
    cells, folded = table.cells(column), fold(text)
    spellings = {cell for cell in set(cells) if fold(cell) == folded}
    spellings = {text} & spellings or spellings
    return [row for row, cell in enumerate(cells) if cell in spellings]
