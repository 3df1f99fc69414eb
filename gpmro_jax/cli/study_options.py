"""The flags that several of the study's commands take, and what their text stands for."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import typer

from gpmro_jax.cli import goal_options
from gpmro_jax.cli.output import note
from gpmro_jax.errors import InputError
from gpmro_jax.study.study import Study

OPTIONS = "Decisions and conditions"
Intervals = Annotated[
    list[str] | None,
    typer.Option(
        "--interval",
        metavar="NAME=LOW:HIGH",
        help="A decision's range, perhaps with :log, :integer or :step=0.5. May be repeated.",
        rich_help_panel=OPTIONS,
    ),
]
ConditionIntervals = Annotated[
    list[str] | None,
    typer.Option(
        "--condition-interval",
        metavar="NAME=LOW:HIGH",
        help="A condition's range, written as for --interval. May be repeated.",
        rich_help_panel=OPTIONS,
    ),
]
Perturb = Annotated[
    list[str] | None,
    typer.Option(
        "--perturb",
        metavar="NAME=AMOUNT",
        help="A setting that may be off by this much, either way. May be repeated.",
        rich_help_panel=OPTIONS,
    ),
]
KNOWLEDGE, TRIALS = "What you already know", "Trials and their results"
Describe = Annotated[
    list[str] | None,
    typer.Option(
        "--describe",
        metavar="COLUMN=FILE",
        help="Numbers that describe a column's labels, with the labels first. May be repeated.",
        rich_help_panel=KNOWLEDGE,
    ),
]
Smiles = Annotated[
    list[str] | None,
    typer.Option(
        "--smiles",
        metavar="COLUMN",
        help="A column whose labels are molecules. It needs the extra chem. May be repeated.",
        rich_help_panel=KNOWLEDGE,
    ),
]
AllConditions = Annotated[
    bool,
    typer.Option(
        "--all-conditions",
        help="One trial of a decision gives its result under every condition.",
        rich_help_panel=TRIALS,
    ),
]
WorstCase = Annotated[
    bool,
    typer.Option(
        "--worst-case",
        help="Start from the plain worst case, not the study's goal.",
        rich_help_panel=goal_options.PANEL,
    ),
]
RewardName = Annotated[
    str | None,
    typer.Option(
        "--reward",
        metavar="NAME",
        help='What results are called, such as "yield (%)".',
        rich_help_panel=TRIALS,
    ),
]
_STEP = re.compile(r":\s*step\s*=([^:]*)", re.IGNORECASE)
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
    limit: list[str] | None,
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
        limit=limit,
    )


def values_by_column(study: Study, texts: list[str]) -> dict[str, list[str]]:
    """The first =, < or > divides each text, unless the name of a column has one in it."""
    if not texts:
        return {}
    from gpmro_jax.study.sheets import Layout

    columns = Layout(study.task).headings
    found: dict[str, list[str]] = {}
    for text in texts:
        own = [name for name in columns if re.match(f"{re.escape(name)}[=<>≤≥]", text)]
        name = max(own, key=len, default=re.split("[=<>≤≥]", text)[0])
        if not name.strip() or name == text:
            raise InputError(
                f"Write COLUMN=VALUE, as in ligand=XPhos, or a range like 't>80', not {text!r:.60}."
            )
        found.setdefault(name, []).append(text[len(name) :].removeprefix("="))
    return found


def intervals_of(
    texts: list[str], may_choose_log: bool = True, flag: str = "--interval"
) -> dict[str, Any]:
    from gpmro_jax.spaces.interval import Interval
    from gpmro_jax.tables import parse_number

    intervals = {}
    for text in texts:
        steps = _STEP.findall(text)
        name, _, span = map(str.strip, _STEP.sub("", text).rpartition("="))
        parts = span.split(":")
        low, high = ends_of(":".join(parts[:2]), flag, "temperature=20:80")
        words = {word.strip().lower() for word in parts[2:]}
        if not name or name in intervals or low is None or high is None:
            raise InputError(
                f"{flag} takes a new name and two ends, as in temperature=20:80, not {text!r:.60}."
            )
        if not words <= set(_SCALES) or words >= {"log", "linear"}:
            raise InputError(
                f"After its ends, {flag} takes :log or :linear, :integer and :step=0.5, as in "
                f"rate=1e-6:1:log, not {text!r:.60}."
            )
        integer = bool(words & {"integer", "int"})
        step = parse_number(steps[-1]) if steps else None
        is_linear = "linear" in words or not may_choose_log
        log = True if "log" in words else False if is_linear else None
        intervals[name] = Interval(low, high, log=log, integer=integer, step=step)
    return intervals


def descriptors_of(flags: list[str] | None, options: Any) -> dict[str, Any] | None:
    """The tables for flags such as `ligand=FILE`. Of `options`, only the text's format counts."""
    if not flags:
        return None
    from gpmro_jax.study.sheets.describing import description_in
    from gpmro_jax.tables import ReadOptions, read_table

    own, tables = ReadOptions(encoding=options.encoding, decimal=options.decimal), {}
    for flag in flags:
        column, _, path = flag.partition("=")
        if not (column.strip() and path) or column.strip() in tables:
            raise InputError(
                "--describe takes COLUMN=FILE, once for a column, as in ligand=ligands.csv, not "
                f"{flag!r:.60}."
            )
        tables[column.strip()], remarks = description_in(read_table(path, own), column)
        for remark in remarks:
            note(f"{path}: " + remark)
    return tables


def ends_of(text: str, flag: str, example: str) -> tuple[float | None, float | None]:
    from gpmro_jax.tables import parse_number

    ends = [parse_number(end) if end.strip() else None for end in text.split(":") if ":" in text]
    if len(ends) != 2 or (ends[0] is not None and ends[1] is not None and ends[0] >= ends[1]):
        raise InputError(f"{flag} needs LOW:HIGH, rising, as in {example}, not {text!r:.60}.")
    return ends[0], ends[1]


@contextmanager
def warnings_as_notes() -> Iterator[None]:
    """What the library warns of is printed plainly, without Python's file names."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield
    for text in dict.fromkeys(str(warning.message) for warning in caught):
        note("Warning: " + text)
