"""Lists of decisions or conditions: reading one, and finding a row's entry in it."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from gpmro_jax.errors import InputError
from gpmro_jax.tables.faults import ignore_or_keep
from gpmro_jax.tables.header_detection.lists import check_list_header
from gpmro_jax.tables.margins.check import Axis, check_margins, is_counter, is_row_index
from gpmro_jax.tables.numerals import is_plain, positional, readings
from gpmro_jax.tables.table import Table
from gpmro_jax.tables.text import Entry, Value, fold, shown, suggest, tidy
from gpmro_jax.tables.vocabulary import (
    is_bookkeeping_name,
    is_remarks_name,
    is_total_name,
    summary_kinds,
)
from gpmro_jax.wording.messages import Choice, Message
from gpmro_jax.wording.text import describe

_COMPUTED_DIGITS = (7, 10, 15)
"""What single precision, a saved sheet and double precision keep of a number."""


def list_options(table: Table) -> list[Entry]:
    """The distinct rows of a table, in order, without an unnamed row index or remarks."""
    if not table.rows:
        raise InputError(f"{table.source}: There are no rows under the header. Add one per option.")
    columns = [i for i in range(len(table.header)) if not is_row_index(table, i)]
    for index in columns:
        name = table.header[index]
        if not name or readings(name):
            raise table.error(
                "unnamed_column",
                "Column {column} has no name in row {row}. Put a name above each column, point at "
                "the header with {?header_row}, or use {?no_header=True}.",
                column=index + 1,
                row=table.header_row,
            )
    if len(columns) < len(table.header):
        table.left_out.append("the unnamed row counter")
    columns = _without_remarks(table, columns)
    check_list_header(table, columns)
    check_totals(table)
    _note_counters(table, columns)
    table.check_labels(columns)
    values = [_listed_values(table, index, columns) for index in columns]
    names = [table.header[index] for index in columns]
    return [dict(zip(names, row, strict=True)) for row in dict.fromkeys(zip(*values, strict=True))]


def check_totals(table: Table) -> None:
    """Refuse a list that closes with the sums of its numbers, or has a row called `Total`."""
    _check_sums(table)
    _check_named_totals(table)


def _check_named_totals(table: Table) -> None:
    keep = set(map(fold, table.options.keep))
    for index in range(len(table.header)):
        uses = Counter(table.cells(index))
        # A total stands in one row, whereas a level is crossed with the other columns.
        once = (label for label, count in uses.items() if count == 1 and label[:1].isalpha())
        for label in filter(is_total_name, once):
            # Beside `mean` or `max`, `sum` is a way to pool.
            is_pooling = fold(label) == "sum" and any(
                summary_kinds(other) - {"sum"} for other in uses
            )
            if len(uses) > 2 and not is_pooling and fold(label) not in keep:
                place = table.row_names([table.cells(index).index(label)])
                cause = f"{table.source}: {place.title()}, {shown(label)}, looks like a total. "
                raise InputError(cause + ignore_or_keep([label], [label]))


def _check_sums(table: Table) -> None:
    rest = list(range(len(table.header)))
    worded = [i for i in rest if not all(map(readings, filter(None, table.cells(i))))]
    if not worded or len(rest) < 2:
        return
    cells = [[cell] for cell in table.cells(rest.pop(worded[0]))]
    numbers = [[min(readings(row[i]).values(), default=None) for i in rest] for row in table.rows]
    # Only a closing row is doubted, and only if its label stands nowhere else.
    known = range(len(cells) - (cells.count(cells[-1]) == 1))
    rows = Axis(cells, lambda row: [row], "list", known)
    check_margins(table, np.array(numbers, float), rows, None)


def _note_counters(table: Table, columns: list[int]) -> None:
    """Point out a column that counts the rows, since the model would take it for a quantity."""
    for index in columns if len(columns) > 1 else ():
        name, cells = table.header[index], table.cells(index)
        is_likely = is_bookkeeping_name(name) or (index == 0 and len(cells) > 4)
        if is_likely and len(cells) > 1 and is_counter(cells):
            words = "Column {name} counts the rows, and was read as a quantity. If it is none, "
            words += "use {fix}."
            table.notes.append(
                Message("counter", words, name=shown(name), fix=Choice(ignore=[name]))
            )


def _without_remarks(table: Table, columns: list[int]) -> list[int]:
    """Leave out columns of notes and mostly blank ones, if the others tell the rows apart."""

    def distinct(among: list[int]) -> int:
        return len({tuple(row[index] for index in among) for row in table.rows})

    for index in reversed(columns):
        name, rest = table.header[index], [other for other in columns if other != index]
        is_remarks = is_remarks_name(name) or 2 * table.cells(index).count("") > len(table.rows)
        if is_remarks and rest and distinct(rest) == distinct(columns):
            table.notes.append(f"Column {shown(name)} was left out as remarks.")
            columns = rest
    return columns


def _listed_values(table: Table, index: int, columns: list[int]) -> list[Value]:
    cells = table.cells(index)
    names_each_row = len(columns) == 1 or len(set(cells)) == len(cells)
    if names_each_row and table.options.match_case is None:
        table = replace(table, options=replace(table.options, match_case=True))
    return table.values(index, within=columns)


class Matcher:
    """Finds which of `entries` a row means, however its cells are spelled.

    In the columns that are `exact`, Co is not CO.
    """

    def __init__(self, entries: Sequence[Mapping[str, Value]], exact: Collection[str] = ()) -> None:
        self.columns = list(entries[0]) if entries else []
        self._levels = {
            name: _Levels([entry[name] for entry in entries], name in exact)
            for name in self.columns
        }
        self._positions: dict[tuple[Value, ...], int] = {}
        for position, entry in enumerate(entries):
            self._positions.setdefault(tuple(entry[name] for name in self.columns), position)

    def match(self, cells: Sequence[Value], decimal: str | None = None) -> int:
        """The position in `entries` of the row whose `cells` are in the order of `columns`."""
        entry = {
            name: self._levels[name].match(cell, name, decimal)
            for name, cell in zip(self.columns, cells, strict=True)
        }
        position = self._positions.get(tuple(entry.values()))
        if position is None:
            raise InputError(f"The combination {describe(entry)} is not among the options.")
        return position

    def knows(self, name: str, cell: Value, decimal: str | None = None) -> bool:
        """Whether `cell` is a spelling of any value of that column."""
        return bool(self._levels[name].meant_by(cell, decimal))

    def match_rows(self, table: Table) -> list[int]:
        """`match` for each row of a table that has the columns, in any order."""
        columns = [table.find(name) for name in self.columns]
        positions = []
        for number, row in zip(table.row_numbers, table.rows, strict=True):
            try:
                positions.append(self.match([row[i] for i in columns], table.options.decimal))
            except InputError as error:
                raise error.after(f"{table.source}, row {number}: ") from None
        return positions


class _Levels:
    """The values of one column, indexed by ever looser spellings."""

    def __init__(self, values: Sequence[Value], case_counts: bool) -> None:
        self._case_counts = case_counts
        self._exact: dict[str, Value] = {}
        self._tidied: dict[str, set[Value]] = defaultdict(set)
        self._folded: dict[str, set[Value]] = defaultdict(set)
        self._numeric: dict[float, set[Value]] = defaultdict(set)
        self._rounded: dict[float, set[Value]] = defaultdict(set)
        for value in dict.fromkeys(values):
            text = _spelling(value)
            self._exact[text] = value
            self._tidied[tidy(text)].add(value)
            self._folded[fold(text)].add(value)
            if not isinstance(value, str):
                self._numeric[value].add(value)
                for digits in _COMPUTED_DIGITS if value % 1 else ():
                    self._rounded[float(f"{value:.{digits}g}")].add(value)
            elif is_plain(value):
                found = readings(value)
                self._numeric[found["."] if "." in found else found[","]].add(value)

    def meant_by(self, cell: Value, decimal: str | None) -> set[Value]:
        text = _spelling(cell)
        exact = self._exact.get(text)
        if exact is not None and (isinstance(exact, str) or decimal != ","):
            return {exact}
        found = self._by_number(cell, decimal) or self._tidied.get(tidy(text), set())
        return found if found or self._case_counts else self._folded.get(fold(text), set())

    def match(self, cell: Value, name: str, decimal: str | None) -> Value:
        text, found = _spelling(cell), self.meant_by(cell, decimal)
        if len(found) == 1:
            return next(iter(found))
        if not text:
            raise InputError(f"Column {shown(name)} is blank.")
        if found:
            raise InputError.of(
                "ambiguous_option",
                "{text} in column {column} may be {options}. Spell it as in the list of options"
                + (", or use {?decimal}." if self._by_number(cell, decimal) else "."),
                text=shown(text),
                column=shown(name),
                options=" or ".join(sorted(map(shown, found))),
            )
        column = shown(name) + ", in which case counts," * self._case_counts
        raise InputError(f"Column {column} has no {shown(text)}. {suggest(text, self._exact)}")

    def _by_number(self, cell: Value, decimal: str | None) -> set[Value]:
        if not isinstance(cell, str):
            return self._equal_to(cell)
        cell = cell if readings(cell) else tidy(cell)
        numbers = [value for mark, value in readings(cell).items() if decimal in (None, mark)]
        found = {value for number in numbers for value in self._equal_to(number)}
        # 1e3 may be the number 1000, but it is never the label 1000.
        return {value for value in found if is_plain(cell) or not isinstance(value, str)}

    def _equal_to(self, number: float) -> set[Value]:
        """0.3 also means a level that was computed as 0.30000000000000004."""
        return self._numeric.get(number) or self._rounded.get(number, set())


def _spelling(value: Value) -> str:
    if isinstance(value, str):
        return value  # str() would lose the mark of a number from a workbook.
    return positional(value) if isinstance(value, float) else str(value)
