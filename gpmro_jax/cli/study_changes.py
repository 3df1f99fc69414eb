"""`gpmro extend`, `retire`, `restore` and `goal`: a study that changes as it goes."""

from pathlib import Path
from typing import Annotated, Any

import typer

from gpmro_jax.cli import study_options as options
from gpmro_jax.cli.flags import flag
from gpmro_jax.cli.goal_options import GoalChanges
from gpmro_jax.cli.output import JsonFlag, note, show, show_json
from gpmro_jax.cli.study_options import descriptors_of, intervals_of, listing, values_by_column
from gpmro_jax.cli.study_output import StudyPath, change_json, goal_json, trials_table
from gpmro_jax.cli.table_options import Reading
from gpmro_jax.errors import InputError
from gpmro_jax.storage import Change
from gpmro_jax.study.study import Study

_DECISIONS = "A table of new decisions. Known ones are skipped."
_CONDITIONS = "A table of new conditions."
_PRIOR = "New weights. The table must list every condition."
_VALUES = typer.Argument(
    metavar="COLUMN=VALUE...",
    help="An option must match in every column named. A column named twice may have either value. "
    'Numbers also take a range, such as "t>80" or t=60:80.',
)


def extend(
    path: StudyPath,
    reading: Reading,
    decisions: Annotated[list[Path] | None, listing("--decisions", _DECISIONS)] = None,
    conditions: Annotated[list[Path] | None, listing("--conditions", _CONDITIONS)] = None,
    interval: options.Intervals = None,
    condition_interval: options.ConditionIntervals = None,
    describe: options.Describe = None,
    smiles: options.Smiles = None,
    prior: Annotated[str | None, listing("--prior", _PRIOR, "COLUMN")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Add decisions, conditions or descriptors, or widen an interval. Every result stays."""
    from gpmro_jax.study.sheets import read_lists
    from gpmro_jax.study.sheets.describing import smiles_located
    from gpmro_jax.study.sheets.naming import field_named, fields_of
    from gpmro_jax.study.sheets.new_options import read_new_options

    decisions, conditions = decisions or [], conditions or []
    is_given = decisions or conditions or interval or condition_interval or describe or smiles
    if not is_given or (prior and len(conditions) != 1):
        raise InputError(
            "Give what is new with --decisions FILE, --conditions FILE or --interval, or describe "
            "it with --describe or --smiles."
        )
    study = Study(path)
    task, files = study.task, decisions + conditions
    xs, thetas = read_lists(decisions, conditions, [reading] * len(files), prior)
    more: dict[str, Any] = {}
    for place, (file, table) in enumerate(zip(files, xs + thetas, strict=True)):
        role, column = ("decisions", None) if place < len(xs) else ("conditions", prior)
        entries, more["prior"], notes = read_new_options(table, task, role, column)
        more.setdefault(role, []).extend(entries)
        for remark in notes:
            note(f"{file}: " + remark)
    for name, span in intervals_of(
        [*(interval or []), *(condition_interval or [])], may_choose_log=False
    ).items():
        field = field_named(fields_of(task), name)
        if not field.factor.interval:
            raise InputError(f"Column {field.heading!r} has no interval to widen.")
        role, place = field.column
        more.setdefault(role, []).append({(task.spaces[role].names or ())[place]: span})
    with smiles_located(xs + thetas):
        change = study.extend(**more, describe=descriptors_of(describe, reading), smiles=smiles)
    _show(change, "The study has all of these already.", as_json)


def retire(
    path: StudyPath, values: Annotated[list[str], _VALUES], as_json: JsonFlag = False
) -> None:
    """Stop using some decisions or conditions. Their results still teach the model."""
    from gpmro_jax.study.sheets import Layout

    study = Study(path)
    change = study.retire(values_by_column(study, values))
    _show(change, "Those are retired already.", as_json)
    if change and change.pending and not as_json:
        named = set(change.pending)
        show(trials_table([t for t in study.trials if t.id in named], Layout(study.task)))
        note("Give the results of any that were run. For the rest: gpmro tell STUDY ID withdrawn")


def restore(
    path: StudyPath,
    values: Annotated[list[str] | None, _VALUES] = None,
    everything: Annotated[bool, flag("--all", "Everything that is retired.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Use retired decisions or conditions again: all of them, or a part."""
    if bool(values) == everything:
        raise InputError("Name what to restore, as in ligand=XPhos, or else pass --all.")
    study = Study(path)
    change = study.restore(values_by_column(study, values) if values else None)
    _show(change, "None of those is retired.", as_json)


def goal(
    path: StudyPath,
    asked: GoalChanges,
    reward: options.RewardName = None,
    as_json: JsonFlag = False,
) -> None:
    """Show the study's goal, or change it for good. Later trials aim at the new one."""
    from gpmro_jax.study.goals import in_words

    study = Study(path)
    if reward is not None and (renamed := study.name_reward(reward)):
        note(renamed.summary)
    change = study.set_goal(**asked) if asked else None
    if as_json:
        show_json({"goal": goal_json(study.task), "change": change and change_json(change)})
    else:
        show(change.summary if change else f"The goal is the {in_words(study.task)}.")


def _show(change: Change | None, otherwise: str, as_json: bool) -> None:
    if as_json:
        show_json({"change": change and change_json(change)})
    else:
        show(change.summary if change else f"{otherwise} Nothing changed.")
