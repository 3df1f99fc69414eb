"""Which column of a sheet of results is which."""

from collections.abc import Sequence
from dataclasses import replace

from gpmro_jax.errors import InputError
from gpmro_jax.study.sheets.columns import REWARD, Layout
from gpmro_jax.tables import Table, wide_to_long
from gpmro_jax.tables.margins import is_row_index
from gpmro_jax.tables.numerals import is_missing, readings
from gpmro_jax.tables.text import shown, some
from gpmro_jax.tables.vocabulary import is_bookkeeping_name


def pair_columns(table: Table, layout: Layout) -> list[int | None]:
    """By the headings that the study writes or, in a file of the user's own, by the bare names."""
    written = list(map(table.lookup, layout.headings))
    bare = list(map(table.lookup, layout.names))
    qualified = [i for i, name in enumerate(layout.names) if name != layout.headings[i]]
    found = [index for index in bare if index is not None]
    is_own = all(written[i] is None for i in qualified) and len(set(found)) == len(found)
    columns = bare if is_own and len(found) == len(bare) else written
    # A list of one column may also go by its role.
    for place, role, own in (0, "decision", layout.decisions), (-1, "condition", layout.conditions):
        if len(own.names) == 1 and columns[place] is None:
            columns[place] = spare_column(table, role, columns)
    return columns


def spare_column(table: Table, name: str, used: Sequence[int | None]) -> int | None:
    index = table.lookup(name)
    return None if index in used else index


def reward_column(table: Table, used: Sequence[int | None]) -> int:
    """The column named `reward`, or else the only one left over that could hold results."""
    if (index := spare_column(table, REWARD, used)) is not None:
        return index
    left = [i for i in range(len(table.header)) if i not in used and not is_row_index(table, i)]
    if not left:
        raise InputError(f"{table.source}: No column holds results. Add one named {REWARD!r}.")
    left = [index for index in left if _could_be_results(table, index)] or left
    names = some((shown(table.header[index]) for index in left), len(left), limit=12)
    if len(left) > 1:
        raise InputError(f"{table.source}: Name the column of results with --reward: {names}.")
    if is_bookkeeping_name(table.header[left[0]]):
        raise InputError(f"{table.source}: Add a column of results, or pass --reward {names}.")
    table.notes.append(f"Took column {names} as the reward.")
    return left[0]


def refuse_missing(table: Table, heading: str) -> None:
    try:
        table.find(heading)
    except InputError as error:
        raise InputError(
            f"{error} A row needs a trial's id, or else the columns of its decision and "
            "condition. If the table has one column per condition, pass --wide."
        ) from None


def is_plainly_wide(table: Table, layout: Layout) -> bool:
    """No column holds the condition, and those that are left are named after conditions."""
    columns = pair_columns(table, layout)
    if len(layout.conditions.names) > 1 or columns[-1] is not None or None in columns[:-1]:
        return False
    rest = [i for i in range(len(table.header)) if i not in columns and _has_numbers(table, i)]
    try:
        for index in rest:
            layout.conditions.match([table.header[index]], table.options.decimal)
    except InputError:
        return False
    return bool(rest)


def unfolded(table: Table, layout: Layout) -> Table:
    """A wide table, as one result per row."""
    if len(layout.conditions.names) > 1:
        raise InputError("--wide needs conditions of one column. Give one result per row instead.")
    count = len(layout.decisions.names)
    found = zip(pair_columns(table, layout), layout.decisions.names, strict=False)
    keys = [name if index is None else table.header[index] for index, name in found]
    long = wide_to_long(table, keys, "(condition)", "(reward)")
    return replace(long, header=(*layout.headings[: count + 1], REWARD))


def _has_numbers(table: Table, index: int) -> bool:
    return any(map(readings, table.cells(index))) and not is_row_index(table, index)


def _could_be_results(table: Table, index: int) -> bool:
    """A blank column counts, or another would be taken for results that are still to come."""
    is_blank = all(map(is_missing, table.cells(index)))
    return (is_blank or _has_numbers(table, index)) and not is_bookkeeping_name(table.header[index])
