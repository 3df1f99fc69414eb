"""From a workbook to the rows of the sheet that is meant."""

from collections.abc import Sequence

from gpmro_jax.errors import InputError
from gpmro_jax.tables.headers import names_found
from gpmro_jax.tables.limits import HEADER_SEARCH_ROWS
from gpmro_jax.tables.text import Grid, fold, shown, some, suggest
from gpmro_jax.tables.workbooks.cells import Workbook


def split_workbook(data: bytes, name: str | None, expect: Sequence[str]) -> Grid:
    """The sheet of that name, or else the likeliest, with a note that says which."""
    book = Workbook(data)
    if name is not None:
        return book.grid(_named_sheet(book.names, name))
    best: list[tuple[str, Grid]] = []
    highest = (0, 0)
    for sheet in book.visible or book.names:
        grid = book.grid(sheet)
        head = grid.records[:HEADER_SEARCH_ROWS]
        score = max((names_found(row, expect) for row in head), default=0), min(len(head), 2)
        if score > highest:
            best, highest = [], score
        if score == highest:
            best.append((sheet, grid))
    if len(best) > 1 and any(highest):
        names = some((shown(sheet) for sheet, _ in best), len(best), limit=12)
        raise InputError(f"Several sheets could hold the table: {names}. Choose one with --sheet.")
    sheet, grid = best[0]
    if len(book.names) > 1:
        grid.notes.append(f"Read sheet {shown(sheet)}; --sheet picks another.")
    return grid


def _named_sheet(sheets: list[str], name: str) -> str:
    for sheet in sheets:
        if fold(sheet) == fold(name):
            return sheet
    positions = {str(position): sheet for position, sheet in enumerate(sheets, 1)}
    if name in positions:
        return positions[name]
    raise InputError(f"--sheet {shown(name)} is not in the workbook. {suggest(name, sheets)}")
