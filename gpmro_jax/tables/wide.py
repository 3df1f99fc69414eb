"""From a matrix with one column per condition to one row per result."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import chain, product

import numpy as np

from gpmro_jax.errors import InputError
from gpmro_jax.tables.faults import Faults
from gpmro_jax.tables.header_detection.matrix import check_first_column, check_header, name_corner
from gpmro_jax.tables.margins.check import Axis, check_margins, is_counter, is_row_index
from gpmro_jax.tables.numerals import is_missing, readings
from gpmro_jax.tables.results import Outcome, is_decorated_number, is_result, read_results
from gpmro_jax.tables.selection import without_fillers
from gpmro_jax.tables.table import Table
from gpmro_jax.tables.text import fold, pattern, shown
from gpmro_jax.tables.vocabulary import is_descriptor_name, is_remarks_name
from gpmro_jax.wording.messages import Choice, Message

Known = Callable[[Sequence[str]], bool]
"""Whether these cells name an option that a study already has."""


def unfold(
    table: Table,
    decision: Sequence[str],
    condition: str,
    reward: str,
    *,
    bounds: bool = True,
    known: tuple[Known, Known] | None = None,
) -> tuple[Table, list[Outcome]]:
    """A table of the `decision` columns, `condition` and `reward`, and what each reward says.

    Without `decision` the first column names the decisions. Every other column that holds
    results or nothing is a condition, and an empty cell gives a row with a blank reward.
    """
    if not decision:
        check_header(table)
        check_first_column(table)
    table = name_corner(table, decision)
    keys = [table.find(name) for name in decision] or [0]
    header = (*(table.header[key] for key in keys), condition, reward)
    if len(set(header)) < len(header):
        raise InputError(
            f"{table.source}: The decision columns, the condition {shown(condition)} and the "
            f"reward {shown(reward)} need different names."
        )
    conditions, doubts = _condition_columns(table, keys, known)
    table = without_fillers(table, [keys], conditions)
    faults, outcomes = Faults(), [[Outcome()] * len(table.rows)] * len(conditions)
    with faults.gathered():
        outcomes = read_results(table, conditions, bounds=bounds)
    labels = [tuple(row[key] for key in keys) for row in table.rows]
    names = [table.header[index] for index in conditions]
    matrix = np.array([[own.value for own in column] for column in outcomes], float).T
    down, across = known or (None, None)
    columns = _axis([[name] for name in names], "column", across)
    check_margins(table, matrix, _axis(labels, "row", down), columns, doubts)
    if known is None:
        with faults.gathered():
            table.check_labels(keys)
    faults.refuse()
    flat = list(chain.from_iterable(zip(*outcomes, strict=True)))
    pairs = zip(product(labels, names), flat, strict=True)
    rows = [(*label, name, outcome.cell()) for (label, name), outcome in pairs]
    numbers = [number for number in table.row_numbers for _ in conditions]
    options = replace(table.options, read_as={})
    return replace(table, header=header, rows=rows, row_numbers=numbers, options=options), flat


def _condition_columns(
    table: Table, keys: list[int], known: tuple[Known, Known] | None
) -> tuple[list[int], dict[str, str]]:
    """The columns of results, and by name an objection to each that the user must settle."""
    conditions, doubts = list[int](), dict[str, str]()
    keep = set(map(fold, table.options.keep))
    for index, name in enumerate(table.header):
        if index in keys:
            continue
        is_sure = fold(name) in keep or (known and known[1]([name]))
        place = f"{table.column_word.title()} {shown(name or index + 1)}"
        if is_row_index(table, index):
            table.left_out.append("the unnamed row counter")
        elif not (is_sure or _holds_results(table, index, conditions)):
            if known is None and (word := _word_for_a_result(table, index, conditions)):
                doubts[name] = Message(
                    "only_words",
                    "{place} holds only words. If it is a condition, say what they mean, as in "
                    "{example}.",
                    place=place,
                    example=Choice(read_as={word[:60]: "0"}),
                )
            table.notes.append(f"{place} holds no numbers and was skipped.")
        elif name and not is_sure and index < min(keys) and is_counter(table.cells(index)):
            doubts[name] = f"{place} counts the {table.row_word}s."
        elif name:
            conditions.append(index)
        else:
            place = f"{table.column_word} {table.column_numbers[index]}"
            raise table.error(
                "unnamed_column",
                "{place} has no name in {header}. Name its condition, point at the header with "
                "{?header_row}, or use {ignore}.",
                place=place.title(),
                header=f"{table.row_word} {table.header_row}",
                ignore=Choice(ignore=[place]),
            )
    if not conditions:
        raise InputError(f"{table.source}: No column beside the decisions holds numbers.")
    return conditions, doubts


def _holds_results(table: Table, index: int, earlier: list[int]) -> bool:
    """Unreadable results count, since the hardest condition may have only `<5` or `trace`."""
    name = table.header[index]
    cells = [cell for cell in table.cells(index) if not is_missing(table.options.meaning(cell))]
    if is_remarks_name(name):
        return bool(cells) and all(map(readings, cells))
    if not cells or any(is_result(cell, table.options) for cell in cells):
        return True
    others = [own for i, own in enumerate(table.header) if i != index]
    is_in_series = not name.isalpha() and pattern(name) in map(pattern, others)
    if is_in_series and not table.options.no_header and earlier:
        return True
    is_last = not any(map(readings, table.rows[0][index:]))
    return (bool(earlier) or is_last) and 2 * sum(map(is_decorated_number, cells)) > len(cells)


def _word_for_a_result(table: Table, index: int, earlier: list[int]) -> str | None:
    """The first word of a column that may be a condition under which nothing worked."""
    name, cells = table.header[index], table.cells(index)
    words = [cell for cell in cells if not is_missing(cell)]
    if not name or is_descriptor_name(name) or 2 * len(words) <= len(cells):
        return None
    is_alike = any(own[:2] == name[:2] for own in table.header[1:] if own != name)
    are_names = len(set(words)) == len(words) > 2
    return words[0] if is_alike or len(set(words)) == 1 or (earlier and not are_names) else None


def _axis(cells: Sequence[Sequence[str]], form: str, known: Known | None) -> Axis:
    sure = [line for line, own in enumerate(cells) if known and known(own)]
    return Axis(cells, (lambda row: [row]) if form == "row" else None, form, sure)
