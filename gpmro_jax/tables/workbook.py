"""From a workbook to the rows of the sheet that is meant."""

from collections.abc import Iterator, Sequence
from itertools import islice

from gpmro_jax.errors import InputError
from gpmro_jax.tables import limits
from gpmro_jax.tables.excel import Sheet, open_sheets
from gpmro_jax.tables.headers import names_found
from gpmro_jax.tables.text import Record, fold, shown, some, suggest


def split_workbook(
    data: bytes, name: str | None, expect: Sequence[str]
) -> tuple[list[Record], list[str]]:
    """The rows that are not empty, all of one width, and a note if the sheet was inferred."""
    with open_sheets(data) as sheets:
        sheet = _likely_sheet(sheets, expect) if name is None else _named_sheet(sheets, name)
        records = list(_records(sheet))
        merged = sheet.merged()
    width = max((len(row.cells) for row in records), default=0)
    limits.check_limit(width * len(records), limits.MAX_CELLS, "cells")
    for row in records:
        row.cells.extend([""] * (width - len(row.cells)))
    _fill_down(records, [span for span in merged if span[2] < width])
    inferred = name is None and len(sheets) > 1
    return records, [f"Read sheet {shown(sheet.name)}; --sheet picks another."] if inferred else []


def _records(sheet: Sheet) -> Iterator[Record]:
    total = 0
    for number, cells in enumerate(sheet.rows(), 1):
        total += len(cells)
        limits.check_limit(number, limits.MAX_ROWS, "rows or more")
        limits.check_limit(total, limits.MAX_WORKBOOK_CELLS, "workbook cells or more")
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Record(number, cells)


def _fill_down(records: list[Record], merged: list[tuple[int, int, int]]) -> None:
    """Give every row of a merged cell the value that the sheet shows across them."""
    rows = dict(records)
    covered = sum(last - first for first, last, _ in merged if last > first)
    limits.check_limit(covered, limits.MAX_WORKBOOK_CELLS, "merged cells")
    for first, last, column in merged:
        for number in range(first + 1, last + 1):
            if first in rows and number in rows:
                rows[number][column] = rows[first][column]


def _named_sheet(sheets: list[Sheet], name: str) -> Sheet:
    for sheet in sheets:
        if fold(sheet.name) == fold(name):
            return sheet
    positions = {str(position): sheet for position, sheet in enumerate(sheets, 1)}
    if name in positions:
        return positions[name]
    raise InputError(
        f"--sheet {shown(name)} is not in the workbook. {suggest(name, (s.name for s in sheets))}"
    )


def _likely_sheet(sheets: list[Sheet], expect: Sequence[str]) -> Sheet:
    visible = [sheet for sheet in sheets if sheet.visible] or sheets
    if len(visible) == 1:
        return visible[0]

    def score(sheet: Sheet) -> tuple[int, int]:
        head = list(islice(_records(sheet), limits.HEADER_SEARCH_ROWS))
        return max((names_found(row, expect) for row in head), default=0), min(len(head), 2)

    scores = list(map(score, visible))
    best = [sheet for sheet, own in zip(visible, scores, strict=True) if own == max(scores)]
    if len(best) > 1 and any(max(scores)):
        names = some((shown(sheet.name) for sheet in best), len(best), limit=12)
        raise InputError(f"Several sheets could hold the table: {names}. Choose one with --sheet.")
    return best[0]
