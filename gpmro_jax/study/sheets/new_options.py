"""Rows of a sheet as entries of a space, including those that it does not have yet."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any

from gpmro_jax.errors import InputError
from gpmro_jax.spaces.growth import widened
from gpmro_jax.spaces.space import Space
from gpmro_jax.spaces.task import Task
from gpmro_jax.study.sheets.letter_case import case_twins, refuse_formulas
from gpmro_jax.study.sheets.naming import Field, field_named, fields_of
from gpmro_jax.study.sheets.options import conditions_in
from gpmro_jax.tables import Entry, Table, Value
from gpmro_jax.tables.account import left_out, options_line
from gpmro_jax.tables.text import fold, shown


class NewOptions:
    """A cell that spells a known value is that value, and anything else is a new one.

    Args:
        is_a_list: Whether the rows were written to list options. Among results, a word in a column
            of numbers is more likely a slip, and would turn the whole column into labels.
    """

    def __init__(
        self, space: Space, fields: Sequence[Field], decimal: str | None, is_a_list: bool = False
    ) -> None:
        self.fields = [field for field in fields if field.column.role == space.role]
        self._space, self._decimal = space, decimal
        self._is_a_list = is_a_list
        by_place = groupby(self.fields, lambda field: field.column.place)
        self._groups = [list(group) for _, group in by_place]
        self._levels = [
            dict(
                zip(
                    zip(*(f.cells for f in group), strict=True),
                    group[0].factor.levels,
                    strict=False,
                )
            )
            for group in self._groups
        ]
        self._spellings: dict[tuple[str, str], Value] = {}

    def entry(self, cells: Mapping[str, Value]) -> Any:
        """The entry with these cells, by column name. A dict may lack whole factors."""
        values = {}
        for place, group in enumerate(self._groups):
            lacking = [field.name for field in group if field.name not in cells]
            if len(lacking) == len(group) and self._space.names:
                continue
            if lacking:
                raise InputError(f"A new option needs the column {shown(lacking[0])}. Add it.")
            row = tuple(self._cell(field, cells[field.name]) for field in group)
            known = self._levels[place]
            values[place] = known[row] if row in known else self._new_level(group, row)
        if len(values) == len(self._groups):
            return self._space.entry(list(values.values()))
        return {(self._space.names or ())[place]: value for place, value in values.items()}

    def _cell(self, field: Field, cell: Value) -> Value:
        if field.knows(cell, self._decimal):
            return field.own_cell(cell, self._decimal)
        value = field.new_value(cell, self._decimal)
        if field.factor.interval and value != "":
            widened(field.factor.interval, [value])  # To refuse it here, where the row is known.
        if not isinstance(value, str):
            return value
        if not value:
            raise InputError(f"Column {shown(field.name)} is blank, and a new option needs it.")
        if field.factor.is_numeric and not self._is_a_list:
            raise InputError.of(
                "label_among_numbers",
                "Column {column} holds numbers, but {text} is none. If it is meant as a label, add "
                "it with {?extend()}.",
                column=shown(field.name),
                text=shown(value),
            )
        spelling = value if self._is_a_list or field.is_exact else fold(value)
        return self._spellings.setdefault((field.name, spelling), value)

    def _new_level(self, group: Sequence[Field], row: tuple[Value, ...]) -> Any:
        """Beside an Interval, a level may be a row or a dict that takes several columns."""
        first = group[0].factor.levels[0]
        if self._space.is_continuous and isinstance(first, Mapping) and len(first) == len(row):
            return dict(zip(first, row, strict=True))
        return row[0] if len(row) == 1 else list(row) if isinstance(first, list) else row


def read_new_options(
    table: Table, task: Task, role: str, prior: str | None = None
) -> tuple[list[Any], list[float] | None, list[str]]:
    """The entries that a table lists, their weights if it has a `prior` column, and notes."""
    space, options = (
        task.decisions if role == task.decisions.role else task.conditions,
        table.options,
    )
    fields = fields_of(task, bool(options.match_case))
    reader = NewOptions(space, fields, options.decimal, is_a_list=True)
    if options.no_header:
        header = [field.name for field in reader.fields] + ([prior] if prior else [])
        if len(header) != len(table.header):
            raise InputError(
                f"{table.source}: Without a header, the columns must be "
                f"{', '.join(map(shown, header))}."
            )
        table = replace(table, header=tuple(header))
    rows, weights = conditions_in(table, prior)
    names, unknown = {}, []
    for name in rows[0]:
        try:
            names[name] = field_named(reader.fields, name).name
        except InputError:
            unknown.append(name)
    own = ", ".join(shown(field.name) for field in reader.fields)
    # Without the unknown columns, rows must still be whole and apart, or options would be lost.
    is_apart = len({tuple(row[name] for name in names) for row in rows}) == len(rows)
    if unknown and not (len(names) == len(reader.fields) and is_apart):
        raise InputError(
            f"{table.source}: The study's {role} have no column {shown(unknown[0])}, and cannot "
            f"gain one. Their columns are {own}."
        )
    notes = [
        *table.notes,
        options_line(role.title(), [{name: row[name] for name in names} for row in rows]),
        *left_out(table),
        *(f"Left out column {shown(name)}, which the study lacks." for name in unknown),
    ]
    if options.match_case is None and _case_counts(table, reader.fields, rows, names):
        reader = NewOptions(
            space, fields_of(task, match_case=True), options.decimal, is_a_list=True
        )
    try:
        entries = [reader.entry({names[name]: row[name] for name in names}) for row in rows]
    except InputError as error:
        raise error.after(f"{table.source}: ") from None
    if weights is not None:
        listed = set(map(space.lookup, entries)) if len(names) == len(reader.fields) else set()
        if not listed >= set(range(len(space.entries))):
            words = "With {?prior}, list every condition with its weight, the old ones too."
            raise InputError.of("missing_weights", words)
    return entries, weights, notes


def _case_counts(
    table: Table, fields: Sequence[Field], rows: Sequence[Entry], names: Mapping[str, str]
) -> bool:
    """A list that has both Co and CO means both. With only CO, beside our Co, it is in doubt."""
    labels = {own: [str(row[name]) for row in rows] for name, own in names.items()}
    if any(map(case_twins, labels.values())):
        return True
    for field in fields:
        if field.name in labels and not field.is_exact:
            where = f"{table.source}, column {shown(field.name)}"
            refuse_formulas(where, labels[field.name] + field.labels, field.cells)
    return False
