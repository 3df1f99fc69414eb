"""Which columns of a sheet hold results: the reward, other outcomes, or a whole row's cells."""

from collections.abc import Sequence

from gpmro_jax.errors import InputError
from gpmro_jax.spaces.outcomes import LONGEST_NAME, MOST_OUTCOMES, known_as
from gpmro_jax.storage.trials import Slot
from gpmro_jax.study.sheets.layout import REWARD, Layout
from gpmro_jax.tables import Table
from gpmro_jax.tables.margins import is_counter, is_row_index
from gpmro_jax.tables.numerals import is_missing, readings, split_side
from gpmro_jax.tables.results import is_decorated_number, is_result
from gpmro_jax.tables.text import fold, listed, shown, some
from gpmro_jax.tables.vocabulary import is_bookkeeping_name, is_reward_name, is_summary_name


def reward_column(table: Table, used: Sequence[int | None]) -> int:
    """The only column left over that could hold results."""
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


def result_columns(
    table: Table, layout: Layout, used: Sequence[int | None], named: int | None, takes_new: bool
) -> dict[Slot, int]:
    """The columns of a table with one pair per row that hold the reward and the other outcomes.

    If the reward goes by its name, or with `takes_new`, spare columns of numbers are new outcomes.
    """
    task, found = layout.task, dict[Slot, int]()
    for index, heading in enumerate(table.header):
        name = heading.removeprefix("trial.")
        if index not in (*used, named) and task.results.is_known(name):
            slot = Slot(task.results.outcome(name))
            # A sheet may have gained a column `yield` beside a `reward` that was left blank.
            is_better = any(table.cells(index)) and fold(name) == REWARD
            if slot not in found or is_better or not any(table.cells(found[slot])):
                found[slot] = index
    if named is not None:
        if own := known_as(table.header[named], task.outcomes):
            raise InputError(f"{shown(own)} is another outcome of this study, and not its reward.")
        found[Slot()] = named
    spare = [i for i in range(len(table.header)) if i not in (*used, *found.values())]
    if not found:
        found[Slot()] = reward_column(table, used)
    elif Slot() not in found and any(is_reward_name(table.header[index]) for index in spare):
        found[Slot()] = reward_column(table, [*used, *found.values()])
    elif (
        takes_new or task.outcomes or (task.reward and fold(table.header[found[Slot()]]) != REWARD)
    ):
        new = [index for index in spare if _is_outcome(table, index)]
        if len(new) + len(task.outcomes) <= MOST_OUTCOMES:
            for index in new:
                found.setdefault(Slot(task.results.outcome(table.header[index])), index)
    return found


def row_columns(table: Table, layout: Layout, used: Sequence[int | None]) -> dict[Slot, int]:
    """The columns that each hold one condition's cell of a whole row."""
    found: dict[Slot, int] = {}
    for index, heading in enumerate(table.header):
        slot = None if index in used else layout.slot_of(heading, table.options.decimal)
        if slot is not None and found.setdefault(slot, index) != index:
            raise InputError(
                f"{table.source}: The columns {shown(table.header[found[slot]])} and "
                f"{shown(heading)} are the same result. Keep one."
            )
    return found


def refuse_unknown_conditions(table: Table, used: Sequence[int | None]) -> None:
    """Among a whole row's cells, a spare column of numbers is likely a misspelt condition."""
    for index in range(len(table.header)):
        if index not in used and _is_outcome(table, index):
            raise InputError(
                f"{table.source}: The column {shown(table.header[index])} is none of the study's "
                "conditions. Correct its name, add it with `gpmro extend`, or pass --ignore "
                f"{listed([table.header[index]])}."
            )


def _is_outcome(table: Table, index: int) -> bool:
    """Whether a column holds only numbers and bounds, and is no summary or counter."""
    name, cells = table.header[index], {cell for cell in table.cells(index) if not is_missing(cell)}
    is_named = 0 < len(name) <= LONGEST_NAME and not is_summary_name(name)
    are_numbers = all(readings(split_side(cell)[1]) or cell == "failed" for cell in cells)
    return bool(is_named and cells and are_numbers) and not _is_bookkeeping(table, index)


def has_results(table: Table, index: int) -> bool:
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
        or has_results(table, index)
        or is_reward_name(table.header[index])
        or 2 * sum(map(is_decorated_number, cells)) > len(cells)
    )
    return is_likely and not _is_bookkeeping(table, index)
