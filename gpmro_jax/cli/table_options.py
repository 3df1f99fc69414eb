"""The flags that say how to read a table, shared by every command that takes one."""

import csv
from typing import Annotated, Any

import typer

from gpmro_jax.errors import InputError

_PANEL = "Reading files"

Sheet = Annotated[
    str | None,
    typer.Option("--sheet", help="Sheet of a workbook, by name or from 1.", rich_help_panel=_PANEL),
]
Encoding = Annotated[
    str | None,
    typer.Option("--encoding", help="Text encoding, such as cp1250.", rich_help_panel=_PANEL),
]
Delimiter = Annotated[
    str | None,
    typer.Option(
        "--delimiter",
        help="comma, semicolon, tab, pipe, space, any one character, or none for one column.",
        rich_help_panel=_PANEL,
    ),
]
Decimal = Annotated[
    str | None,
    typer.Option("--decimal", help="Decimal mark: point or comma.", rich_help_panel=_PANEL),
]
HeaderRow = Annotated[
    int | None,
    typer.Option("--header-row", help="Row of the column names, from 1.", rich_help_panel=_PANEL),
]
MatchCase = Annotated[
    bool | None,
    typer.Option(
        "--match-case/--ignore-case",
        help="Whether labels such as Co and CO differ. By default the table decides.",
        show_default=False,
        rich_help_panel=_PANEL,
    ),
]
ReadAs = Annotated[
    list[str] | None,
    typer.Option(
        "--read-as",
        metavar="TEXT=VALUE",
        help='What a word among the results means: n.d.=0, "trace=<1", lost=failed or '
        "skipped=missing. May be repeated.",
        rich_help_panel=_PANEL,
    ),
]
Ignore = Annotated[
    list[str] | None,
    typer.Option(
        "--ignore",
        metavar="NAMES",
        help='Rows or columns to leave out: Mean,SD or year=2020 or "row 7".',
        rich_help_panel=_PANEL,
    ),
]
Keep = Annotated[
    list[str] | None,
    typer.Option(
        "--keep",
        metavar="NAMES",
        help="Rows or columns that only look like a summary or a counter.",
        rich_help_panel=_PANEL,
    ),
]
Transpose = Annotated[
    bool, typer.Option("--transpose", help="Swap rows and columns.", rich_help_panel=_PANEL)
]
NoHeader = Annotated[
    bool,
    typer.Option(
        "--no-header", help="No row names the columns. They go by 1, 2, 3.", rich_help_panel=_PANEL
    ),
]
Wide = Annotated[
    bool,
    typer.Option("--wide", help="The table has one column per condition.", rich_help_panel=_PANEL),
]
DropIncomplete = Annotated[
    bool,
    typer.Option(
        "--drop-incomplete",
        help="Leave out decisions that lack a result for some condition.",
        rich_help_panel=_PANEL,
    ),
]


def names(*lists: str) -> tuple[str, ...]:
    """Split at commas. A name with a comma of its own goes in double quotes."""
    try:
        rows = [next(csv.reader([listed], skipinitialspace=True), []) for listed in lists]
    except csv.Error as error:
        raise InputError(f"Cannot read the names {','.join(lists)!r:.60}: {error}") from None
    return tuple(name for row in rows for name in row if name.strip())


def selection(
    ignore: list[str] | None, keep: list[str] | None, transpose: bool, no_header: bool
) -> dict[str, Any]:
    """The fields of `ReadOptions` for the flags of these names."""
    return {
        "ignore": names(*ignore or ()),
        "keep": names(*keep or ()),
        "transpose": transpose,
        "no_header": no_header,
    }
