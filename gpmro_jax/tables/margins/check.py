"""Refuses a table with margins, and says how to leave them out."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Sequence
from typing import TYPE_CHECKING, NamedTuple

from gpmro_jax.errors import InputError
from gpmro_jax.tables.faults import listing
from gpmro_jax.tables.table import Table
from gpmro_jax.tables.text import fold, listed, shown
from gpmro_jax.tables.vocabulary import summary_kinds

if TYPE_CHECKING:
    from gpmro_jax.tables.margins.arithmetic import Lines

_UNNAMED = re.compile(r"(Unnamed: \d+|\.\.\.1)?")


class Axis(NamedTuple):
    """The rows, or the columns, of a matrix of results."""

    cells: Sequence[Sequence[str]]
    """Those that name each line."""
    place: Callable[[int], str]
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


def check_margins(table: Table, matrix: Lines, rows: Axis, columns: Axis | None) -> None:
    """Refuse the lines that look computed or counted, and note those that only might be."""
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

    lines, names = [], {}
    for axis, own, suspects in zip(axes, labels, found, strict=False):
        for line, (reason, is_refused) in suspects.items():
            place = axis.place(line)
            place, name = place[0].upper() + place[1:], own[line]
            is_a_cell = name and name in axis.cells[line]
            flag = name if is_a_cell else place.partition(",")[0].lower()
            if is_refused:
                lines.append(f"{place} looks like a summary or a counter ({reason}).")
                names[flag] = name or flag
            else:
                table.notes.append(
                    f"{place} was read as a result, but may be a summary or a counter "
                    f"({reason}). If so, pass --ignore {listed([flag])}."
                )
    if lines:
        raise InputError(
            f"{table.source}:{listing(lines) if len(lines) > 1 else ' ' + lines[0]}\n"
            f"Leave {'them' if len(lines) > 1 else 'it'} out with --ignore {listed(names)}, or "
            f"pass --keep {listed(names.values())} if that is a mistake."
        )


def named_place(place: str, cells: Sequence[str]) -> str:
    return f"{place}, {shown(_label(cells))},"


def _label(cells: Sequence[str]) -> str:
    """The cell that calls the line a summary, or else all of them."""
    if len(cells) == 1:
        return cells[0]
    words = (cell for cell in cells if cell[:1].isalpha() and summary_kinds(cell))
    return next(words, " ".join(dict.fromkeys(filter(None, cells))))
