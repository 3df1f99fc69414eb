"""Refuses a table with margins, and says how to leave them out."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from gpmro_jax.errors import InputError
from gpmro_jax.tables.faults import ignore_or_keep, listing
from gpmro_jax.tables.table import Table
from gpmro_jax.tables.text import fold, shown
from gpmro_jax.tables.vocabulary import summary_kinds
from gpmro_jax.wording.messages import joined

if TYPE_CHECKING:
    from gpmro_jax.tables.margins.arithmetic import Lines

_WHAT = "a summary, a counter or a property"
_UNNAMED = re.compile(r"(Unnamed: \d+|\.\.\.1)?")


class Axis(NamedTuple):
    """The rows, or the columns, of a matrix of results."""

    cells: Sequence[Sequence[str]]
    """The cells that name each line."""
    rows: Callable[[int], Iterable[int]] | None
    """The table's rows that make up a line. None if the lines are its columns."""
    form: str
    """As for `find_suspects`."""
    known: Collection[int] = ()
    """The lines that are certainly options."""


def is_counter(cells: Sequence[str]) -> bool:
    """Whether these are 1, 2, 3 and so on, or the same from 0."""
    return any(all(c == str(n) for n, c in enumerate(cells, start)) for start in (0, 1))


def is_row_index(table: Table, index: int) -> bool:
    """Whether this is the counter that pandas or R puts in front of a table."""
    is_unnamed = index == 0 and len(table.header) > 1 and _UNNAMED.fullmatch(table.header[0])
    return bool(is_unnamed) and all(cell.isdigit() for cell in table.cells(0))


def check_margins(
    table: Table, matrix: Lines, rows: Axis, columns: Axis | None, doubts: Mapping[str, str] = {}
) -> None:
    """Refuse the lines that are no options, and note those that might not be, all at once.

    `doubts` holds the caller's own objections, by column name, to be refused with the rest.
    """
    from gpmro_jax.tables.margins.suspects import Suspect, find_suspects

    axes = [rows] if columns is None else [rows, columns]
    labels = [list(map(_label, axis.cells)) for axis in axes]
    if not all(labels):
        return
    keep = set(map(fold, table.options.keep))
    kept = [
        {*axis.known, *(line for line, label in enumerate(own) if fold(label) in keep)}
        for axis, own in zip(axes, labels, strict=True)
    ]
    shared = set(map(fold, labels[0])) & set(map(fold, labels[-1]))
    ends = {fold(own[-1]) for own in labels}
    mirrored = min(ends) if columns is not None and len(ends) == 1 and shared == ends else None

    found: list[dict[int, Suspect]] = [{}, {}]

    def search(side: int) -> None:
        across = [line for line, suspect in found[1 - side].items() if suspect.is_refused]
        lines = (matrix.T if side else matrix).copy()
        lines[:, across] = float("nan")
        found[side] = find_suspects(labels[side], lines, axes[side].form, kept[side], mirrored)

    for side in reversed(range(len(axes))):
        search(side)
    if columns is not None and found[0]:  # Summary rows can hide a summary column.
        search(1)

    lines, names, is_refused = list(doubts.values()), {name: name for name in doubts}, bool(doubts)
    for axis, own, suspects in zip(axes, labels, found, strict=False):
        for line, suspect in suspects.items():
            name = own[line]
            where = table.row_names(axis.rows(line)) if axis.rows else table.column_word
            place = f"{where}, {shown(name)}," if axis.rows else f"{where} {shown(name)}"
            flags = [name]
            if axis.rows and not (name and name in axis.cells[line]):
                flags = [table.row_names([row]) for row in axis.rows(line)]
            verb = "looks like" if suspect.is_refused else "may be"
            lines.append(f"{place[0].upper()}{place[1:]} {verb} {_WHAT} ({suspect.reason}).")
            names |= {flag: name or flag for flag in flags}
            is_refused |= suspect.is_refused
    text = listing(lines) if len(lines) > 1 else " " + joined(lines)
    advice = ignore_or_keep(list(names), list(dict.fromkeys(names.values())))
    if is_refused:
        raise InputError(f"{table.source}:" + text + "\n" + advice)
    if lines:
        table.notes.append("Warning:" + text + "\nThe table was read as it stands. " + advice)


def _label(cells: Sequence[str]) -> str:
    """The cell that calls the line a summary, or else all of them."""
    words = (cell for cell in cells if cell[:1].isalpha() and summary_kinds(cell))
    return next(words, " ".join(dict.fromkeys(filter(None, cells))))
