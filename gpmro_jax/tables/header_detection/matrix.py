"""Whether the first row and the first column of a matrix hold names or results."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from gpmro_jax.tables.margins.check import is_counter
from gpmro_jax.tables.numerals import is_missing, readings, split_side
from gpmro_jax.tables.results import is_result
from gpmro_jax.tables.table import Table
from gpmro_jax.tables.text import pattern, shown
from gpmro_jax.tables.vocabulary import is_bookkeeping_name, is_options_name, is_remarks_name
from gpmro_jax.wording.messages import Choice


def name_corner(table: Table, decision: Sequence[str]) -> Table:
    """Give the decisions a named column, where the matrix has none or leaves its corner blank."""
    if len(decision) > 1 or (decision and table.lookup(decision[0]) is not None):
        return table
    name = decision[0] if decision else "decision"
    if table.options.no_header and all(is_result(c, table.options) for c in table.cells(0)):
        numbered = zip(table.row_numbers, table.rows, strict=True)
        rows = [(f"{table.row_word} {number}", *row) for number, row in numbered]
        return replace(table, header=(name, *table.header), rows=rows)
    # Once transposed, the corner is the name of the conditions.
    is_unnamed = not table.header[0] or table.options.transpose
    return replace(table, header=(name, *table.header[1:])) if is_unnamed else table


def check_header(table: Table) -> None:
    """Refuse a first row whose numbers could as well be results as the names of conditions."""
    corner, *names = table.header  # A corner that is blank or ends in a colon is no decision.
    if table.options.header_row or is_options_name(corner) or corner[-1:] in ("", ":"):
        return
    # pandas numbers unnamed columns from 0, the column of labels included.
    is_numbered = is_counter(table.header) and not all(map(readings, table.cells(0)))
    if is_numbered or not all(is_result(name, table.options) or is_missing(name) for name in names):
        return
    levels = [min(found.values()) for found in map(readings, names) if found]
    cells = (readings(cell) for row in table.rows[:200] for cell in row[1:])
    results = [min(found.values()) for found in cells if found]
    has_bound = any(split_side(name)[0] for name in names)
    if has_bound or (levels and results and (readings(corner) or not _are_levels(levels, results))):
        number = table.column_numbers[0] if table.options.transpose else table.header_row
        raise table.error(
            "header_or_results",
            "{place} may be the header or the first results. Use {?no_header=True} if it holds "
            "results, or else {as_header}.",
            place=f"{table.row_word.title()} {table.header_row}",
            as_header=Choice(header_row=number),
        )


def _are_levels(levels: list[float], results: list[float]) -> bool:
    """Whether the first row's numbers look like settings, such as doses, rather than results."""
    steps = {round(b - a, 9) for a, b in pairwise(levels)}
    ratios = {round(b / a, 9) for a, b in pairwise(levels) if a}
    low, high = min(results), max(results)
    is_apart = all(not low - 3 * (high - low) <= x <= high + 3 * (high - low) for x in levels)
    is_rounder = any(
        not any(x % unit for x in levels)
        and 2 * sum(bool(x % unit) for x in results) > len(results)
        for unit in (1, 5)
    )
    is_regular = len(levels) > 4 or (len(levels) > 2 and 1 in (len(steps), len(ratios)))
    is_sorted = all(step > 0 for step in steps) or all(step < 0 for step in steps)
    return is_apart or (is_sorted and (is_rounder or is_regular))


def check_first_column(table: Table) -> None:
    """Refuse a first column whose numbers could as well be results as the names of decisions."""
    (name, *names), cells = table.header, table.cells(0)
    if not name or table.options.no_header or not all(map(readings, cells)):
        return
    if is_counter(cells) or is_options_name(name) or is_bookkeeping_name(name):
        return
    labels = [
        own
        for index, own in enumerate(names, 1)
        if not is_remarks_name(own)
        and len(set(table.cells(index)) - {""}) == len(cells)
        and not any(is_result(cell, table.options) for cell in table.cells(index))
    ]
    levels = [min(readings(cell).values()) for cell in cells]
    is_sorted = levels in (sorted(levels), sorted(levels, reverse=True))
    if labels or not is_sorted or pattern(name) in map(pattern, names):
        raise table.error(
            "names_or_results",
            "The first {line}, {name}, holds numbers and may be results. Use {names}"
            + (" or {first}" if labels else "")
            + ", or put a {line} of names in front.",
            line=table.column_word,
            name=shown(name),
            names=Choice(decision=labels[:1] or [name]),
            first=Choice(decision=[name]),
        )
