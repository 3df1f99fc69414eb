"""Which column of a sheet of results is which."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, get_args

from gpmro_jax.errors import InputError
from gpmro_jax.storage.trials import Slot, TrialState
from gpmro_jax.study.sheets.columns import Columns
from gpmro_jax.study.sheets.layout import BLOCK, DATE, DETAILS, ID, NOTE, OWN, REWARD, STATE, Layout
from gpmro_jax.study.sheets.letter_case import case_twins, refuse_formulas
from gpmro_jax.study.sheets.naming import fields_of
from gpmro_jax.study.sheets.result_columns import (
    Named,
    exported_results,
    has_results,
    refuse_unknown_conditions,
    result_columns,
)
from gpmro_jax.study.sheets.row_columns import RowColumns, row_columns, with_reward
from gpmro_jax.tables import Table
from gpmro_jax.tables.header_detection.matrix import name_corner
from gpmro_jax.tables.margins.check import is_row_index
from gpmro_jax.tables.text import fold, shown
from gpmro_jax.tables.vocabulary import is_summary_name
from gpmro_jax.tables.wide import Known, unfold

_DETAIL_NAMES = {
    BLOCK: ("plate or day",),
    NOTE: ("notes", "comment", "comments", "remark", "remarks"),
    DATE: ("day", "season", "year"),
}


class Roles(NamedTuple):
    """The places of a table's columns."""

    pair: list[int | None]
    id: int | None
    state: int | None
    details: dict[str, int | None]
    named: Named
    row: RowColumns
    """The cells of a whole row."""
    exported: list[int]
    """The other columns of results, if the table is laid out as an export."""

    @classmethod
    def of(cls, table: Table, layout: Layout, named: Named) -> "Roles":
        task, pair = layout.task, pair_columns(table, layout)
        chosen = [table.lookup(name) for name in (named.reward, *named.outcomes) if name]
        if taken := [index for index in chosen if index is not None and index in pair]:
            raise InputError(
                f"{shown(table.header[taken[0]])} is a column of the decisions or conditions, and "
                "holds no results."
            )
        id_column, state = (spare_column(table, name, [*pair, *chosen]) for name in (ID, STATE))
        # A column that only happens to be called state is like any other.
        if state is not None and not {*get_args(TrialState)} & {*map(fold, table.cells(state))}:
            state = None
        block = None if named.block is None else table.find(named.block)
        used = [*pair, id_column, state, block]
        between = _between_pair_and_state(pair, id_column, state)

        row = RowColumns({})
        if task.all_conditions:
            # A condition may be called `day`. One called `note` is written `reward: note`.
            others = [*used, *chosen, *map(table.lookup, DETAILS)]
            row = with_reward(
                table, layout, row_columns(table, layout, others), named, bool(between)
            )
        used += row.by_slot.values()
        exported = exported_results(table, layout, [i for i in between if i not in used], named)
        known = [table.lookup(name) for name in (task.reward, *task.outcomes) if name]
        used += [*chosen, *exported, *known]
        details = {name: detail_column(table, name, used) for name in DETAILS}
        details[BLOCK] = details[BLOCK] if block is None else block
        return cls(pair, id_column, state, details, named, row, exported)

    @property
    def is_wide(self) -> bool:
        return bool(self.row.by_slot)

    def results(self, table: Table, layout: Layout) -> dict[Slot, int]:
        """An export of whole rows may also have single pairs, from an earlier campaign."""
        row = self.row.by_slot
        used = [*self.pair, self.id, self.state, *self.details.values(), *row.values()]
        if self.is_wide and None in self.pair[len(layout.decisions.names) :]:
            refuse_unknown_conditions(table, used)
            return row
        has_state = self.state is not None
        return row | result_columns(table, layout, used, self.named, self.exported, has_state)


def _between_pair_and_state(
    pair: Sequence[int | None], id_column: int | None, state: int | None
) -> range:
    """Empty unless the table begins as an export does, with the id and then the pair."""
    present = [index for index in pair if index is not None]
    is_in_order = id_column == 0 and present == list(range(1, len(present) + 1))
    return range(len(present) + 1, state) if is_in_order and present and state else range(0)


def case_counts(table: Table, layout: Layout, found: Roles, extend: bool) -> bool | None:
    """True for an export that has both Co and CO. For a typed table that is in doubt."""
    for field, index in zip(fields_of(layout.task), found.pair, strict=True):
        if index is None or field.is_exact:
            continue
        if found.exported and found.id is not None:
            pairs = zip(table.cells(found.id), table.cells(index), strict=True)
            if case_twins(cell for number, cell in pairs if number):
                return True
        # Where options may be new, the study's own Co is as much a rival to CO as one in the table.
        cells = table.cells(index) + (field.labels if extend else [])
        refuse_formulas(f"{table.source}, column {shown(field.heading)}", cells, field.cells)
    return None


def headed(table: Table, layout: Layout) -> Table:
    """A table without a header, whose columns must then be in the order of a written sheet."""
    written, width = layout.to_fill_in([])[0], layout.width([])
    own, results = written[1 : width + 1], written[width + 1 :]
    for header in [ID, *results], [*own, *results], written, [*written, STATE]:
        if len(header) == len(table.header):
            return replace(table, header=tuple(header))
    raise table.error(
        "columns_without_header",
        "Without a header, the columns must be {names} and the reward, with or without the id in "
        "front, but there are {count}. Add a header, or leave some out with {?ignore}.",
        names=", ".join(map(shown, own)),
        count=len(table.header),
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
    names = OWN + detail, detail, *_DETAIL_NAMES.get(detail, ())
    found = (spare_column(table, name, used) for name in names)
    return next((index for index in found if index is not None), None)


def refuse_missing(table: Table, heading: str) -> None:
    try:
        table.find(heading)
    except InputError as error:
        raise InputError.of(
            "missing_column",
            "{cause} A row needs a trial's id, or else the columns of its decision and condition. "
            "If the table has one column per condition, use {?wide=True}, and if it has one per "
            "decision, {?transpose=True}.",
            cause=str(error),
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
        if index not in columns and has_results(table, index) and not is_row_index(table, index)
    ]
    known = [name for name in rest if layout.conditions.knows([name], table.options.decimal)]
    return bool(known) and all(name in known or is_summary_name(name) for name in rest)


def unfolded(table: Table, layout: Layout, block: str | None = None) -> Table:
    """A wide table, as one result per row. The column `block` is kept beside the decision's."""
    if len(layout.conditions.names) > 1:
        words = "{?wide} needs conditions of one column. Give one result per row instead."
        raise InputError.of("wide_conditions", words)
    count = len(layout.decisions.names)
    found = zip(pair_columns(table, layout), layout.decisions.names, strict=False)
    keys = [name if index is None else table.header[index] for index, name in found]
    known = known_options(table, layout, range(count + 1))
    extra = [] if block is None else [table.header[table.find(block)]]
    long, _ = unfold(table, keys + extra, "(condition)", "(reward)", known=known)
    return replace(long, header=(*layout.headings[:count], *extra, layout.headings[count], REWARD))
