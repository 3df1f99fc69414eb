"""Descriptors from the files that list them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from gpmro_jax.errors import InputError
from gpmro_jax.spaces.descriptors import Description, check_size
from gpmro_jax.spaces.molecules import SmilesError
from gpmro_jax.tables import Table
from gpmro_jax.tables.margins.check import is_row_index
from gpmro_jax.tables.numerals import is_missing, readings
from gpmro_jax.tables.text import shown
from gpmro_jax.wording.text import some

_NOT_FINITE = {"inf", "-inf", "+inf", "infinity", "-infinity"}
"""Programs that compute descriptors write these where one is not defined."""


def description_in(table: Table, column: str) -> tuple[Description, list[str]]:
    """The labels are under the column's name, or else come first. Other text is left out."""
    check_size(len(table.rows), len(table.header) - 2)
    own = table.lookup(column.strip()) or 0
    table.check_labels([own])
    labels = [*map(str, table.cells(own))]
    table.rows[:] = [
        tuple("" if cell.lower() in _NOT_FINITE else cell for cell in row) for row in table.rows
    ]
    numeric, words = list[int](), list[int]()
    for index in range(is_row_index(table, 0), len(table.header)):
        if index == own:
            continue
        cells = [cell for cell in table.cells(index) if not is_missing(cell)]
        is_text = 2 * sum(bool(readings(cell)) for cell in cells[:20]) < len(cells[:20])
        (words if is_text else numeric).append(index)
    if not numeric or not table.rows:
        raise InputError(
            f"{table.source}: Put the labels first, and columns of numbers after them."
        )
    values = np.array([table.numbers(index) for index in numeric], float).T
    names = some((shown(table.header[index]) for index in words), len(words), 8)
    notes = table.notes + [f"Left out what is not numbers: {names}."] * bool(words)
    return Description(labels, values, [table.header[i] for i in numeric]), notes


@contextmanager
def smiles_located(tables: Sequence[Table]) -> Iterator[None]:
    """Says in which row of which file a string that is no molecule stands."""
    try:
        yield
    except SmilesError as error:
        for table in tables:
            for row, cells in enumerate(table.rows):
                if (label := str(error.label)) in cells:
                    raise error.after(f"{table.where(row, cells.index(label))}: ") from None
        raise
