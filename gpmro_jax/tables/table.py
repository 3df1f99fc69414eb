"""A table of text, and its columns as numbers or as the values of a factor."""

from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from operator import itemgetter
from typing import Any

from gpmro_jax.errors import InputError
from gpmro_jax.tables import numerals
from gpmro_jax.tables.faults import listing
from gpmro_jax.tables.labels import unify
from gpmro_jax.tables.numerals import is_missing, is_plain, marks_shown, positional, readings
from gpmro_jax.tables.settings import DETECT, ReadOptions
from gpmro_jax.tables.text import UNSAVED, Value, fold, shown, suggest, tidy
from gpmro_jax.wording.messages import Choice, Message
from gpmro_jax.wording.text import some

Column = int | str
_NOTES_PER_COLUMN = 3
_OUTLIER = 100


@dataclass(frozen=True)
class Table:
    """Rows of trimmed text under a header. A column is given by its position or its name.

    `notes` collects sentences for the user about what was inferred, also by `values`.
    """

    header: tuple[str, ...]
    rows: list[tuple[str, ...]]
    row_numbers: list[int]
    source: str = "the table"
    header_row: int = 1
    options: ReadOptions = DETECT
    delimiter: str | None = ","
    notes: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    """The rows and columns of the file that are not here."""
    column_numbers: tuple[int, ...] = ()

    @property
    def row_word(self) -> str:
        """What a row of this table is in the file."""
        return "column" if self.options.transpose else "row"

    @property
    def column_word(self) -> str:
        return "row" if self.options.transpose else "column"

    def lookup(self, name: str) -> int | None:
        """The position of a column, or None. Case and padding count only to break a tie."""
        for key in (str, tidy, fold):
            found = [i for i, own in enumerate(self.header) if own and key(own) == key(name)]
            if len(found) == 1:
                return found[0]
        is_number = self.options.no_header and name.isdigit()
        return self.lookup(f"column {name}") if is_number else None

    def find(self, column: Column) -> int:
        """The position of a column that must exist."""
        index = column if isinstance(column, int) else self.lookup(column)
        if index is None:
            is_data = not self.options.no_header and any(map(readings, self.header))
            hint = " If that row holds results, use {?no_header=True}." * is_data
            if any(fold(row[0]) == fold(str(column)) for row in self.rows[:1000]):
                hint = " If the names run down the first column, use {?transpose=True}."
            raise self.error(
                "no_such_column",
                "The header in {place} has no column {name}. {near}" + hint,
                place=f"{self.row_word} {self.header_row}",
                name=shown(column),
                near=suggest(str(column), filter(None, self.header)),
            )
        return index

    def where(self, row: int, column: Column) -> str:
        """The place of a cell for a message; `row` is a position in `rows`."""
        return f"{self.source}, {self._place([row], self.find(column))}"

    def row_names(self, rows: Iterable[int]) -> str:
        numbers = list(dict.fromkeys(self.row_numbers[row] for row in rows))
        plural = "s" * (len(numbers) > 1)
        return f"{self.row_word}{plural} {some(map(str, numbers), len(numbers), limit=12)}"

    def _place(self, rows: Sequence[int], index: int) -> str:
        name = shown(self.header[index] or index + 1)
        also = f" (also {self.row_names(rows[1:])})" if rows[1:] else ""
        return f"{self.row_names(rows[:1])}, {self.column_word} {name}{also}"

    def error(self, kind: str, words: str, /, **facts: Any) -> InputError:
        """A `Message` about this table, to be raised."""
        return InputError(f"{self.source}: " + Message(kind, words, **facts))

    def fault(self, cells: Sequence[tuple[int, int]], why: str | Callable[[str], str]) -> str:
        """What is wrong with all the `cells`, given by row and column, with equal texts as one."""
        places: dict[str, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
        for row, index in sorted(cells):
            places[self.rows[row][index]][index].append(row)
        lines = []
        for text, columns in places.items():
            own = (self._place(rows, index) for index, rows in columns.items())
            quoted = f": {shown(text)}" if text and text != UNSAVED else ""
            reason = why if isinstance(why, str) else why(text)
            lines.append(f"{some(own, len(columns), 8, '; ')}{quoted} " + reason + ".")
        if len(lines) == 1:
            return f"{self.source}, " + lines[0]
        return f"{self.source}: {len(cells):,} cells cannot be used:" + listing(lines)

    def without(self, rows: Collection[int] = (), columns: Collection[int] = ()) -> "Table":
        kept = [index for index in range(len(self.header)) if index not in columns]
        rest = [row for row in range(len(self.rows)) if row not in rows]
        return replace(
            self,
            header=tuple(self.header[index] for index in kept),
            rows=[tuple(map(self.rows[row].__getitem__, kept)) for row in rest],
            row_numbers=[self.row_numbers[row] for row in rest],
            column_numbers=tuple(n for i, n in enumerate(self.column_numbers) if i not in columns),
        )

    def cells(self, column: Column) -> list[str]:
        index = self.find(column)
        return list(map(itemgetter(index), self.rows))

    def is_number(self, text: str) -> bool:
        found = readings(text)
        return self.options.decimal in found if self.options.decimal else bool(found)

    def no_number(self, text: str) -> str:
        """Why `text` cannot be read, as the end of a sentence."""
        if text == UNSAVED:
            return "holds a formula with no saved value"
        if readings(text):
            return Message("other_decimal_mark", "is not a number with this {?decimal}")
        return "is not a number"

    def numbers(self, column: Column, as_typed: Sequence[str] = ()) -> list[float | None]:
        """A column of numbers, with None for a cell that is blank or says NA.

        `as_typed` is the column before words and bounds in it were replaced by numbers.
        """
        index, decimal = self.find(column), self.options.decimal
        cells = self.cells(index)
        found = [None if is_missing(cell) else readings(cell) for cell in cells]
        unread = (own is not None and not (decimal in own if decimal else own) for own in found)
        if bad := [(row, index) for row, is_unread in enumerate(unread) if is_unread]:
            raise InputError(self.fault(bad, self.no_number))
        marks = marks_shown(filter(None, found))
        numbers = [
            None if reading is None else self._settle(reading, marks, row, column)
            for row, reading in enumerate(found)
        ]
        self._check_percentages(as_typed or cells, numbers, column)
        if self.options.decimal is None:
            self._check_thousands(found, numbers, column)
        return numbers

    def values(self, column: Column, within: Sequence[Column] | None = None) -> list[Value]:
        """A column of a factor: numbers if every cell is a plain number, or else labels.

        `within` names the other columns that identify a row, by default those that hold text.
        They show whether spellings that differ in case are different things.
        """
        index = self.find(column)
        cells = self.cells(index)
        self.check_labels([index])
        quantities = self._quantities(cells, index)
        if quantities is not None:
            return quantities
        match_case = self.options.match_case
        if match_case is None and "smiles" in fold(self.header[index]):
            match_case = True
        labels, notes = unify(cells, lambda: self._contexts(index, within), match_case)
        for note in notes[:_NOTES_PER_COLUMN]:
            self._note(index, note)
        distinct = list(dict.fromkeys(labels))
        odd = [label for label in distinct if not is_plain(label)]
        if odd and 2 * len(odd) < len(distinct):
            self._note(index, f"{shown(odd[0])} is no plain number, so all values are labels.")
        return list(labels)

    def check_labels(self, columns: Iterable[int]) -> None:
        """Refuse the rows that lack a label in one of `columns`."""
        bad = [
            (row, index)
            for index in columns
            if "" in (cells := self.cells(index)) or UNSAVED in cells
            for row, cell in enumerate(cells)
            if cell in ("", UNSAVED)
        ]
        if bad:
            numbers = list(dict.fromkeys(self.row_numbers[row] for row, _ in sorted(bad)))
            raise InputError.of(
                "no_number",
                "{cells} Fill it in, or leave out a {line} of units, totals or remarks with {fix}.",
                cells=self.fault(bad, lambda text: self.no_number(text) if text else "is blank"),
                line=self.row_word,
                fix=Choice(ignore=[f"{self.row_word} {number}" for number in numbers[:12]]),
            )

    def _note(self, index: int, remark: str) -> None:
        if (sentence := f"In column {shown(self.header[index])}, " + remark) not in self.notes:
            self.notes.append(sentence)

    def _quantities(self, cells: list[str], index: int) -> list[Value] | None:
        first_row = dict(zip(reversed(cells), reversed(range(len(cells))), strict=True))
        if not numerals.are_plain(first_row):
            return None
        found = {cell: readings(cell) for cell in first_row}
        marks = marks_shown(found.values())
        if self.options.decimal and marks - {self.options.decimal}:
            return None
        number = {
            cell: self._settle(found[cell], marks, first_row[cell], index)
            for cell in dict.fromkeys(cells)
        }
        if len(set(number.values())) < len(set(map(numerals.to_ascii, number))):
            return None
        kind = int if all(value.is_integer() for value in number.values()) else float
        return [kind(number[cell]) for cell in cells]

    def _contexts(self, index: int, within: Sequence[Column] | None) -> list[Hashable]:
        if within is None:
            within = [i for i in range(len(self.header)) if self._marks_of(i) is None]
        others = set(map(self.find, within)) - {index}
        return [tuple(fold(row[other]) for other in others) for row in self.rows]

    def _marks_of(self, index: int) -> set[str] | None:
        """The decimal marks that a column shows. None if it holds text."""
        found = []
        for cell in set(self.cells(index)):
            if not is_missing(cell):
                found.append(readings(cell))
                if not found[-1]:
                    return None
        return marks_shown(found)

    @cached_property
    def _marks_in_file(self) -> set[str]:
        return {mark for i in range(len(self.header)) for mark in self._marks_of(i) or ()}

    def _settle(
        self, reading: dict[str, float], marks: set[str], row: int, column: Column
    ) -> float:
        """Choose among a cell's readings by the flag, its column, the file, then the delimiter."""
        decimal = self.options.decimal
        if decimal in reading:
            return reading[decimal]
        if decimal is None and len(values := set(reading.values())) == 1:
            return values.pop()
        cell = self.rows[row][self.find(column)]
        if len(marks) == 1:
            return reading[min(marks)]
        # Semicolons stand in for commas where the comma is the decimal mark.
        customary = "," if self.delimiter == ";" else "."
        elsewhere = self._marks_in_file or {customary} & set(cell)
        # Other columns may hold labels such as 2,6, so alone they never make a number larger.
        if not marks and len(elsewhere) == 1 and min(elsewhere) in customary + cell:
            return reading[min(elsewhere)]
        raise self._ambiguity(row, column)

    def _ambiguity(self, row: int, column: Column) -> InputError:
        cell = self.rows[row][self.find(column)]
        reading = readings(cell)
        return InputError.of(
            "decimal_mark",
            "{place}: {text} is {by_point} with {?decimal='point'} and {by_comma} with "
            "{?decimal='comma'}. Choose one.",
            place=self.where(row, column),
            text=shown(cell),
            by_point=positional(reading["."]),
            by_comma=positional(reading[","]),
        )

    def _check_thousands(
        self, found: list[dict[str, float] | None], numbers: list[float | None], column: Column
    ) -> None:
        """Refuse 2,345 among 1.5 and 0.75, where the comma is as likely a slip as a thousand."""
        sizes = {row: abs(number) for row, number in enumerate(numbers) if number}
        grouped = {row for row in sizes if sizes[row] > min(map(abs, (found[row] or {}).values()))}
        others = [size for row, size in sizes.items() if row not in grouped]
        if grouped and others and min(sizes[row] for row in grouped) > _OUTLIER * max(others):
            raise self._ambiguity(min(grouped), column)

    def _check_percentages(
        self, cells: Sequence[str], numbers: list[float | None], column: Column
    ) -> None:
        """Refuse fractions among percentages: beside 40%, 0.5 may mean 0.5% or 50%."""
        if not any(cell.endswith(("%", "％")) for cell in cells):
            return
        sizes = {row: abs(n) for row, n in enumerate(numbers) if n and readings(cells[row])}
        bare = [row for row in sizes if not cells[row].endswith(("%", "％"))]
        if 0 < len(bare) < len(sizes) and all(sizes[row] < 1 for row in bare):
            raise InputError(
                f"{self.where(bare[0], column)}: {shown(cells[bare[0]])} stands among percentages "
                "and may be a fraction. Write the whole column with a percent sign, or without."
            )
