"""`gpmro start`: a new study from one table of results."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from gpmro_jax.cli.flags import flag
from gpmro_jax.cli.goal_options import GoalFlags, aim
from gpmro_jax.cli.output import JsonFlag, note, show, show_json
from gpmro_jax.cli.study_options import AllConditions
from gpmro_jax.cli.table_options import Meanings, Reading, TableFile, Wide
from gpmro_jax.study.study import Study
from gpmro_jax.tables.settings import names

_column = partial(flag, metavar="COLUMN", panel="The columns, if their headings leave a doubt")
_DECISION = "What you choose. Several have commas between them."
_CONDITION = "What you cannot choose. For a wide table, its name."
_REWARD = "The result to improve. For a wide table, its name."
_OUTCOME = "Something else that was measured. May be repeated."
_COMBINE = "Allow every combination of the decisions' values."
_DIRECTION = "Whether lower results are better. It is needed if they sound like a cost."
_DECISION_NAME = "What the pages and the report call a decision, such as recipe."
_CONDITION_NAME = "What they call a condition, such as substrate."


def start(
    study: Annotated[Path, typer.Argument(metavar="STUDY", help="The file to create.")],
    table: TableFile,
    goal: GoalFlags,
    reading: Reading,
    meanings: Meanings,
    decision: Annotated[list[str] | None, _column("--decision", _DECISION)] = None,
    condition: Annotated[list[str] | None, _column("--condition", _CONDITION)] = None,
    reward: Annotated[str | None, _column("--reward", _REWARD)] = None,
    outcome: Annotated[list[str] | None, _column("--outcome", _OUTCOME)] = None,
    block: Annotated[str | None, _column("--block", "Each result's plate or day.")] = None,
    combine: Annotated[bool, flag("--combine", _COMBINE)] = False,
    decision_name: Annotated[str | None, flag("--decision-name", _DECISION_NAME, "NAME")] = None,
    condition_name: Annotated[str | None, flag("--condition-name", _CONDITION_NAME, "NAME")] = None,
    all_conditions: AllConditions = False,
    minimize: Annotated[bool | None, aim("--minimize/--maximize", _DIRECTION)] = None,
    wide: Wide = False,
    as_json: JsonFlag = False,
) -> None:
    """Start a study from a table of results, which also gives its decisions and conditions."""
    from gpmro_jax.study.goals import in_words
    from gpmro_jax.study.starting import from_table
    from gpmro_jax.study.words import Words

    named = {
        "decision": names(*decision or ()),
        "condition": names(*condition or ()),
        "reward": reward or (),
        "outcome": outcome or (),
        "block": block or (),
    }
    options = goal | {
        "combine": combine,
        "all_conditions": all_conditions,
        "minimize": minimize,
        "names": {"decision": decision_name, "condition": condition_name},
    }
    reading = replace(reading, read_as=meanings)
    started = from_table(Study.create, study, table, named, wide, reading, options)
    for remark in *started.notes, *started.doubts:
        note(remark)
    task = Study(study).task
    decisions, conditions = (len(space.entries) for space in task.spaces.values())
    if as_json:
        sizes = {"decisions": decisions, "conditions": conditions, "trials": started.trials}
        return show_json({"study": str(study)} | sizes)
    words = Words.of(task)
    show(
        f"Created {study}, with {words.decision.counted(decisions)}, "
        f"{words.condition.counted(conditions)} and {started.trials:,} trials.\n"
        f"Goal: the {'highest' if task.goal.sign > 0 else 'lowest'} {in_words(task, words.nouns)}"
    )
    note("Next, read the answer with `gpmro status`.")
