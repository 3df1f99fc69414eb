"""`gpmro init`: a new study from a list of decisions and a list of conditions."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from gpmro_jax.algorithms.names import ALGORITHMS, DEFAULT
from gpmro_jax.cli import goal_options as goals
from gpmro_jax.cli import table_options as reading
from gpmro_jax.cli.output import JsonFlag, note, show, show_json
from gpmro_jax.cli.study_options import (
    KNOWLEDGE,
    OPTIONS,
    TRIALS,
    AllConditions,
    ConditionIntervals,
    Describe,
    Intervals,
    Perturb,
    RewardName,
    Smiles,
    descriptors_of,
    ends_of,
    intervals_of,
    warnings_as_notes,
)
from gpmro_jax.cli.study_output import goal_json
from gpmro_jax.errors import InputError
from gpmro_jax.study.study import Study
from gpmro_jax.wording.messages import choices_of

_TWICE = "Give it twice to set the decisions, then the conditions; auto leaves one to be detected."
_ONE_FILE = (
    "Given once, a flag is for both files. To set the decisions and then the conditions, give "
    "--header-row twice, each time with a row's number, none or auto."
)


def _per_file(flag: str, meaning: str) -> Any:
    return typer.Option(flag, help=f"{meaning} {_TWICE}", rich_help_panel="Reading files")


def _listing(role: str) -> Any:
    text = f"A table with one {role} per row. Several tables give every combination of their rows."
    return typer.Option(metavar="FILE", help=text, rich_help_panel=OPTIONS)


def init(
    study: Annotated[Path, typer.Argument(metavar="STUDY", help="The file to create.")],
    decisions: Annotated[list[Path] | None, _listing("decision")] = None,
    conditions: Annotated[list[Path] | None, _listing("condition")] = None,
    interval: Intervals = None,
    condition_interval: ConditionIntervals = None,
    perturb: Perturb = None,
    constraint: Annotated[
        list[str] | None,
        typer.Option(
            metavar="RULE",
            help='A linear rule for decisions, such as "oil + wax <= 100". May be repeated.',
            rich_help_panel=OPTIONS,
        ),
    ] = None,
    reward: RewardName = None,
    all_conditions: AllConditions = False,
    observed: Annotated[
        bool,
        typer.Option(
            "--observed",
            help="Conditions happen and cannot be set. Each result names its own.",
            rich_help_panel=TRIALS,
        ),
    ] = False,
    describe: Describe = None,
    smiles: Smiles = None,
    seed: Annotated[int, typer.Option(help="The same seed and results give the same trials.")] = 0,
    minimize: Annotated[
        bool,
        typer.Option("--minimize", help="Lower results are better.", rich_help_panel=goals.PANEL),
    ] = False,
    chi: goals.Chi = None,
    average: goals.Average = False,
    relative: goals.Relative = None,
    threshold: goals.Threshold = None,
    tail: goals.Tail = None,
    at_most: goals.AtMost = None,
    best_of: goals.BestOf = None,
    limit: goals.Limit = None,
    prior: Annotated[
        str | None,
        typer.Option(
            metavar="COLUMN",
            help="The conditions' column of weights, for an average or a tail.",
            rich_help_panel=goals.PANEL,
        ),
    ] = None,
    bounds: Annotated[
        str | None,
        typer.Option(
            metavar="LOW:HIGH",
            help="The range of true results. An end may be left out.",
            rich_help_panel=KNOWLEDGE,
        ),
    ] = None,
    noise_std: Annotated[
        float | None,
        typer.Option(
            "--noise-std",
            "--noise",
            help="Standard deviation of replicates, if known.",
            rich_help_panel=KNOWLEDGE,
        ),
    ] = None,
    algorithm: Annotated[str, typer.Option(help=f"One of {', '.join(ALGORITHMS)}.")] = DEFAULT,
    sheet: Annotated[list[str] | None, _per_file("--sheet", "Sheet, by name or from 1.")] = None,
    encoding: Annotated[list[str] | None, _per_file("--encoding", "Such as cp1250.")] = None,
    delimiter: Annotated[list[str] | None, _per_file("--delimiter", "Such as tab or none.")] = None,
    decimal: Annotated[list[str] | None, _per_file("--decimal", "point or comma.")] = None,
    header_row: Annotated[list[str] | None, _per_file("--header-row", "From 1, or none.")] = None,
    match_case: reading.MatchCase = None,
    ignore: reading.Ignore = None,
    keep: reading.Keep = None,
    transpose: reading.Transpose = False,
    no_header: reading.NoHeader = False,
    as_json: JsonFlag = False,
) -> None:
    """Start a study from your lists of decisions and conditions."""
    from gpmro_jax.study.goals import in_words, ranges_in_words
    from gpmro_jax.study.sheets import Layout, decisions_in, read_lists
    from gpmro_jax.study.sheets.describing import smiles_located
    from gpmro_jax.study.sheets.options import named_after, tolerances_in, weighted_conditions
    from gpmro_jax.tables import ReadOptions
    from gpmro_jax.tables.account import left_out, options_line
    from gpmro_jax.tables.limits import CONDITIONS

    decisions, conditions = decisions or [], conditions or []
    if not (conditions or condition_interval or perturb):
        raise InputError(
            "Give the conditions with --conditions FILE, --condition-interval or --perturb."
        )
    if not decisions and not interval:
        raise InputError("Give the decisions with --decisions FILE, --interval or both.")
    goal = goals.keywords(
        chi=chi,
        average=average,
        relative=relative,
        threshold=threshold,
        tail=tail,
        at_most=at_most,
        best_of=best_of,
        limit=limit,
    )
    if prior is not None and goal.get("chi", 1) == 1 and tail is None:
        note("The prior has no effect without --average, --tail or a --chi below 1.")
    flags = (
        _for_each_file(values, len(decisions), len(conditions))
        for values in (sheet, encoding, delimiter, decimal, header_row)
    )
    chosen = reading.selection(ignore, keep, transpose, no_header)
    options = [
        ReadOptions(name, code, separator, mark, match_case=match_case, **chosen | _header(row))
        for name, code, separator, mark, row in zip(*flags, strict=True)
    ]
    options[len(decisions) :] = [replace(own, size=CONDITIONS) for own in options[len(decisions) :]]
    ranges = intervals_of(interval or [])
    try:
        xs, thetas = read_lists(decisions, conditions, options, prior)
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
    with warnings_as_notes(), smiles_located(xs + thetas):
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
            describe=descriptors_of(describe, [*options, ReadOptions()][0]),
            smiles=smiles,
            perturb=tolerances_in(perturb or []),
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
