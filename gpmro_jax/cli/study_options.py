"""The flags that several of the study's commands take, and what their text stands for."""

from typing import Annotated, Any

import typer

from gpmro_jax.cli import goal_options
from gpmro_jax.cli.output import note
from gpmro_jax.errors import InputError
from gpmro_jax.study.study import Study

Intervals = Annotated[
    list[str] | None,
    typer.Option(
        "--interval",
        metavar="NAME=LOW:HIGH",
        help="A decision's range, perhaps followed by :log, :integer or both. May be repeated.",
    ),
]
WorstCase = Annotated[
    bool,
    typer.Option("--worst-case", help="Start from the plain worst case, not the study's goal."),
]
RewardName = Annotated[
    str | None,
    typer.Option("--reward", metavar="NAME", help='What results are called, such as "yield (%)".'),
]
_SCALES = ("log", "linear", "integer", "int")


def asked_goal(
    worst_case: bool,
    chi: float | None,
    average: bool,
    relative: str | None,
    threshold: float | None,
    tail: float | None,
    at_most: int | None,
    best_of: int | None,
) -> dict[str, Any]:
    """The keywords of `Study.result` for the flags that were given."""
    return ({"worst_case": True} if worst_case else {}) | goal_options.keywords(
        chi=chi,
        average=average,
        relative=relative,
        threshold=threshold,
        tail=tail,
        at_most=at_most,
        best_of=best_of,
    )


def values_by_column(study: Study, texts: list[str]) -> dict[str, list[str]]:
    """The first = divides each text, unless the name of a column has one in it."""
    from gpmro_jax.study.sheets import Layout

    columns = Layout(study.task).headings if texts else []
    found: dict[str, list[str]] = {}
    for text in texts:
        own = [name for name in columns if text.startswith(f"{name}=")]
        name = max(own, key=len, default=text.partition("=")[0])
        if not name.strip() or name == text:
            raise InputError(f"Write COLUMN=VALUE, as in ligand=XPhos, not {text!r:.60}.")
        found.setdefault(name, []).append(text[len(name) + 1 :])
    return found


def intervals_of(texts: list[str], suggest_log: bool = True) -> dict[str, Any]:
    from gpmro_jax.spaces.interval import Interval

    intervals = {}
    for text in texts:
        name, _, span = map(str.strip, text.rpartition("="))
        parts = span.split(":")
        low, high = ends_of(":".join(parts[:2]), "--interval", "temperature=20:80")
        words = {word.strip().lower() for word in parts[2:]}
        if not name or name in intervals or low is None or high is None:
            raise InputError(
                f"--interval takes a new name and two ends, as in temperature=20:80, not "
                f"{text!r:.60}."
            )
        if not words <= set(_SCALES) or words >= {"log", "linear"}:
            raise InputError(
                f"After its ends, --interval takes :log or :linear, and :integer, as in "
                f"rate=1e-6:1:log, not {text!r:.60}."
            )
        integer = bool(words & {"integer", "int"})
        interval = intervals[name] = Interval(low, high, log="log" in words, integer=integer)
        if suggest_log and interval.spans_decades and not words & {"log", "linear"}:
            note(
                f"Warning: {name} spans decades, but nine tenths of a linear search lie above "
                f"{high / 10:g}. To search each decade equally, start over with {text}:log. "
                "Ending it in :linear keeps it as it is."
            )
    return intervals


def ends_of(text: str, flag: str, example: str) -> tuple[float | None, float | None]:
    from gpmro_jax.tables import parse_number

    ends = [parse_number(end) if end.strip() else None for end in text.split(":") if ":" in text]
    if len(ends) != 2 or (ends[0] is not None and ends[1] is not None and ends[0] >= ends[1]):
        raise InputError(f"{flag} needs LOW:HIGH, rising, as in {example}, not {text!r:.60}.")
    return ends[0], ends[1]
