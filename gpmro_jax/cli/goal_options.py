"""The flags that say what a strategy is judged by, shared by every command that has a goal."""

import re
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
Limit = Annotated[
    list[str] | None,
    typer.Option(
        "--limit",
        metavar="RULE",
        help='A limit on another outcome, such as "impurity<=2" or "6<=pH<=8". May be repeated. '
        "impurity=none lifts a study's.",
        rich_help_panel=PANEL,
    ),
]
_LIMIT = re.compile(r"(?:([^<>=]+)<=)?([^<>=]+)(<=|>=|=)([^<>=]+)")


def keywords(
    *,
    chi: float | None = None,
    average: bool = False,
    relative: str | None = None,
    threshold: float | None = None,
    tail: float | None = None,
    at_most: int | None = None,
    best_of: int | None = None,
    limit: list[str] | None = None,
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
        "limits": limits_of(limit) if limit else None,
    }
    return {name: value for name, value in given.items() if value is not None}


def limits_of(texts: list[str]) -> dict[str, tuple[float | None, float | None]]:
    """Two flags for one outcome give its two ends."""
    from gpmro_jax.tables import parse_number
    from gpmro_jax.tables.numerals import readings

    limits: dict[str, tuple[float | None, float | None]] = {}
    for text in texts:
        parts = _LIMIT.fullmatch(text.replace("≤", "<=").replace("≥", ">="))
        first, name, sign, last = parts.groups() if parts else [""] * 4
        if sign == "=" and last.strip().lower() == "none" and not first:
            limits[name.strip()] = None, None
            continue
        if sign != "<=" and (first or sign != ">="):
            raise InputError(
                f'--limit takes a rule such as "impurity<=2", "purity>=95" or "6<=pH<=8", in '
                f"quotes, not {text!r:.60}."
            )
        if not first and readings(name.strip()) and not readings(last.strip()):  # As in 6<=pH.
            name, sign, last = last, {"<=": ">=", ">=": "<="}[sign], name
        low, high = limits.get(name.strip(), (None, None))
        if first or sign == ">=":
            low = parse_number(first or last)
        high = parse_number(last) if sign == "<=" else high
        if low is not None and high is not None and low > high:
            raise InputError(
                f"{name.strip()!r:.60} cannot be at least {low:g} and at most {high:g}. Swap them."
            )
        limits[name.strip()] = low, high
    return limits
