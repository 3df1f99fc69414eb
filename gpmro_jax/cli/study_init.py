"""`gpmro init`: a new study from a list of decisions and a list of conditions."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from gpmro_jax.algorithms.names import DEFAULT
from gpmro_jax.cli import study_options as options
from gpmro_jax.cli.flags import flag
from gpmro_jax.cli.goal_options import GoalFlags, Minimize, aim
from gpmro_jax.cli.output import JsonFlag, note, show, show_json
from gpmro_jax.cli.study_options import descriptors_of, ends_of, intervals_of, knowledge, listing
from gpmro_jax.cli.study_output import goal_json
from gpmro_jax.cli.table_options import Selection, reading
from gpmro_jax.errors import InputError
from gpmro_jax.study.study import Study
from gpmro_jax.tables import ReadOptions
from gpmro_jax.tables.account import left_out, options_line
from gpmro_jax.wording.messages import choices_of

_TWICE = "Give it twice to set the decisions, then the conditions; auto leaves one to be detected."
_ONE_FILE = (
    "Given once, a flag is for both files. To set the decisions and then the conditions, give "
    "--header-row twice, each time with a row's number, none or auto."
)
_LIST = "A table with one per row. Several tables give every combination of their rows."
_PERTURB = "A setting that may be off by this much, either way. May be repeated."
_CONSTRAINT = 'A rule for decisions, such as "oil + wax <= 100". May be repeated.'
_COST = "What a trial at this level costs, where others cost 1. May be repeated."
_PROXY = "A level that may be tried and teaches, but never counts. May be repeated."
_OBSERVED = "Conditions happen and cannot be set. Each result names its own."
_PRIOR = "The conditions' column of weights, for an average or a tail."
_BOUNDS = "The range of true results. An end may be left out."
_NOISE = "Standard deviation of replicates, if known."


def _per_file(name: str, meaning: str) -> Any:
    return reading(name, f"{meaning} {_TWICE}")


def init(
    study: Annotated[Path, typer.Argument(metavar="STUDY", help="The file to create.")],
    goal: GoalFlags,
    selection: Selection,
    decisions: Annotated[list[Path] | None, listing("--decisions", _LIST, "FILE")] = None,
    conditions: Annotated[list[Path] | None, listing("--conditions", _LIST, "FILE")] = None,
    interval: options.Intervals = None,
    condition_interval: options.ConditionIntervals = None,
    perturb: Annotated[list[str] | None, listing("--perturb", _PERTURB, "NAME=AMOUNT")] = None,
    constraint: Annotated[list[str] | None, listing("--constraint", _CONSTRAINT, "RULE")] = None,
    cost: Annotated[list[str] | None, listing("--cost", _COST, "NAME=LEVEL:COST")] = None,
    proxy: Annotated[list[str] | None, listing("--proxy", _PROXY, "NAME=LEVEL")] = None,
    reward: options.RewardName = None,
    all_conditions: options.AllConditions = False,
    observed: Annotated[bool, options.trials_flag("--observed", _OBSERVED)] = False,
    describe: options.Describe = None,
    smiles: options.Smiles = None,
    seed: Annotated[int, flag("--seed", "The same seed and results give the same trials.")] = 0,
    minimize: Minimize = False,
    prior: Annotated[str | None, aim("--prior", _PRIOR, "COLUMN")] = None,
    bounds: Annotated[str | None, knowledge("--bounds", _BOUNDS, "LOW:HIGH")] = None,
    noise_std: Annotated[float | None, knowledge("--noise-std", _NOISE)] = None,
    algorithm: options.Algorithm = DEFAULT,
    sheet: Annotated[list[str] | None, _per_file("--sheet", "Sheet, by name or from 1.")] = None,
    encoding: Annotated[list[str] | None, _per_file("--encoding", "Such as cp1250.")] = None,
    delimiter: Annotated[list[str] | None, _per_file("--delimiter", "Such as tab or none.")] = None,
    decimal: Annotated[list[str] | None, _per_file("--decimal", "point or comma.")] = None,
    header_row: Annotated[list[str] | None, _per_file("--header-row", "From 1, or none.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Start a study from your lists of decisions and conditions."""
    from gpmro_jax.study.goals import in_words, ranges_in_words
    from gpmro_jax.study.sheets import Layout, decisions_in, read_lists
    from gpmro_jax.study.sheets.describing import smiles_located
    from gpmro_jax.study.sheets.options import (
        costs_in,
        named_after,
        proxies_in,
        tolerances_in,
        weighted_conditions,
    )

    decisions, conditions = decisions or [], conditions or []
    if not (conditions or condition_interval or perturb):
        raise InputError(
            "Give the conditions with --conditions FILE, --condition-interval or --perturb."
        )
    if not decisions and not interval:
        raise InputError("Give the decisions with --decisions FILE, --interval or both.")
    if prior is not None and goal.get("chi", 1) == 1 and "tail" not in goal:
        note("The prior has no effect without --average, --tail or a --chi below 1.")
    flags = (
        _for_each_file(values, len(decisions), len(conditions))
        for values in (sheet, encoding, delimiter, decimal, header_row)
    )
    each = [
        replace(selection, sheet=name, encoding=code, delimiter=gap, decimal=mark, **_header(row))
        for name, code, gap, mark, row in zip(*flags, strict=True)
    ]
    ranges = intervals_of(interval or [])
    try:
        xs, thetas = read_lists(decisions, conditions, each, prior)
        choices = decisions_in([named_after(t, "decision") for t in xs], ranges)
        cases, weights = weighted_conditions(
            [named_after(t, "condition", prior) for t in thetas],
            prior,
            intervals_of(condition_interval or [], flag="--condition-interval"),
        )
    except InputError as error:
        settings = {name for choice in choices_of(str(error)) for name in choice.settings}
        if decisions and settings & {"header_row", "no_header"}:
            raise error.before(f" {_ONE_FILE}") from None
        raise
    for file, table in zip(decisions + conditions, xs + thetas, strict=True):
        for remark in *dict.fromkeys(table.notes), *left_out(table):
            note(f"{file}: " + remark)
    with smiles_located(xs + thetas):
        task = Study.create(
            study,
            choices,
            cases,
            seed=seed,
            minimize=minimize,
            algorithm=algorithm,
            prior=weights,
            bounds=None if bounds is None else ends_of(bounds, "--bounds", "0:100"),
            noise_std=noise_std,
            reward=reward,
            constraints=constraint,
            all_conditions=all_conditions,
            observed=observed,
            describe=descriptors_of(describe, [*each, ReadOptions()][0]),
            smiles=smiles,
            perturb=tolerances_in(perturb or []),
            cost=costs_in(cost or []),
            proxy=proxies_in(proxy or []),
            **goal,
        ).task
    layout, count = Layout(task), len(task.decisions.entries) or None
    account = [
        options_line("Decisions", task.decisions.entries)
        if count and not interval
        else f"Decisions: {count or 'continuous'} ({', '.join(layout.decisions.names)})",
        f"Conditions: {ranges_in_words(task)}"
        if task.has_ranges
        else options_line("Conditions", task.conditions.entries),
    ]
    if as_json:
        note("\n".join(account))
        return show_json(
            {
                "study": str(study),
                "decisions": count,
                "conditions": None if task.has_ranges else len(task.prior),
                "decision_columns": layout.decisions.names,
                "condition_columns": layout.conditions.names,
                "goal": goal_json(task),
            }
        )
    show("\n".join([f"Created {study}.", *account]))
    show(f"Goal: {in_words(task)}")
    note("Next, get trials with `gpmro ask`, or add earlier results with `gpmro import`.")


def _for_each_file(values: list[str] | None, decisions: int, conditions: int) -> list[str | None]:
    """One value for all files, one for each role, or one for each file."""
    given = [None if value == "auto" else value for value in values or ["auto"]]
    if len(given) <= 2:
        return [given[0]] * decisions + [given[-1]] * conditions
    if len(given) != decisions + conditions:
        raise InputError(f"A flag for reading files was given {len(given)} times. {_TWICE}")
    return given


def _header(row: str | None) -> dict[str, Any]:
    """The fields of `ReadOptions` for one value of --header-row."""
    if row == "none":
        return {"no_header": True}
    try:
        return {} if row is None else {"header_row": int(row)}
    except ValueError:
        raise InputError(
            f"--header-row takes none, a row's number or auto, not {row!r:.60}."
        ) from None
