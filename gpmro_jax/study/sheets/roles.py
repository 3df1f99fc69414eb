"""Which column of a sheet of results is which."""

from collections.abc import Sequence
from dataclasses import replace

from gpmro_jax.errors import InputError
from gpmro_jax.study.sheets.columns import DATE, ID, NOTE, REWARD, STATE, Columns, Layout
from gpmro_jax.tables import Table
from gpmro_jax.tables.corner import name_corner
from gpmro_jax.tables.margins import is_counter, is_row_index
from gpmro_jax.tables.numerals import is_missing
from gpmro_jax.tables.results import is_decorated_number, is_result
from gpmro_jax.tables.text import shown, some
from gpmro_jax.tables.vocabulary import is_bookkeeping_name, is_reward_name, is_summary_name
from gpmro_jax.tables.wide import Known, unfold

_DETAIL_NAMES = {
    NOTE: ("notes", "comment", "comments", "remark", "remarks"),
    DATE: ("day", "season", "year"),
}


def headed(table: Table, layout: Layout) -> Table:
    """A table without a header, whose columns must then be in the order of a written sheet."""
    own = layout.headings
    for header in [ID, REWARD], [*own, REWARD], [ID, *own, REWARD], [ID, *own, REWARD, STATE]:
        if len(header) == len(table.header):
            return replace(table, header=tuple(header))
    raise InputError(
        f"{table.source}: Without a header, the columns must be {', '.join(map(shown, own))} and "
        f"the reward, with or without the id in front, but there are {len(table.header)}. Add a "
        "header, or leave some out with --ignore."
    )


def known_options(table: Table, layout: Layout, pair: Sequence[int | None]) -> tuple[Known, Known]:
    """Tests of whether the cells in the `pair` columns name a decision, and a condition."""

    def test(columns: Columns, places: Sequence[int | None]) -> Known:
        def knows(cells: Sequence[str]) -> bool:
            rest = iter(cells)
            whole = ["" if index is None else next(rest) for index in places]
            return columns.knows(whole, table.options.decimal)

        return knows

    split = len(layout.decisions.names)
    return test(layout.decisions, pair[:split]), test(layout.conditions, pair[split:])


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


def detail_column(table: Table, detail: str, used: Sequence[int | None]) -> int | None:
    """The column that holds such a detail of a trial as its note, by any of its usual names."""
    names = f"trial.{detail}", detail, *_DETAIL_NAMES.get(detail, ())
    found = (spare_column(table, name, used) for name in names)
    return next((index for index in found if index is not None), None)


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
    if _is_bookkeeping(table, left[0]):
        raise InputError(f"{table.source}: Add a column of results, or pass --reward {names}.")
    return left[0]


def refuse_missing(table: Table, heading: str) -> None:
    try:
        table.find(heading)
    except InputError as error:
        raise InputError(
            f"{error} A row needs a trial's id, or else the columns of its decision and "
            "condition. If the table has one column per condition, pass --wide, and if it has "
            "one per decision, --transpose."
        ) from None


def is_plainly_wide(table: Table, layout: Layout) -> bool:
    """No column holds the condition, and those that are left are named after conditions."""
    table = name_corner(table, layout.decisions.names)
    columns = pair_columns(table, layout)
    if len(layout.conditions.names) > 1 or columns[-1] is not None or None in columns[:-1]:
        return False
    rest = [
        name
        for index, name in enumerate(table.header)
        if index not in columns and _has_results(table, index) and not is_row_index(table, index)
    ]
    known = [name for name in rest if layout.conditions.knows([name], table.options.decimal)]
    return bool(known) and all(name in known or is_summary_name(name) for name in rest)


def unfolded(table: Table, layout: Layout) -> Table:
    """A wide table, as one result per row."""
    if len(layout.conditions.names) > 1:
        raise InputError("--wide needs conditions of one column. Give one result per row instead.")
    count = len(layout.decisions.names)
    found = zip(pair_columns(table, layout), layout.decisions.names, strict=False)
    keys = [name if index is None else table.header[index] for index, name in found]
    known = known_options(table, layout, range(count + 1))
    long, _ = unfold(table, keys, "(condition)", "(reward)", known=known)
    return replace(long, header=(*layout.headings[: count + 1], REWARD))


def _has_results(table: Table, index: int) -> bool:
    return any(is_result(cell, table.options) for cell in table.cells(index))


def _is_bookkeeping(table: Table, index: int) -> bool:
    name, cells = table.header[index], table.cells(index)
    is_counted = index == 0 and len(cells) > 1 and is_counter(cells) and not is_reward_name(name)
    return is_counted or is_bookkeeping_name(name)


def _could_be_results(table: Table, index: int) -> bool:
    """Also if it is blank or unreadable, or another column would be taken in its place."""
    cells = [cell for cell in table.cells(index) if not is_missing(cell)]
    is_likely = (
        not cells
        or _has_results(table, index)
        or is_reward_name(table.header[index])
        or 2 * sum(map(is_decorated_number, cells)) > len(cells)
    )
    return is_likely and not _is_bookkeeping(table, index)
