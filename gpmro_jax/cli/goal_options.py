"""The flags that say what a strategy is judged by, shared by every command that has a goal."""

from typing import Annotated, Any

import typer

from gpmro_jax.errors import InputError

PANEL = "The goal"
Relative = Annotated[
    str | None,
    typer.Option(
        "--relative",
        metavar="difference|ratio",
        help="Judge each result against the best that any decision gets under that condition.",
        rich_help_panel=PANEL,
    ),
]
Threshold = Annotated[
    float | None,
    typer.Option(
        "--threshold",
        help="Count only whether a result is at least this good.",
        rich_help_panel=PANEL,
    ),
]
Tail = Annotated[
    float | None,
    typer.Option(
        "--tail",
        help="Judge by the mean of this worst share of conditions, such as 0.25.",
        rich_help_panel=PANEL,
    ),
]
Average = Annotated[
    bool,
    typer.Option(
        "--average",
        help="Judge by the average over conditions, as --chi 0 does.",
        rich_help_panel=PANEL,
    ),
]
Chi = Annotated[
    float | None,
    typer.Option(
        "--chi", help="Weight of the worst case; the rest is on the average.", rich_help_panel=PANEL
    ),
]
AtMost = Annotated[
    int | None,
    typer.Option(
        "--at-most",
        help="Mix at most this many decisions. 1 is the best single one.",
        rich_help_panel=PANEL,
    ),
]
BestOf = Annotated[
    int | None,
    typer.Option(
        "--best-of",
        help="Choose a kit of up to this many, all tried, of which the best counts.",
        rich_help_panel=PANEL,
    ),
]


def keywords(
    *,
    chi: float | None = None,
    average: bool = False,
    relative: str | None = None,
    threshold: float | None = None,
    tail: float | None = None,
    at_most: int | None = None,
    best_of: int | None = None,
) -> dict[str, Any]:
    """The library's keywords for the flags that were given. `Goal.of` checks their values."""
    if average and chi not in (None, 0):
        raise InputError(f"--average means --chi 0, so it cannot go with --chi {chi:g}. Drop one.")
    given = {
        "chi": 0.0 if average else chi,
        "relative": relative,
        "threshold": threshold,
        "tail": tail,
        "at_most": at_most,
        "best_of": best_of,
    }
    return {name: value for name, value in given.items() if value is not None}
