"""The flags that several of the study's commands take, and what their text stands for."""

import re
from functools import partial
from typing import Annotated, Any

from gpmro_jax.algorithms.names import ALGORITHMS
from gpmro_jax.cli.flags import flag
from gpmro_jax.cli.output import note
from gpmro_jax.errors import InputError
from gpmro_jax.study.study import Study
from gpmro_jax.tables import ReadOptions, parse_number

listing = partial(flag, panel="Decisions and conditions")
knowledge = partial(flag, panel="What you already know")
trials_flag = partial(flag, panel="Trials and their results")
_RANGE = "A decision's range, perhaps with :log, :integer or :step=0.5. May be repeated."
_CONDITION_RANGE = "A condition's range, written as for --interval. May be repeated."
_DESCRIBE = "Numbers that describe a column's labels, with the labels first. May be repeated."
_SMILES = "A column whose labels are molecules. It needs the extra chem. May be repeated."
_WHOLE_ROWS = "One trial of a decision gives its result under every condition."
_REWARD = 'What results are called, such as "yield (%)".'
Intervals = Annotated[list[str] | None, listing("--interval", _RANGE, "NAME=LOW:HIGH")]
ConditionIntervals = Annotated[
    list[str] | None, listing("--condition-interval", _CONDITION_RANGE, "NAME=LOW:HIGH")
]
Describe = Annotated[list[str] | None, knowledge("--describe", _DESCRIBE, "COLUMN=FILE")]
Smiles = Annotated[list[str] | None, knowledge("--smiles", _SMILES, "COLUMN")]
AllConditions = Annotated[bool, trials_flag("--all-conditions", _WHOLE_ROWS)]
Algorithm = Annotated[str, flag("--algorithm", f"One of {', '.join(ALGORITHMS)}.")]
RewardName = Annotated[str | None, trials_flag("--reward", _REWARD, "NAME")]
_STEP = re.compile(r":\s*step\s*=([^:]*)", re.IGNORECASE)
_SCALES = ("log", "linear", "integer", "int")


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


def descriptors_of(flags: list[str] | None, options: ReadOptions) -> dict[str, Any] | None:
    """The tables for flags such as `ligand=FILE`. Of `options`, only the text's format counts."""
    if not flags:
        return None
    from gpmro_jax.study.sheets.describing import description_in
    from gpmro_jax.tables import read_table

    own, tables = ReadOptions(encoding=options.encoding, decimal=options.decimal), {}
    for text in flags:
        column, _, path = text.partition("=")
        if not (column.strip() and path) or column.strip() in tables:
            raise InputError(
                "--describe takes COLUMN=FILE, once for a column, as in ligand=ligands.csv, not "
                f"{text!r:.60}."
            )
        tables[column.strip()], remarks = description_in(read_table(path, own), column)
        for remark in remarks:
            note(f"{path}: " + remark)
    return tables


def ends_of(text: str, flag: str, example: str) -> tuple[float | None, float | None]:
    ends = [parse_number(end) if end.strip() else None for end in text.split(":") if ":" in text]
    if len(ends) != 2 or (ends[0] is not None and ends[1] is not None and ends[0] >= ends[1]):
        raise InputError(f"{flag} needs LOW:HIGH, rising, as in {example}, not {text!r:.60}.")
    return ends[0], ends[1]
