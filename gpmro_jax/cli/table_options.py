"""The flags that say how to read a table, shared by every command that takes one."""

from typing import Annotated

import typer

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
        help='What a word among the results means: n.d.=0, "trace=<1" or lost=failed. May be '
        "repeated.",
        rich_help_panel=_PANEL,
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
